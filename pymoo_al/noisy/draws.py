"""Every draw of a noisy run, and what the repeats among them say about the noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal import keys_of
from pymoo_al.core.search import Context, Search
from pymoo_al.noisy.window import Window


@dataclass(frozen=True)
class Constants:
    repeated: float = 0.2  # the share of a design that repeats others, to tell misfit from noise
    nearest_pairs: int = 60  # give the noise at a point to within a tenth


DRAWS = Constants()


def is_skipped(V: Array) -> Array:
    """(k,): which draws have some outputs, but not all."""
    is_missing = np.isnan(V)
    return np.asarray(is_missing.any(1) & ~is_missing.all(1))


class _Rows:
    """An array that is cheap to append to."""

    def __init__(self, first: Array) -> None:
        self._parts = [first]

    def add(self, rows: Array) -> None:
        self._parts.append(rows)

    def all(self) -> Array:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]


class Draws:
    """A failed draw is all NaN, and a skipped one has the outputs that it reported."""

    def __init__(self, context: Context) -> None:
        self._context, (X, V) = context, context.known
        self._X, self._V = _Rows(X[:0]), _Rows(V[:0])
        self._is_design = _Rows(np.empty(0, dtype=bool))
        # A pair is a draw and the one before it at the same point.
        self._pair_rows, self._gaps = _Rows(np.empty(0, dtype=int)), _Rows(V[:0])
        self._latest: dict[bytes, Array] = {}
        self._first_skipped: dict[bytes, Array] = {}
        self._count, self.has_noise = 0, False
        self.filler: Callable[[int], Array]  # points for workers that would be idle
        self._add(X, V, np.zeros(len(X), dtype=bool))

    @property
    def X(self) -> Array:
        return self._X.all()

    @property
    def V(self) -> Array:
        return self._V.all()

    @property
    def is_design(self) -> Array:
        """(N,): whether a draw is at a random point of some window."""
        return self._is_design.all()

    def take(self, X: Array, is_design: bool = False) -> Search[Array]:
        """New draws (k, n_values) at the points X (k, n_var), in full batches."""
        context, wanted, size = self._context, len(X), self._context.batch_size
        if spare := -wanted % size:
            X = np.vstack([X, self.filler(spare)])
        parts = []
        for batch in np.split(X, len(X) // size) if size > 1 else [X]:
            yield batch
            parts.append(context.reported(batch))
        V = np.vstack(parts)
        self._add(X, V, is_design | (np.arange(len(X)) >= wanted))
        return V[:wanted]

    def repeat(self, x: Array, count: int) -> Search[Array]:
        return self.take(np.tile(x, (count, 1)))

    def design(self, window: Window, size: int) -> Array:
        """Random points (size, n_var) of a window, of which some come twice."""
        context, n_twice = self._context, int(DRAWS.repeated * size + self._context.rng.random())
        X = context.admit(window.sample(size - min(n_twice, size // 2), context.rng))
        return np.vstack([X, X[: size - len(X)]])

    def _add(self, X: Array, V: Array, is_design: Array) -> None:
        for row, (key, values) in enumerate(zip(keys_of(X), V), self._count):
            if (is_missing := np.isnan(values)).any():
                if not is_missing.all():  # skipped draws can show noise, but make no pair
                    gap = values - self._first_skipped.setdefault(key, values)
                    self.has_noise = self.has_noise or bool(np.nan_to_num(gap).any())
                continue
            if key in self._latest:
                gap = (values - self._latest[key]) / np.sqrt(2)
                self._pair_rows.add(np.array([row]))
                self._gaps.add(gap[None])
                self.has_noise = self.has_noise or bool(gap.any())
            self._latest[key] = values
        self._X.add(X)
        self._V.add(V)
        self._is_design.add(is_design)
        self._count += len(X)

    def noise_at(self, x: Array, scale: Array) -> Array:
        """(n_values,): the standard deviation of each output, from the repeats nearest to x."""
        gaps, X = self._gaps.all()[::-1], self.X[self._pair_rows.all()[::-1]]
        if not len(gaps):
            return np.zeros(gaps.shape[1])
        distances = (np.abs(X - x) / np.where(scale > 0, scale, 1.0)).max(1)
        nearest = np.argsort(distances, kind="stable")[: DRAWS.nearest_pairs]
        return np.sqrt(np.mean(gaps[nearest] ** 2, axis=0))

    def pure_errors(self, window: Window, least: int) -> Array:
        """(k, n_values): samples of the noise all over a window, or from the `least` nearest."""
        rows, gaps = self._pair_rows.all(), self._gaps.all()
        if np.count_nonzero(of_design := self.is_design[rows]) >= least:
            rows, gaps = rows[of_design], gaps[of_design]
        distances = window.distance(self.X[rows])
        count = max(least, np.count_nonzero(distances <= 1))
        return gaps[np.argsort(distances, kind="stable")[:count]]
