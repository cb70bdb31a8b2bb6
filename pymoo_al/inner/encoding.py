"""Lets a method that moves real vectors in the unit box search any kind of variable."""

import itertools
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from pymoo.core.variable import Choice

from pymoo_al.core.arrays import Array
from pymoo_al.core.choices import is_number
from pymoo_al.core.space import Space


@dataclass(frozen=True)
class EncodingConstants:
    # Forces vanish in a variable on which all points agree, so this share of the trial points
    # also has one discrete variable changed at random.
    mutation_rate: float = 0.2
    most_enumerated: int = 100_000  # points; in a larger space a random one is new soon enough


CONSTANTS = EncodingConstants()


class Encoding:
    """Maps rows X of a `Space`, (m, n), to points U of a unit box, (m, d), and back.

    A real, an integer or a `Choice` of numbers is one coordinate, the last by the rank of its
    value. A `Choice` of labels is one coordinate for each option (one-hot), so it has no order.
    The way back is randomised rounding: a move of a third of a step is made one time in three.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self._by_value: dict[int, Array] = {}  # a variable's options in ascending order
        self._one_hot: dict[int, slice] = {}
        labels = []
        for i, variable in enumerate((space.variables or {}).values()):
            if not isinstance(variable, Choice):
                continue
            if all(map(is_number, variable.options)):
                self._by_value[i] = np.argsort(np.array(variable.options, dtype=float))
            elif len(variable.options) > 2:
                labels.append(i)
        self._ordered = np.setdiff1d(np.arange(space.n_var), labels)
        self.n_coordinates = len(self._ordered)
        for i in labels:
            first, self.n_coordinates = self.n_coordinates, self.n_coordinates + self._count(i)
            self._one_hot[i] = slice(first, self.n_coordinates)
        self._mutable = np.flatnonzero(space.discrete & (space.width > 0))

    def _count(self, i: int) -> int:
        return int(self.space.width[i]) + 1

    def _to_ranks(self, X: Array) -> Array:
        X = X.copy()
        for i, order in self._by_value.items():
            X[:, i] = np.argsort(order)[X[:, i].astype(int)]
        return X

    def _from_ranks(self, X: Array) -> Array:
        for i, order in self._by_value.items():
            X[:, i] = order[X[:, i].astype(int)]
        return X

    def to_unit(self, X: Array) -> Array:
        if not self.space.discrete.any():
            return self.space.to_unit(X)
        ordered = self.space.to_unit(self._to_ranks(X))[:, self._ordered]
        return np.hstack(
            [ordered, *(X[:, [i]] == np.arange(self._count(i)) for i in self._one_hot)]
        )

    def from_unit(self, U: Array, rng: np.random.Generator) -> Array:
        space = self.space
        if not space.discrete.any():
            return space.from_unit(U)
        ordered = np.zeros((len(U), space.n_var))
        ordered[:, self._ordered] = U[:, : len(self._ordered)]
        X = space.from_unit(ordered)
        X = space.clip(np.where(space.discrete, np.floor(X + rng.random(X.shape)), X))
        for i, columns in self._one_hot.items():
            weights = np.cumsum(np.maximum(U[:, columns], np.finfo(float).eps), axis=1)
            X[:, i] = (weights < rng.random((len(U), 1)) * weights[:, -1:]).sum(1)
        return self._from_ranks(X)

    def trial_points(self, X: Array, U: Array, moved: Array, rng: np.random.Generator) -> Array:
        """The rows, (m, n), that the members X get by their move from U to `moved`, both (m, d)."""
        trials = self.from_unit(moved, rng)
        # A coordinate that did not move must not change by rounding.
        still = np.zeros(X.shape, dtype=bool)
        still[:, self._ordered] = (moved == U)[:, : len(self._ordered)]
        trials = np.where(still, X, trials)
        if len(self._mutable):
            chosen = (trials == X).all(1) | (rng.random(len(X)) < CONSTANTS.mutation_rate)
            trials[chosen] = self.mutate(trials[chosen], rng)
        return trials

    def mutate(self, X: Array, rng: np.random.Generator) -> Array:
        """Change one discrete variable in each row: by one step, or to any other label."""
        space, X = self.space, self._to_ranks(X)
        rows, i = np.arange(len(X)), rng.choice(self._mutable, len(X))
        value, step = X[rows, i], rng.choice([-1, 1], len(X))
        step = np.where((value + step < space.xl[i]) | (value + step > space.xu[i]), -step, step)
        other = (value + 1 + np.floor(rng.random(len(X)) * space.width[i])) % (space.width[i] + 1)
        X[rows, i] = np.where(np.isin(i, self._ordered), value + step, other)
        return self._from_ranks(X)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Uniform rows, (size, n). The end values of a discrete variable get their full share."""
        space = self.space
        X = space.xl + rng.random((size, space.n_var)) * (space.width + space.discrete)
        return space.clip(np.where(space.discrete, np.floor(X), X))

    def sample_new(self, size: int, tried: Container[bytes], rng: np.random.Generator) -> Array:
        """At most `size` rows of a finite space whose bytes are not in `tried`."""
        space = self.space
        if space.n_points() <= CONSTANTS.most_enumerated:
            values = (np.arange(low, high + 1) for low, high in zip(space.xl, space.xu))
            X = rng.permutation(np.array(list(itertools.product(*values)))) + 0.0
        else:
            X = self.sample(size, rng)
        new = itertools.islice((x for x in X if x.tobytes() not in tried), size)
        return np.array(list(new)).reshape(-1, space.n_var)

    def round(self, X: Array) -> Array:
        """The nearest rows of the space, for what a user's operator returns."""
        return self.space.clip(np.where(self.space.discrete, np.round(X), X))
