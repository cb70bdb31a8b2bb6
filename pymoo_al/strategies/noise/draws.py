"""Every draw of a noisy run, and what the repeats among them say about the noise."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.confidence import root_sum_square
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.journal import keys_of
from pymoo_al.core.search import Context, Draws, Search
from pymoo_al.models.window import Window

REPEATED = 0.2  # the share of a design that repeats others, to tell misfit from noise
NEAREST_PAIRS = 60  # give the noise at a point to within a tenth


def is_skipped(V: Array) -> Array:
    """(k,): which draws have some outputs, but not all."""
    is_missing = np.isnan(V)
    return np.asarray(is_missing.any(1) & ~is_missing.all(1))


class DrawLog:
    """A view of the history. A failed draw is all NaN, and a skipped one has what it reported."""

    def __init__(self, context: Context, geometry: Geometry) -> None:
        self._context, self._geometry = context, geometry
        self.X, self.V = context.history.since(len(context.history))
        self._design: set[bytes] = set()
        self.is_design = np.empty(0, dtype=bool)  # (N,): at a random point of some window
        self.is_own = self.is_design  # asked for here, and not by another strategy
        self._own: set[bytes] = set()
        # A pair is a draw and the one before it at the same point.
        self._pair_rows, self._gaps = np.empty(0, dtype=int), self.V
        self._latest: dict[bytes, Array] = {}

    def take(self, X: Array, is_design: bool = False) -> Search[Array]:
        """New draws (k, n_values) at the points X (k, n_var)."""
        self._own.update(keys := keys_of(X))
        self._design.update(keys if is_design else ())
        V = yield Draws(X)
        self.update()
        return V

    def repeat(self, x: Array, count: int) -> Search[Array]:
        return self.take(np.tile(x, (count, 1)))

    def admit(self, X: Array) -> Array:
        """Within the true bounds, whatever box the other strategies are in."""
        return self._context.admit(X, self._geometry.space)

    def design(self, window: Window, size: int) -> Array:
        """Random points (size, n_var) of a window, of which some come twice."""
        rng = self._context.rng
        X = self.admit(
            window.sample(size - min(int(REPEATED * size + rng.random()), size // 2), rng)
        )
        return np.vstack([X, X[: size - len(X)]])

    def update(self) -> None:
        X, V = self._context.history.since(len(self.X))
        keys, rows, gaps = keys_of(X), [], []
        for row in np.flatnonzero(~np.isnan(V).any(1)).tolist():
            if keys[row] in self._latest:
                rows.append(len(self.X) + row)
                gaps.append((V[row] - self._latest[keys[row]]) / np.sqrt(2))
            self._latest[keys[row]] = V[row]
        self._pair_rows = np.append(self._pair_rows, np.array(rows, dtype=int))
        self._gaps = np.vstack([self._gaps, *gaps])
        self.X, self.V = np.vstack([self.X, X]), np.vstack([self.V, V])
        self.is_design = np.append(
            self.is_design, np.array([k in self._design for k in keys], bool)
        )
        self.is_own = np.append(self.is_own, np.array([k in self._own for k in keys], bool))

    def noise_at(self, x: Array) -> Array:
        """(n_values,): the standard deviation of each output, from the repeats nearest to x."""
        geometry, gaps = self._geometry, self._gaps[::-1]
        U = geometry.to_unit(self.X[self._pair_rows[::-1]])
        nearest = np.argsort(geometry.distance(U, geometry.to_unit(x)), kind="stable")[
            :NEAREST_PAIRS
        ]
        return root_sum_square(gaps[nearest]) / np.sqrt(max(len(nearest), 1))

    def pure_errors(self, window: Window, least: int) -> Array:
        """(k, n_values): samples of the noise all over a window, or from the `least` nearest."""
        rows, gaps = self._pair_rows, self._gaps
        if np.count_nonzero(of_design := self.is_design[rows]) >= least:
            rows, gaps = rows[of_design], gaps[of_design]
        distances = window.distance(self.X[rows])
        count = max(least, np.count_nonzero(distances <= 1))
        return gaps[np.argsort(distances, kind="stable")[:count]]
