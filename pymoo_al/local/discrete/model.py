"""The model of every row: a profile for each discrete variable, and a slope for each real one.

It is separable, unless the cross terms of the discrete variables have been measured too.
"""

from dataclasses import dataclass, replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Point
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.profiles import Curve, Profile


@dataclass(frozen=True)
class Model:
    lattice: Lattice
    point: Point  # where the model is exact
    levels: Array  # the point's assignment
    profiles: tuple[Profile, ...]
    slopes: Array  # (n_values, n_var), in the user's units; zero for all but the reals
    tilts: Array  # (n, n_values): what cross terms have added to each profile's slope since
    stale: Array  # (n_var,): the variables whose measurement is due, but has been put off
    is_blank: bool  # no measurement has been completed
    cross: Array | None = None  # (n, n, n_values): second derivatives, with a zero diagonal

    @classmethod
    def blank(cls, lattice: Lattice, point: Point) -> "Model":
        zero = np.zeros(len(point.values))
        profiles = (Curve(0.0, zero, zero),) * lattice.n
        slopes, tilts = np.zeros((len(zero), len(point.x))), np.zeros((lattice.n, len(zero)))
        stale = np.ones(len(point.x), dtype=bool)
        return cls(lattice, point, lattice.levels(point.x), profiles, slopes, tilts, stale, True)

    @property
    def flat(self) -> Array:
        """A mask (n,) of the discrete variables that have no effect."""
        return np.array([profile.is_flat for profile in self.profiles])

    def moved_to(self, point: Point) -> "Model":
        """The same function, shifted so that it is exact at another point."""
        levels, tilts = self.lattice.levels(point.x), self.tilts
        if self.cross is not None:
            tilts = tilts + self.lattice.steps(levels[None], self.levels)[0] @ self.cross
        return replace(self, point=point, levels=levels, tilts=tilts)

    def changes(self, j: int, levels: Array) -> Array:
        """What moving variable j alone to each level does: (k,) to (k, n_values)."""
        coordinates = self.lattice.coordinates(j, np.append(levels, self.levels[j]))
        values = self.profiles[j](coordinates) + coordinates[:, None] * self.tilts[j]
        return values[:-1] - values[-1]

    def between(self, variables: list[int], coordinates: Array) -> Array:
        """What moving q ordered variables to any coordinates does: (k, q) to (k, n_values)."""
        steps = np.zeros((len(coordinates), self.lattice.n))
        total = np.zeros((len(coordinates), len(self.point.values)))
        for j, targets in zip(variables, coordinates.T):
            origin = self.lattice.coordinates(j, self.levels[j : j + 1])
            total += self.profiles[j](targets) - self.profiles[j](origin)
            steps[:, j] = targets - origin
        return total + steps @ self.tilts + self._crossed(steps)

    def _crossed(self, steps: Array) -> Array | float:
        if self.cross is None:
            return 0.0
        return 0.5 * np.einsum("ki,kj,ijr->kr", steps, steps, self.cross)

    def neighbours(self, variables: Array, levels: Array) -> Array:
        """Points (k, n_var), of which each has one variable at another level."""
        assignments = np.tile(self.levels, (len(levels), 1))
        assignments[np.arange(len(levels)), variables.astype(int)] = levels
        return self.lattice.place(self.point.x, assignments)

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The values at points, and the error that rounding explains: both (k, n_values)."""
        moves, levels = X - self.point.x, self.lattice.levels(X)
        values = self.point.values + moves @ self.slopes.T
        size = np.abs(self.point.values) + np.zeros_like(values)
        for j in np.flatnonzero((levels != self.levels).any(0)).tolist():
            changes = self.changes(j, levels[:, j])
            values, size = values + changes, size + np.abs(changes)
        values = values + self._crossed(self.lattice.steps(levels, self.levels))
        by_slopes = np.abs(moves) @ np.abs(self.slopes.T)
        return values, OPTIONS.exact * size + OPTIONS.exact_slope * by_slopes

    def filled(self, X: Array, reported: Array) -> Array:
        """Reported values, with predictions in the gaps of skipped points. Failed ones stay NaN."""
        predicted, gaps = self.predict(X)[0], np.isnan(reported)
        predicted = np.where(np.isnan(predicted), self.point.values, predicted)
        return np.where(gaps & ~gaps.all(1, keepdims=True), predicted, reported)

    def misses(self, X: Array, V: Array) -> Array:
        """The true values less the predicted ones, and zero where rounding explains that."""
        values, error = self.predict(X)
        return np.where(np.abs(V - values) <= error, 0.0, V - values)

    def mispredicts(self, point: Point) -> Array:
        """A mask of the rows that the model gets wrong at an evaluated point."""
        return self.misses(point.x[None], point.values[None])[0] != 0
