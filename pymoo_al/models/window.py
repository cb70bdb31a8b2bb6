"""A trust region: where a model is fitted and minimised, and the coordinates that it has there."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry

LEAST_RADIUS = 1e-9  # below this share of the box, steps are lost in rounding
MOST_OPEN_RADIUS = 1e20  # for a variable without bounds
FREES_DISCRETE = 0.1  # from this radius on, every discrete variable can change
TYPICAL = 1.3  # puts nine in ten of a window's own points within a 4-norm of 1
OVERHANG = 2.0  # radii by which a single variable may be off
EDGE = 0.95  # a step of this share of the radius has been stopped by it


class Window:
    """A box around the point `centre`. `radius`, `low` and `high` are in unit coordinates."""

    def __init__(self, geometry: Geometry, centre: Array, radius: Array | float) -> None:
        self.geometry, self.centre = geometry, centre
        self.u = u = geometry.to_unit(centre)
        most = np.where(geometry.space.is_open, MOST_OPEN_RADIUS, 1.0)
        self.radius = self._reach = np.clip(radius, LEAST_RADIUS, most)
        low, high = (
            np.maximum(u - self.radius, geometry.low),
            np.minimum(u + self.radius, geometry.high),
        )
        if geometry.is_discrete.any():
            is_freed, is_label = self.radius >= FREES_DISCRETE, geometry.is_label
            low = np.minimum(geometry.snap(low), geometry.step(u, -1.0 * is_freed))
            high = np.maximum(geometry.snap(high), geometry.step(u, 1.0 * is_freed))
            low = np.where(is_label, np.where(is_freed, geometry.low, u), low)
            high = np.where(is_label, np.where(is_freed, geometry.high, u), high)
            levels = np.where(is_label, is_freed, np.maximum(u - low, high - u))
            self._reach = np.where(geometry.is_discrete, levels, self.radius)
        self.low, self.high, self.free = low, high, high > low
        self.ordered = np.flatnonzero(self.free & ~geometry.is_label)
        self.half = (high - low)[self.ordered] / 2
        labels, widths = np.flatnonzero(self.free & geometry.is_label), geometry.space.width
        pairs = [(i, option) for i in labels for option in range(1, int(widths[i]) + 1)]
        self._labels, self._options = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.variables = np.concatenate([self.ordered, self._labels])  # one for each coordinate

    def moved(self, centre: Array, factor: Array | float = 1.0) -> "Window":
        return Window(self.geometry, centre, self.radius * factor)

    def coordinates(self, X: Array) -> Array:
        """(k, d), within ±1: the ordered variables, and then an indicator for each label."""
        U = self.geometry.to_unit(X)[:, self.ordered]
        Z = (U - self.low[self.ordered]) / self.half - 1
        return np.hstack([Z, X[:, self._labels] == self._options]) if len(self._labels) else Z

    def with_coordinates(self, x: Array, which: Array, z: Array) -> Array:
        """x with new values z for some of the ordered coordinates, on the nearest levels."""
        u, variables = self.geometry.to_unit(x), self.ordered[which]
        moved = self.low[variables] + (np.clip(z, -1, 1) + 1) * self.half[which]
        u[variables] = np.where(z >= 1, self.high[variables], moved)
        return self.geometry.from_unit(u, x)

    def distance(self, X: Array) -> Array:
        """(k,): at most 1 in the window, and inf where a variable that is held differs.

        Among many variables, a point that is a little outside in a few of them is still near.
        Otherwise each step would leave nearly all draws behind.
        """
        gaps = self.geometry.gaps(self.geometry.to_unit(X), self.u)
        gaps = np.where(gaps > 0, gaps / self._reach, 0.0)
        largest, squares = gaps.max(1), gaps * gaps
        typical = (np.sum(squares * squares, axis=1) / max(self.free.sum(), 1)) ** 0.25
        return np.clip(TYPICAL * typical, largest / OVERHANG, largest)

    def at_edge(self, x: Array) -> Array:
        """(n_var,): whether the window, and not a bound, has stopped a step to x."""
        geometry, u = self.geometry, self.geometry.to_unit(x)
        is_inside = (geometry.low < u) & (u < geometry.high) & self.free & ~geometry.is_label
        return is_inside & (np.abs(u - self.u) >= EDGE * self._reach)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """(size, n_var). What falls beyond a bound lands on it, where the answer often lies."""
        geometry, shares = self.geometry, rng.random((size, len(self.u)))
        U = self.u + (2 * shares - 1) * self._reach
        if geometry.is_discrete.any():  # the outer levels get their full share
            rim = 0.5 / np.maximum(geometry.n_steps, 1)
            levels = self.low - rim + shares * (self.high - self.low + 2 * rim)
            U = np.where(geometry.is_discrete, levels, U)
        return geometry.from_unit(np.clip(U, self.low, self.high), np.tile(self.centre, (size, 1)))
