"""What the draws in and near a window say about the mean of each output there."""

import functools
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.confidence import root_sum_square
from pymoo_al.core.feasibility import Constraints
from pymoo_al.models.regression import REGRESSION, Polynomials, fit
from pymoo_al.models.window import Window
from pymoo_al.strategies.noise.draws import DrawLog, is_skipped


@dataclass(frozen=True)
class Constants:
    farthest: float = 2.0  # radii, beyond which a draw is left out
    decay: float = 6.0  # of the weights outside: a quadratic's squared error grows with this power
    most_draws: int = 5000  # the latest, which bounds the cost of a fit
    inside: float = 1.1  # radii, within which a residual counts against the window
    least_residuals: int = 30
    recent: float = 0.6  # of the design; older points may come from a smaller window
    least_pairs: int = 6
    crowded: float = 0.1  # nonlinear terms for each draw, beyond which some are probably missing
    draws_per_term: float = 1.5  # settle a full quadratic
    corner: float = 1.5  # the error at the answer, against the mean error over the window
    # Failures mark a region, and are not just random, if a polynomial explains this share of them.
    hidden_share: float = 0.25
    hidden_level: float = 0.3  # the fitted rate of failures at which that region begins
    hidden_error: float = 0.2  # and how far that rate may be off


MODEL = Constants()


class Model:
    """The outputs are (f, g..., h...) and one more inequality, for the region where draws fail."""

    def __init__(
        self, window: Window, draws: DrawLog, noise: Array, constraints: Constraints
    ) -> None:
        """The window must hold a draw that worked. `noise` is each output's deviation."""
        c, self.window, self.noise = MODEL, window, np.append(noise, 0.0)
        rows, distances, weights = _nearby(window, draws)
        Z, V = window.coordinates(draws.X[rows]), draws.V[rows]
        worked, outputs = np.asarray(~np.isnan(V).any(1)), fit_reported(window, draws, noise)
        ran = ~is_skipped(V)  # a skipped draw does not show whether the simulation would fail
        self.polynomials = _joined(outputs, _failing_region(Z[ran], ~worked[ran], weights[ran]))
        self.n_draws = float(weights[worked].sum())
        n_terms = np.count_nonzero(outputs.coefficients, axis=0)

        is_inside = worked & (distances <= c.inside)
        judged = np.flatnonzero(is_inside & draws.is_design[rows])
        judged = judged if len(judged) else np.flatnonzero(worked)
        judged = judged[-max(c.least_residuals, int(c.recent * len(judged))) :]
        fitted = self.polynomials.values(Z[judged])
        unfitted = np.sqrt(np.maximum(1 - n_terms / self.n_draws, 1 / self.n_draws))
        self._residuals = (V[judged] - fitted[:, :-1]) / unfitted
        self._pure_errors = draws.pure_errors(window, c.least_pairs)
        self.n_pairs = len(self._pure_errors)
        self._n_design, self._n_terms = np.count_nonzero(is_inside & draws.is_design[rows]), n_terms
        scatter = root_sum_square(self._residuals) / np.sqrt(len(judged))
        # (n_values + 1,) each: how much an output varies in the window, and the error of its model.
        spread = np.maximum(
            root_sum_square(fitted - fitted.mean(0)) / np.sqrt(len(judged)),
            np.finfo(float).eps * np.abs(fitted).max(0),
        )
        self.spread = np.where(spread > 0, np.maximum(spread, self.noise), 1.0)
        self.errors = np.append(c.corner * scatter * np.sqrt(n_terms / self.n_draws), 0.0)
        self.slack = np.maximum(constraints.eq_tol, self.errors[1 + constraints.n_ieq : -1])
        self.at, self.jacobian = self.polynomials.values, self.polynomials.jacobian

    def values(self, X: Array) -> Array:
        """(k, n_values + 1)."""
        return self.polynomials.values(self.window.coordinates(X))

    def scatter(self, weights: Array) -> tuple[float, float]:
        """The deviation of a weighted sum of the outputs: from the model, and between repeats.

        They come from mean absolute values, which heavy tails disturb less than squares.
        """
        to_deviation = np.sqrt(np.pi / 2)
        residual, pure = (
            to_deviation * np.abs(part @ weights[:-1]).sum() / max(len(part), 1)
            for part in (self._residuals, self._pure_errors)
        )
        return float(np.hypot(residual, MODEL.hidden_error * weights[-1])), float(pure)

    def lacks_draws(self, weights: Array) -> bool:
        """Whether a quadratic might fit the outputs with these weights, given more draws."""
        c, d = MODEL, len(self.window.variables)
        n_nonlinear = self._n_terms[weights[:-1] != 0].max() - d - 1
        is_crowded = n_nonlinear > c.crowded * self._n_design and d <= REGRESSION.most_for_products
        return bool(is_crowded and not self.has_draws_for_quadratic)

    @property
    def has_draws_for_quadratic(self) -> bool:
        d = len(self.window.variables)
        return bool(self._n_design >= MODEL.draws_per_term * (d + 1) * (d + 2) / 2)

    def nonlinearity(self, weights: Array) -> Array:
        """(n_var,) from 0 to 1: each variable's part in the nonlinear terms of a weighted sum."""
        window, shares = self.window, np.zeros(len(self.window.u))
        if d := len(window.variables):
            np.maximum.at(shares, window.variables, self.polynomials.nonlinearity(weights, d))
        return shares / shares.max() if shares.any() else np.ones(len(shares))


