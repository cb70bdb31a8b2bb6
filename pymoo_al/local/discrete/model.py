"""A separable model of every row: a profile for each discrete variable, a slope for each real."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point
from pymoo_al.local.discrete.lattice import Lattice
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.profiles import Profile


@dataclass(frozen=True)
class Model:
    lattice: Lattice
    point: Point  # where the model is exact
    levels: Array  # the point's assignment
    profiles: tuple[Profile, ...]
    slopes: Array  # (n_values, n_var), in the user's units; zero for all but the reals

    def changes(self, j: int, levels: Array) -> Array:
        """What moving variable j alone to each level does: (k,) to (k, n_values)."""
        values = self.profiles[j](self.lattice.coordinates(j, np.append(levels, self.levels[j])))
        return values[:-1] - values[-1]

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The values at points, and the error that rounding explains: both (k, n_values)."""
        moves, levels = X - self.point.x, self.lattice.levels(X)
        values = self.point.values + moves @ self.slopes.T
        size = np.abs(self.point.values) + np.zeros_like(values)
        for j in np.flatnonzero((levels != self.levels).any(0)):
            changes = self.changes(j, levels[:, j])
            values, size = values + changes, size + np.abs(changes)
        by_slopes = np.abs(moves) @ np.abs(self.slopes.T)
        return values, OPTIONS.exact * size + OPTIONS.exact_slope * by_slopes

    def mispredicts(self, point: Point) -> Array:
        """A mask of the rows that the model gets wrong at an evaluated point."""
        values, error = self.predict(point.x[None])
        return ~(np.abs(values[0] - point.values) <= error[0])
