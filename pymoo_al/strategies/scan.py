"""A kick in which one variable takes values all over its range, and moves to another minimum."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.portfolio.descents import Start
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.strategies.kicks import AIMED_RADIUS, CANDIDATES, DELAY, Kick

POINTS_PER_MINIMUM, MOST_POINTS = 5, 100  # a scan is refined until it has the first, or the second
WEIGHT = 4.0  # against other kicks, until the variables have been scanned
DEPTH = 0.3  # of the way from the scan's median f down to the start's: shallower is no basin


class Scan(Kick):
    """It prefers a variable that has shown many minima, and has been scanned little."""

    kind, basins_needed, delay = "scan", 2, DELAY

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._n_minima, self._n_scans = (
            3.0 * self.geometry.is_free,
            np.zeros(len(self.geometry.low)),
        )

    def weight(self) -> float:
        """More at first, and where a few variables hold most of the minima."""
        n_minima, n_scans = (a[self.geometry.is_free] for a in (self._n_minima, self._n_scans))
        of_reals = (
            self._n_minima[self.geometry.is_real] if self.geometry.is_real.any() else n_minima
        )
        contrast = of_reals.max() / of_reals.mean()
        return super().weight() * (contrast + WEIGHT / (1 + n_scans.mean()))

    def search(self) -> Search[None]:
        geometry, x, chances = self.geometry, self.base(), self._n_minima / (1 + self._n_scans) ** 2
        self._axis = axis = self.rng.choice(len(x), p=chances / chances.sum())
        self._n_scans[axis] += 1
        X, u = x[None], geometry.to_unit(x)
        while len(X) < min(POINTS_PER_MINIMUM * self._n_minima[axis], MOST_POINTS) or len(X) == 1:
            count, X = len(X), np.vstack([X, self.context.admit(self.candidates(x))])
            levels, rows = np.unique(geometry.to_unit(X)[:, axis], return_index=True)
            V = yield (X := X[rows])
            scores = np.pad(self.scores(V), 1, constant_values=np.inf)
            is_least = (scores[1:-1] < scores[:-2]) & (scores[1:-1] <= scores[2:])
            self._n_minima[axis] = max(is_least.sum(), 1, self._n_minima[axis] / 2)
            if len(X) == count:
                break
        here, middle = V[np.abs(levels - u[axis]).argmin(), 0], np.nanmedian(V[:, 0])
        is_deep = (V[:, 0] <= middle - DEPTH * (middle - here)) | (middle <= here)
        if len(
            rows := np.flatnonzero(is_least & is_deep & (np.abs(levels - u[axis]) > 1 / len(X)))
        ):
            start = Start(self.kind, X[rows[scores[1 + rows].argmin()]], AIMED_RADIUS)
            yield from self.knowledge.descents.run(start)

    def candidates(self, x: Array) -> Array:
        count = int(
            np.clip(POINTS_PER_MINIMUM * self._n_minima[self._axis], CANDIDATES, MOST_POINTS)
        )
        shares = np.tile((np.arange(count) + self.rng.random())[:, None] / count, len(x))
        return np.where(np.arange(len(x)) == self._axis, self.geometry.place(shares), x)
