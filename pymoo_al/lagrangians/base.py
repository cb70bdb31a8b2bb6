"""What a Lagrangian is: frozen settings that start the changing terms of one run."""

from abc import ABC, abstractmethod

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints

FORGETTING = 0.3  # the fastest fall of f's scale in one update
HUGE = 1e150  # values are capped here, so that sums and squares of them stay finite


class Terms(ABC):
    """The multipliers and penalties of one run. Rows of values are (f, g..., h...)."""

    constraints: Constraints
    converged = False  # the outer stop test of a published method

    @abstractmethod
    def _value(self, V: Array) -> Array: ...

    @abstractmethod
    def update(self, iterate: Array, elite: Array) -> None:
        """One outer iteration, from the values at the subproblem's minimum.

        `elite` holds the rows that `iterate` is the mean of, or that one row alone.
        """

    @property
    @abstractmethod
    def multipliers(self) -> Array:
        """One for each g and h, in the user's units."""

    @property
    @abstractmethod
    def penalties(self) -> Array: ...

    @property
    def penalty(self) -> float:
        """One number to show: the geometric mean."""
        return float(np.exp(np.log(self.penalties).mean())) if self.penalties.size else 0.0

    def value(self, V: Array) -> Array:
        """The Lagrangian of each row. It is inf at a failed point, and only there."""
        value = np.maximum(np.fmin(self._value(V), HUGE), -HUGE)
        return np.where(np.isnan(V[..., 0]), np.inf, value)


class Lagrangian(ABC):
    @abstractmethod
    def start(self, constraints: Constraints, sample: Array) -> Terms:
        """Fresh terms, scaled to a sample of rows with no failed point in it."""


def spread(V: Array) -> Array:
    """A positive scale for each column that outliers don't move: the interquartile range."""
    low, lower, upper, high = np.quantile(V, [0, 0.25, 0.75, 1], axis=0)
    scale = upper - lower
    for fallback in (high - low, np.abs(high), 1.0):
        scale = np.where((scale > 0) & np.isfinite(scale), scale, fallback)
    return scale


class ScaledTerms(Terms):
    """Terms that work in units of the first sample's spread, so the user's units don't matter."""

    def __init__(self, constraints: Constraints, sample: Array) -> None:
        self.constraints = constraints
        sides = self.constraints.one_sided(sample)
        self._first_scale, self._first_f = spread(sides), np.median(sample[:, 0])
        self._worst = np.maximum(sides[:, 1:].max(0), 0.0)
        self.scale = self._first_scale.copy()

    def _rescale(self, iterate: Array, elite: Array) -> Array:
        """Follow what a first sample can't show. Returns the factor that keeps the multipliers.

        f may fall far below all of the sample, and a violation may never come near its spread.
        """
        old, first = self.scale, self._first_scale
        self._worst = np.maximum(self._worst, self.constraints.one_sided(elite)[:, 1:].max(0))
        self._worst = self.constraints.paired(self._worst)
        of_c = np.where(self._worst > 0, np.minimum(first[1:], self._worst), first[1:])
        self.scale = np.append(max(first[0], self._first_f - iterate[0], FORGETTING * old[0]), of_c)
        # Multipliers learnt in a deep well would be absurd once the elite has left it.
        fall = old[0] / self.scale[0]
        return (fall if fall < 1.3 else 1.0) * self.scale[1:] / old[1:]

    def _scaled(self, V: Array) -> Array:
        return self.constraints.one_sided(V) / self.scale

    def _in_user_units(self, multipliers: Array) -> Array:
        return self.constraints.signed(multipliers * self.scale[0] / self.scale[1:])
