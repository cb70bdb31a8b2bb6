"""The Powell-Hestenes-Rockafellar Lagrangian, with updates made for a moving population."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_number
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.base import LIMITS, Lagrangian, ScaledTerms


@dataclass(frozen=True)
class PHRConstants:
    """An elite's imbalance is 0 when half of it violates a constraint; 1 when all or none do."""

    balanced: float = 0.3  # below this imbalance the penalty falls
    one_sided: float = 0.8  # above it the penalty grows
    averaging: float = 0.5  # the weight of the latest imbalance, since one update's is noisy
    relief: float = 0.2  # a penalty falls at this share of the rate at which it grows


CONSTANTS = PHRConstants()


def phr_term(c: Array, multipliers: Array, penalties: Array | float) -> Array:
    """Equation 4 of Rocha and Fernandes, less its constant, summed over c, (..., k)."""
    c = np.maximum(c, -multipliers / penalties)
    return (c * (multipliers + 0.5 * penalties * c)).sum(-1)


def phr_multipliers(c: Array, multipliers: Array, penalties: Array | float) -> Array:
    """The safeguarded first-order estimate: line 21 of their Algorithm 2.1."""
    return np.clip(multipliers + penalties * c, 0.0, LIMITS.largest_multiplier)


@dataclass(frozen=True)
class PHR(Lagrangian):
    """The Powell-Hestenes-Rockafellar augmented Lagrangian, with one penalty for each constraint.

    Args:
        penalty: The first penalty, with f and each constraint in units of their spread over the
            first population.
        growth: The factor by which a penalty grows while the best points keep violating its
            constraint.
        damping: The share of the first-order multiplier step that is taken at each update.
    """

    penalty: float = 10.0
    growth: float = 2.0
    damping: float = 0.15

    def __post_init__(self) -> None:
        check_number("penalty", self.penalty)
        check_number("growth", self.growth, above=1)
        check_number("damping", self.damping, below=2)

    def start(self, constraints: Constraints, sample: Array) -> "PHRTerms":
        return PHRTerms(self, constraints, sample)


class PHRTerms(ScaledTerms):
    def __init__(self, settings: PHR, constraints: Constraints, sample: Array) -> None:
        super().__init__(constraints, sample)
        self.settings = settings
        self.mu = np.zeros(len(self.scale) - 1)
        self.rho = np.full(len(self.mu), float(settings.penalty))
        self._imbalance = np.zeros(len(self.mu))

    def _value(self, V: Array) -> Array:
        scaled = self._scaled(V)
        return scaled[..., 0] + phr_term(scaled[..., 1:], self.mu, self.rho)

    def update(self, iterate: Array, elite: Array) -> None:
        self.mu = self.mu * self._rescale(iterate, elite)
        c, C = self._scaled(iterate)[1:], self._scaled(elite)[:, 1:]
        step = phr_multipliers(c, self.mu, self.rho) - self.mu
        self.mu = self.constraints.netted(self.mu + self.settings.damping * step)
        self._adapt_penalties(C)

    def _adapt_penalties(self, C: Array) -> None:
        """An elite that stays on one side of an active constraint needs longer multiplier steps.

        One that straddles it can do with a lower penalty, and so with a wider valley. C is (N, k).
        """
        active = self.mu + self.rho * C.mean(0) > 0
        side = np.where(active, 2 * (C > 0).mean(0) - 1, 0.0)
        self._imbalance += CONSTANTS.averaging * (side - self._imbalance)
        imbalance = self.constraints.paired(np.abs(self._imbalance))
        balanced = self.constraints.paired(active) & (imbalance < CONSTANTS.balanced)
        powers = np.where(imbalance > CONSTANTS.one_sided, 1.0, -CONSTANTS.relief * balanced)
        self.rho = np.clip(self.rho * self.settings.growth**powers, *LIMITS.penalty_range)

    @property
    def multipliers(self) -> Array:
        return self._in_user_units(self.mu)

    @property
    def penalties(self) -> Array:
        return self.rho
