"""The discrete variables as levels 0, 1, 2..., in their natural order where they have one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.variable import Choice

from pymoo_al.core.arrays import Array
from pymoo_al.core.choices import is_number
from pymoo_al.core.space import Space


class Lattice:
    """Discrete variables that can move. An *assignment* holds one level for each: shape (n,)."""

    def __init__(self, space: Space, scales: Mapping[int, Array] | None = None) -> None:
        """`scales` gives some of the labelled variables a number for each option."""
        self.columns = np.flatnonzero(space.discrete & (space.width > 0))
        self.n, self._low = len(self.columns), space.xl[self.columns]
        self.top = space.width[self.columns]  # the highest level
        self.labelled = np.zeros(self.n, dtype=bool)  # a Choice that has no order
        self.sizes: dict[int, Array] = {}  # the ascending values of each Choice of numbers
        self.options: dict[int, Array] = {}  # and the index of the option at each level
        kinds = list(space.variables.values()) if space.variables else None
        for j, column in enumerate(self.columns):
            if kinds and isinstance(kinds[column], Choice) and self.top[j] > 1:
                numbers = (scales or {}).get(j, _distinct_numbers(kinds[column].options))
                if numbers is None:
                    self.labelled[j] = True
                else:
                    self.sizes[j], self.options[j] = np.sort(numbers), np.argsort(numbers)
        self._ranks = {j: np.argsort(options) for j, options in self.options.items()}

    def levels(self, X: Array) -> Array:
        """The assignments of points: (..., n_var) to (..., n)."""
        levels = X[..., self.columns] - self._low
        for j, ranks in self._ranks.items():
            levels[..., j] = ranks[levels[..., j].astype(int)]
        return levels

    def place(self, x: Array, levels: Array) -> Array:
        """Copies of x with other assignments: (k, n) to (k, n_var)."""
        X = np.tile(x, (len(levels), 1))
        X[:, self.columns] = levels + self._low
        for j, options in self.options.items():
            X[:, self.columns[j]] = options[levels[:, j].astype(int)]
        return X

    def coordinates(self, j: int, levels: Array) -> Array:
        """The numbers that the problem is likely to be smooth in."""
        return self.sizes[j][np.asarray(levels, dtype=int)] if j in self.sizes else levels

    def nearest(self, j: int, coordinate: float) -> float:
        """The level of an ordered variable that a coordinate within its range rounds to."""
        if j in self.sizes:
            return float(np.abs(self.sizes[j] - coordinate).argmin())
        return float(np.round(coordinate))

    def steps(self, levels: Array, origin: Array) -> Array:
        """From one assignment to others (k, n), in coordinates."""
        steps = levels - origin
        for j in self.sizes:
            steps[:, j] = self.coordinates(j, levels[:, j]) - self.coordinates(j, origin[j])
        return steps

    def distances(self, levels: Array, origin: Array) -> Array:
        """In levels, for each variable. Any other label is one level away."""
        return np.where(self.labelled, levels != origin, np.abs(levels - origin))


def _distinct_numbers(options: Any) -> Array | None:
    if not all(map(is_number, options)):
        return None
    numbers = np.array(options, dtype=float)
    is_scale = np.isfinite(numbers).all() and len(np.unique(numbers)) == len(numbers)
    return numbers if is_scale else None