def _nearby(window: Window, draws: DrawLog) -> tuple[Array, Array, Array]:
    """The rows of the draws that count in a window, their distances and their weights."""
    distances = window.distance(draws.X)
    rows = np.flatnonzero(distances <= MODEL.farthest)[-MODEL.most_draws :]
    return rows, distances[rows], np.maximum(distances[rows], 1.0) ** -MODEL.decay


def fit_reported(window: Window, draws: DrawLog, noise: Array) -> Polynomials:
    """Each output from all the draws that have it, skipped ones too. It is 0 if none has."""
    rows, _, weights = _nearby(window, draws)
    Z, V = window.coordinates(draws.X[rows]), draws.V[rows]
    patterns, groups = np.unique(~np.isnan(V.T), axis=0, return_inverse=True)
    groups, parts = groups.ravel(), []
    for group, has in enumerate(patterns):
        Y = V[np.ix_(has, groups == group)]
        if has.any():
            parts.append(fit(Z[has], Y, weights[has], noise[groups == group]))
        else:
            parts.append(_constant(0.0, Y.shape[1]))
    terms, coefficients = functools.reduce(_joined, parts)
    places = np.argsort(np.argsort(groups, kind="stable"))
    return Polynomials(terms, coefficients.take(places, axis=1))


def _failing_region(Z: Array, failed: Array, weights: Array) -> Polynomials:
    """A function that is positive where draws fail, or the constant -1."""
    if failed.any():
        excess = failed[:, None] - MODEL.hidden_level
        region = fit(Z, excess, weights, np.zeros(1))
        dof = weights.sum() - len(region.coefficients)
        unexplained = weights @ (excess - region.values(Z))[:, 0] ** 2
        if unexplained < (1 - MODEL.hidden_share) * dof * np.cov(failed, aweights=weights, ddof=0):
            return region
    return _constant(-1.0, 1)


def _constant(value: float, n_outputs: int) -> Polynomials:
    return fit(np.empty((1, 0)), np.full((1, n_outputs), value), np.ones(1), np.zeros(n_outputs))


def _joined(first: Polynomials, second: Polynomials) -> Polynomials:
    (p, q), terms = first.coefficients.shape, map(np.concatenate, zip(first.terms, second.terms))
    coefficients = np.zeros(np.add((p, q), second.coefficients.shape))
    coefficients[:p, :q], coefficients[p:, q:] = first.coefficients, second.coefficients
    return Polynomials(type(first.terms)(*terms), coefficients)
