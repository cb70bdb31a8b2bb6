"""What a Lagrangian is: frozen settings that start the changing terms of one run."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints


@dataclass(frozen=True)
class Limits:
    """What all the Lagrangians share."""

    largest_value: float = 1e150  # so that sums and squares of values stay finite
    largest_multiplier: float = 1e12  # μ⁺ of Rocha and Fernandes
    penalty_range: tuple[float, float] = (1e-6, 1e14)  # beyond it, f or c is lost in rounding
    least_smoothing: float = 1e-14  # likewise
    fastest_scale_fall: float = 0.3  # the least factor on f's scale in one update
    steep_scale_fall: float = 1.3  # from this ratio on, the multipliers fall with f's scale


LIMITS = Limits()


class Terms(ABC):
    """The multipliers and penalties of one run.

    V is one row of values (f, g..., h...), (1 + p + m,), or N of them, (N, 1 + p + m).
    """

    constraints: Constraints
    converged = False  # the outer stop test of a published method

    @abstractmethod
    def _value(self, V: Array) -> Array: ...

    @abstractmethod
    def update(self, iterate: Array, elite: Array) -> None:
        """One outer iteration, from the values at the subproblem's minimum.

        `iterate` is one row. `elite` holds the rows that it is the mean of, or that one alone.
        """

    @property
    @abstractmethod
    def multipliers(self) -> Array:
        """One for each g and h, (p + m,), in the user's units."""

    @property
    @abstractmethod
    def penalties(self) -> Array: ...

    @property
    def penalty(self) -> float:
        """One number to show: the geometric mean of their sizes."""
        sizes = np.abs(self.penalties)
        return float(np.exp(np.log(sizes).mean())) if sizes.size and sizes.all() else 0.0

    def details(self) -> dict[str, Any]:
        """More for the trace's record of the last update."""
        return {"penalties": self.penalties}

    def value(self, V: Array) -> Array:
        """The Lagrangian of each row, () or (N,). It is inf at a failed point, and only there."""
        value = np.maximum(np.fmin(self._value(V), LIMITS.largest_value), -LIMITS.largest_value)
        return np.where(np.isnan(V[..., 0]), np.inf, value)


class Lagrangian(ABC):
    @abstractmethod
    def start(self, constraints: Constraints, sample: Array) -> Terms:
        """Fresh terms, scaled to a sample of rows with no failed point in it."""


def start_terms(lagrangian: Lagrangian, constraints: Constraints, V: Array) -> Terms:
    """Fresh terms from the rows of a first population, of which any or all may have failed."""
    worked = V[~np.isnan(V[:, 0])]
    return lagrangian.start(constraints, worked if len(worked) else np.ones_like(V))


def spread(V: Array) -> Array:
    """A positive scale for each column that outliers don't move: the interquartile range."""
    low, lower, upper, high = np.quantile(V, [0, 0.25, 0.75, 1], axis=0)
    scale = upper - lower
    for fallback in (high - low, np.abs(high), 1.0):
        scale = np.where((scale > 0) & np.isfinite(scale), scale, fallback)
    return scale


class ScaledTerms(Terms):
    """Terms that work in units of the first sample's spread, so the user's units don't matter.

    Their constraints c <= 0 are each g, and both sides of each equality: p + 2m in all.
    """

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
        of_f = max(first[0], self._first_f - iterate[0], LIMITS.fastest_scale_fall * old[0])
        self.scale = np.append(of_f, of_c)
        # Multipliers learnt in a deep well would be absurd once the elite has left it.
        fall = old[0] / self.scale[0]
        return (fall if fall < LIMITS.steep_scale_fall else 1.0) * self.scale[1:] / old[1:]

    def _scaled(self, V: Array) -> Array:
        return self.constraints.one_sided(V) / self.scale

    def _in_user_units(self, multipliers: Array) -> Array:
        return self.constraints.signed(multipliers * self.scale[0] / self.scale[1:])
