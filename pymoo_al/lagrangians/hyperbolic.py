"""The hyperbolic augmented Lagrangian of Rocha, Costa and Fernandes, scaled for any problem."""

from dataclasses import dataclass, replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_number
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.base import LIMITS, Lagrangian, ScaledTerms


@dataclass(frozen=True)
class HyperbolicConstants:
    progress: float = 0.5  # the share to which a violation must fall to count as improved
    tolerance: float = 1e-9  # on feasibility and complementarity, in scaled units
    # In standard deviations of c over the elite. A population can't resolve a narrower bend, which
    # would make δ jump.
    least_bend: float = 3.0


CONSTANTS = HyperbolicConstants()


def hyperbola(c: Array, smoothing: Array | float) -> Array:
    """c + sqrt(c² + μ²), in a form that does not cancel for very negative c."""
    total = np.hypot(c, smoothing) + np.abs(c)
    return np.where(c > 0, total, smoothing**2 / total)


def hyperbolic_term(c: Array, delta: Array, tau: Array | float, smoothing: Array | float) -> Array:
    """Equation 3 without f, summed over c, (..., k)."""
    return (delta * c + tau * hyperbola(c, smoothing)).sum(-1)


def hyperbolic_multipliers(
    c: Array, delta: Array, tau: Array | float, smoothing: Array | float
) -> Array:
    """The next δ: the slope of equation 3 at c, less the τ that the hyperbola adds at zero.

    The slope itself can only grow. This rule lowers δ by up to τ on a slack constraint.
    """
    return np.clip(delta + tau * c / np.hypot(c, smoothing), 0.0, LIMITS.largest_multiplier)


@dataclass(frozen=True)
class Hyperbolic(Lagrangian):
    """The hyperbolic augmented Lagrangian: a smoothed exact penalty, plus multipliers.

    Args:
        penalty: The first weight of the hyperbola, with f and each constraint in units of their
            spread over the first population.
        growth: The factor by which a weight grows when its constraint's violation doesn't fall.
        smoothing: The first width of the hyperbola's bend, in the same units.
        shrink: The factor on that width at each update.
        band: Each equality becomes the two inequalities |h| <= band. None uses `eq_tol`.
    """

    penalty: float = 1.0
    growth: float = 1.5
    smoothing: float = 0.1
    shrink: float = 0.7
    band: float | None = None

    def __post_init__(self) -> None:
        check_number("penalty", self.penalty)
        check_number("growth", self.growth, above=1)
        check_number("smoothing", self.smoothing)
        check_number("shrink", self.shrink, below=1)
        if self.band is not None:
            check_number("band", self.band)

    def start(self, constraints: Constraints, sample: Array) -> "HyperbolicTerms":
        band = min(self.band or constraints.eq_tol, constraints.eq_tol)
        return HyperbolicTerms(self, replace(constraints, eq_tol=band), sample)


class HyperbolicTerms(ScaledTerms):
    def __init__(self, settings: Hyperbolic, constraints: Constraints, sample: Array) -> None:
        super().__init__(constraints, sample)
        self.settings = settings
        self.delta = np.zeros(len(self.scale) - 1)
        self.tau = np.full(len(self.delta), float(settings.penalty))
        self.smoothing = np.full(len(self.delta), float(settings.smoothing))
        self._slopes, self._last_error = self.delta, np.full(len(self.delta), np.inf)

    def _value(self, V: Array) -> Array:
        scaled = self._scaled(V)
        term = hyperbolic_term(scaled[..., 1:], self.delta, self.tau, self.smoothing)
        return scaled[..., 0] + term

    def update(self, iterate: Array, elite: Array) -> None:
        self.delta = self.delta * self._rescale(iterate, elite)
        c, C = self._scaled(iterate)[1:], self._scaled(elite)[:, 1:]
        width = np.maximum(self.smoothing, CONSTANTS.least_bend * C.std(0))
        self._slopes = self.delta + self.tau * (1 + c / np.hypot(c, width))
        self.delta = self.constraints.netted(hyperbolic_multipliers(c, self.delta, self.tau, width))
        error = np.maximum(C.min(0), 0)
        stuck = error > CONSTANTS.progress * self._last_error
        self.tau = np.minimum(self.tau * self.settings.growth**stuck, LIMITS.penalty_range[1])
        self.smoothing = np.maximum(self.settings.shrink * self.smoothing, LIMITS.least_smoothing)
        self._last_error = np.where(error > 0, error, np.inf)
        gaps = np.abs(self._slopes * c) + self.tau * self.smoothing
        self.converged = bool(
            (c <= 0).all() and gaps.max(initial=0) <= CONSTANTS.tolerance and len(c)
        )

    @property
    def multipliers(self) -> Array:
        return self._in_user_units(self._slopes)

    @property
    def penalties(self) -> Array:
        return self.tau
