"""What draws at one point prove. The point is fixed before they are made, so no luck selects them,
and no model biases them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Estimate


@dataclass(frozen=True)
class Constants:
    # The k-th close look since the last success may err with this chance over k². They sum to 4 %.
    risk: float = 0.025
    clear_failure: float = 0.9  # a look with more risk than this could not have passed by luck
    equality_errors: float = 2.0  # an equality holds within this many standard errors
    prior_draws: int = 10  # the weight of the noise nearby, if the draws show less
    power: float = 1.6  # a point is aimed this many errors beyond what would just pass
    futile: float = 2.5  # errors on the wrong side of passing, at which the draws stop early


CONFIDENCE = Constants()
COUNT_DRAWS = 25  # must agree at a constraint that may be a count, since a few can by chance
COUNT_DIGITS = 4  # a value with no more decimals than this may be one


def root_sum_square(A: Array) -> Array:
    """Of each column, also of values near 1e-170 or 1e160, whose squares are 0 or inf."""
    return np.hypot.reduce(A, axis=0, initial=0.0)


def mean_and_deviation(V: Array) -> tuple[Array, Array, Array]:
    """Of each output, with its number of draws. An output without noise is reproduced exactly."""
    counts = np.count_nonzero(~np.isnan(V), axis=0)
    gaps = V - (first := np.fmax.reduce(V, axis=0))
    mean = np.nansum(gaps, axis=0) / counts
    deviation = root_sum_square(np.nan_to_num(gaps - mean)) / np.sqrt(np.maximum(counts - 1, 1))
    return first + mean, deviation, counts


def may_be_count(constraints: Constraints, values: Array, unrelated: Array) -> bool:
    """Whether an inequality's value is a round number, or that of one of the unrelated points."""
    g, others = constraints.split(values)[1], constraints.split(unrelated)[1]
    return bool(np.isclose(g, g.round(COUNT_DIGITS), 1e-12, 0).any() or (others == g).any())


class Confidence:
    """One-sided t-tests of the inequalities, whose risks add up (Bonferroni)."""

    def __init__(self, constraints: Constraints) -> None:
        self._constraints, self._n_misses = constraints, 0
        self.n_ieq, self._g = constraints.n_ieq, slice(1, 1 + constraints.n_ieq)

    @property
    def _risk(self) -> float:
        return CONFIDENCE.risk / (1 + self._n_misses) ** 2

    def _quantile(self, n_draws: int) -> float:
        return float(-stdtrit(max(n_draws - 1, 1), self._risk))

    def margins(self, noise: Array, model_errors: Array, n_draws: int) -> Array:
        """(n_values,): how far inside each inequality a point must aim, to pass with `n_draws`."""
        errors, margins = noise / np.sqrt(n_draws), np.zeros(len(noise))
        # A model that is worse than the noise is corrected by the first draws.
        doubt = np.hypot(errors, np.minimum(model_errors, noise / 2))
        margins[self._g] = (self._quantile(n_draws) * errors + CONFIDENCE.power * doubt)[self._g]
        return margins

    def is_futile(self, V: Array, noise: Array, n_draws: int) -> bool:
        """Whether the first draws V show that `n_draws` of them would not pass."""
        mean, deviation, counts = mean_and_deviation(V)
        if not counts.all():
            return True
        noise = np.maximum(noise, deviation)
        doubt = CONFIDENCE.futile * noise / np.sqrt(counts)
        mean[self._g] += self._quantile(n_draws) * noise[self._g] / np.sqrt(n_draws)
        return bool((self._constraints.excess(mean) > doubt[1:]).any())

    def estimate(self, x: Array, V: Array, noise: Array, may_pass: bool = True) -> Estimate | None:
        """From the draws V (k, n_values) at x, and the deviations nearby. None if all failed."""
        c, n_ieq = CONFIDENCE, self._constraints.n_ieq
        mean, deviation, counts = mean_and_deviation(V)
        if not counts.all():
            return None
        # A few draws can agree by chance, above all if the noise is skewed or comes in steps.
        pooled = np.hypot(np.sqrt(c.prior_draws) * noise, np.sqrt(counts - 1) * deviation)
        cautious = np.maximum(deviation, pooled / np.sqrt(c.prior_draws + counts - 1)) / np.sqrt(
            counts
        )
        cautious[counts < 2] = np.inf
        is_own = (deviation > 0) & (counts > c.prior_draws)
        errors = np.where(is_own, deviation / np.sqrt(counts), cautious)
        g, se = mean[self._g], cautious[self._g]
        risks = np.where(se > 0, stdtr(np.maximum(counts[self._g] - 1, 1), g / se), g > 0)
        shortfalls = self._constraints.excess(mean)
        known = np.where(np.isfinite(errors), errors, 0.0)
        shortfalls[n_ieq:] -= np.minimum(c.equality_errors * known[1 + n_ieq :], shortfalls[n_ieq:])
        if n_ieq and (risks.sum() > self._risk or not may_pass):
            doubted = risks >= min(self._risk / n_ieq, risks.max())
            bounds = g + self._quantile(len(V)) * known[self._g]
            shortfalls[:n_ieq] = doubted * np.maximum(bounds, np.finfo(float).tiny)
            self._n_misses += may_pass and risks.max() < c.clear_failure
        elif not shortfalls.any():
            self._n_misses = 0
        return Estimate(x, mean, errors, int(counts.min()), shortfalls)
