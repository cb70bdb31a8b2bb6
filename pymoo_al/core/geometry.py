"""All that the strategies know about kinds of variables: unit coordinates, samples, distances."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.space import Space


class Geometry:
    """Each variable has one coordinate, from 0 to 1 across the box. Arrays are (..., n_var).

    A `Choice` of numbers lies where its value does, in whatever order they were listed. Any other
    `Choice` of three or more is a *label*, whose coordinates are only ever equal or different.
    """

    def __init__(self, space: Space, box: Space | None = None) -> None:
        """`box` is a finite part of a space that lacks bounds, and sets the unit."""
        self.space, self._box = space, box or space
        self._lattice = lattice = Lattice(self._box)
        self.is_free, self.is_discrete = space.width > 0, space.discrete & (space.width > 0)
        self.is_real, self.is_label = self.is_free & ~space.discrete, np.zeros(space.n_var, bool)
        self.is_label[lattice.columns] = lattice.labelled
        self._width = np.where(self.is_free, self._box.width, 1.0)
        self.n_steps = self._box.width * self.is_discrete  # between the levels across the box
        self._sizes: dict[int, tuple[Array, Array]] = {}  # ascending coordinates, and their options
        for j, sizes in lattice.sizes.items():
            unit = (sizes - sizes[0]) / (sizes[-1] - sizes[0])
            self._sizes[int(lattice.columns[j])] = unit, lattice.options[j]
        self.low, self.high = (np.array([space.xl, space.xu]) - self._box.xl) / self._width

    def to_unit(self, X: Array) -> Array:
        U = (X - self._box.xl) / self._width
        for i, (unit, options) in self._sizes.items():
            U[..., i] = unit[np.argsort(options)[X[..., i].astype(int)]]
        return U

    def from_unit(self, U: Array, x: Array | None = None) -> Array:
        """The nearest points of the space. A coordinate that is x's gives x's own value back."""
        X = np.where(U == 1, self._box.xu, self._box.xl + U * self._width)
        if self.is_discrete.any():
            X = np.where(self.is_discrete, np.round(X), X)
        for i, (unit, options) in self._sizes.items():
            X[..., i] = options[np.searchsorted((unit[1:] + unit[:-1]) / 2, U[..., i])]
        return self.space.clip(X if x is None else np.where(self.to_unit(x) == U, x, X))

    def snap(self, U: Array) -> Array:
        """With each discrete coordinate on its nearest level."""
        return np.where(self.is_discrete, self.to_unit(self.from_unit(U)), U)

    def step(self, U: Array, levels: Array | float) -> Array:
        """So many levels further in each discrete variable, as far as the bounds allow."""
        moved = np.where(self.is_discrete, U + levels / self._width, U)
        for i, (unit, _) in self._sizes.items():
            rank = np.searchsorted(unit, U[..., i]) + np.broadcast_to(levels, U.shape)[..., i]
            moved[..., i] = unit[np.clip(rank, 0, len(unit) - 1).astype(int)]
        return self.snap(np.clip(moved, self.low, self.high))

    def place(self, shares: Array) -> Array:
        """Points from numbers between 0 and 1, of which every level gets an equal part."""
        box = self._box
        X = box.xl + shares * (box.width + box.discrete)
        X = box.clip(np.where(box.discrete, np.floor(X), X))
        for i, (_, options) in self._sizes.items():
            X[..., i] = options[X[..., i].astype(int)]
        return X

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.place(rng.random((count, self.space.n_var)))

    def perturb(self, x: Array, jumps: Array, rng: np.random.Generator) -> Array:
        """x plus jumps (k, n_var) in the unit box. A discrete variable with any jump moves by at
        least one level, away from a bound if need be, and a label becomes any other."""
        u = self.to_unit(x)
        if self.is_discrete.any():
            is_blocked = np.where(jumps > 0, u >= self.high, u <= self.low) & self.is_discrete
            jumps = np.where(is_blocked, -jumps, jumps)
            least = self.step(u + 0 * jumps, np.sign(jumps)) - u
            jumps = np.where(np.abs(jumps) < np.abs(least), least, jumps)
        X = self.from_unit(u + jumps, x)
        if self.is_label.any():
            others = (x + 1 + np.floor(rng.random(X.shape) * self._width)) % (self._width + 1)
            X = np.where(self.is_label & (jumps != 0), others, X)
        return X

    def gaps(self, U: Array, u: Array) -> Array:
        """By variable, as shares of the box. Another label is as far away as can be."""
        gaps = np.abs(U - u)
        return np.where(self.is_label, gaps > 0, gaps) if self.is_label.any() else gaps

    def distance(self, U: Array, u: Array) -> Array:
        return self.gaps(U, u).max(-1)
