"""The trust region of a noisy descent: where it samples, and the coordinates of its model."""

from dataclasses import dataclass

import numpy as np
from pymoo.core.variable import Choice

from pymoo_al.core.arrays import Array
from pymoo_al.core.choices import is_number
from pymoo_al.core.space import Space


@dataclass(frozen=True)
class Constants:
    least_radius: float = 1e-9  # below this share of the box, steps are lost in rounding
    most_open_radius: float = 1e20  # for a variable without bounds
    frees_discrete: float = 0.1  # from this radius on, every discrete variable can change
    typical: float = 1.3  # puts nine in ten of a window's own points within a 4-norm of 1
    overhang: float = 2.0  # radii by which a single variable may be off
    edge: float = 0.95  # a step of this share of the radius has been stopped by it


WINDOW = Constants()


def unordered(space: Space) -> Array:
    """(n_var,): the `Choice` variables whose options are not numbers in order."""
    mask = np.zeros(space.n_var, dtype=bool)
    for i, variable in enumerate((space.variables or {}).values()):
        if isinstance(variable, Choice) and len(options := variable.options) > 2:
            is_numeric = all(map(is_number, options))
            mask[i] = not is_numeric or len(set(np.sign(np.diff(np.array(options, float))))) > 1
    return mask


class Window:
    """A box around `centre`. Each variable's `radius` is a share of its `scale`."""

    def __init__(self, space: Space, scale: Array, centre: Array, radius: Array | float) -> None:
        self.space, self.scale, self.centre = space, scale, centre
        most = np.where(space.is_open, WINDOW.most_open_radius, 1.0)
        self.radius: Array = np.clip(radius, WINDOW.least_radius, most)
        self.is_label = unordered(space)
        is_freed, reach = self.radius >= WINDOW.frees_discrete, self.radius * scale
        reach = np.where(space.discrete, np.maximum(np.round(reach), is_freed), reach)
        self.reach = np.where(self.is_label, is_freed * space.width, reach)
        self.low, self.high = space.clip(centre - self.reach), space.clip(centre + self.reach)
        self.free = self.high > self.low
        self.ordered = np.flatnonzero(self.free & ~self.is_label)
        self.half = (self.high - self.low)[self.ordered] / 2
        labels = np.flatnonzero(self.free & self.is_label)
        pairs = [(i, option) for i in labels for option in range(1, int(space.width[i]) + 1)]
        self._labels, self._options = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.variables = np.concatenate([self.ordered, self._labels])  # one for each coordinate

    def moved(self, centre: Array, factor: Array | float = 1.0) -> "Window":
        return Window(self.space, self.scale, centre, self.radius * factor)

    def coordinates(self, X: Array) -> Array:
        """(k, d), within ±1: the ordered variables, and then an indicator for each label."""
        Z = (X[:, self.ordered] - self.low[self.ordered]) / self.half - 1
        return np.hstack([Z, X[:, self._labels] == self._options])

    def distance(self, X: Array) -> Array:
        """(k,): at most 1 in the window, and inf where a variable that is held differs.

        Among many variables, a point that is a little outside in a few of them is still near.
        Otherwise each step would leave nearly all draws behind.
        """
        gaps = np.abs(X - self.centre)
        gaps = np.where(gaps > 0, gaps / self.reach, 0.0)
        largest, squares = gaps.max(1), gaps * gaps
        typical = (np.sum(squares * squares, axis=1) / max(self.free.sum(), 1)) ** 0.25
        return np.clip(WINDOW.typical * typical, largest / WINDOW.overhang, largest)

    def at_edge(self, x: Array) -> Array:
        """(n_var,): whether the window, and not a bound, has stopped a step to x."""
        is_inside = (self.space.xl < x) & (x < self.space.xu) & self.free & ~self.is_label
        return is_inside & (np.abs(x - self.centre) >= WINDOW.edge * self.reach)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """(size, n_var). What falls beyond a bound lands on it, where the answer often lies."""
        U, discrete = rng.random((size, self.space.n_var)), self.space.discrete
        X = np.clip(self.centre + (2 * U - 1) * self.reach, self.low, self.high)
        return np.where(discrete, self.low + np.floor(U * (self.high - self.low + 1)), X)
