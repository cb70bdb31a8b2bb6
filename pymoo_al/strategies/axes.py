"""Tabulates each variable's own effect, and moves to the best combination of their minima.

It needs no slopes, so it also serves outputs that move in steps, as those of tree models do.
"""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Found
from pymoo_al.models.axis_table import AxisTable
from pymoo_al.portfolio.descents import LEAST_RADIUS, Start
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy, Task
from pymoo_al.strategies.kicks import DELAY

SEPARABLE_WEIGHT, WEIGHT = 6.0, 0.3  # the first falls with each search
INTERACTION = 0.05  # of the effects of two halves of the variables: less is nearly separable
RECENT = 10  # evaluations for each variable, in which plateaus are looked for
MOST_ENTRIES = 20_000  # variables times outputs, beyond which a table computes too long
LEVELS = 12, 4  # on each axis, of a table over the box and of one around the best point
SPLITS, REFINEMENTS = 3, 20  # on each axis at a time, and so many times
WIDTHS = 100, 3000  # of the knapsack's solver, on the way and at the end
SHRINK = 0.4  # of the radius, after a table that finds nothing better
FRUITLESS = 3  # such tables in a row end the search
WORK = 30.0  # a refinement's computing, in evaluations of a cheap problem


class AxisSearch(Strategy):
    is_sequential = True

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._free, self._n_searches = np.flatnonzero(self.geometry.is_free), 0
        self._looked_at = 0
        self._is_separable: bool | None = None
        self._has_plateaus = False  # whether most of the latest rows of values were ever repeats

    def weight(self) -> float:
        suits = self._is_separable is not False or self._has_plateaus
        weight = WEIGHT + suits * (SEPARABLE_WEIGHT / 4**self._n_searches + self._has_plateaus)
        return weight * max(self.knowledge.archive.promise, not self._n_searches)

    def propose(self) -> Task | None:
        """Once descents stall, don't end, or end in many places."""
        context, archive, n = self.context, self.knowledge.archive, len(self._free)
        if not self._has_plateaus and len(context.history) > self._looked_at + RECENT * n:
            self._looked_at = len(context.history)
            V = context.history.since(len(context.history) - RECENT * n)[1]
            self._has_plateaus = len({row.tobytes() for row in V}) < np.isfinite(V[:, 0]).sum() / 2
        is_needed = archive.n_stalled or not archive.n_descents or len(archive.basins) > 2
        is_late = context.spent > DELAY * (n + 5) and context.best is not None
        if not (is_needed and is_late and n * context.constraints.n_values < MOST_ENTRIES):
            return None
        if self._is_separable is None:
            return self._test()
        is_stuck = 2 * archive.n_stalled >= archive.n_descents or context.traits.is_rough
        return self._search() if self._is_separable or is_stuck or self._has_plateaus else None

    def _test(self) -> Search[None]:
        """Whether the effects of two halves of the variables add up, in two random places."""
        x, far = self.geometry.sample(self.rng, 4).reshape(2, 2, -1)
        half = self.rng.permuted(np.indices(x.shape)[1], axis=1) % 2 == 0
        X = np.vstack([x, np.where(half, far, x), np.where(half, x, far), far])
        V = (yield self.context.admit(X)).reshape(4, 2, -1)
        one, other, both = V[1:] - V[0]
        is_sum = np.abs(one + other - both) <= INTERACTION * (np.abs(one) + np.abs(other))
        self._is_separable = bool(is_sum.all())

    def _search(self) -> Search[None]:
        context, descents = self.context, self.knowledge.descents
        assert context.best is not None
        self._best, radius, n_fruitless = context.best, 1.0, 0
        if self._n_searches % 2:  # elsewhere, the variables may interact otherwise
            X = context.admit(self.geometry.sample(self.rng, 1))
            if not np.isnan((values := (yield X)[0])[0]):
                self._best = Point(X[0], values)
        while n_fruitless < FRUITLESS and radius > LEAST_RADIUS:
            before = self._best
            if (yield from self._tabulate(radius)):
                break
            move = self.geometry.distance(
                *self.geometry.to_unit(np.array([self._best.x, before.x]))
            )
            has_gained = self._table.merit(self._best.values) < self._table.merit(before.values)
            n_fruitless = 0 if has_gained else n_fruitless + 1
            radius = min(radius, max(2 * float(move), SHRINK * radius))
        best, self._n_searches = self._best, self._n_searches + 1
        is_leader = context.constraints.rank(best.values) <= context.best_rank
        yield from descents.record("axes", Found(best, stalled=True))
        if context.constraints.n_eq or (is_leader and self.knowledge.archive.best_minimum[0] == 0):
            yield from descents.run(Start("polish", best.x, LEAST_RADIUS))

    def _tabulate(self, radius: float) -> Search[bool]:
        """While the combinations come out as predicted, the table is refined by bisection, which
        finds kinks and the edges of steps. Returns whether it got to the end of that."""
        geometry, free, base = self.geometry, self._free, self._best
        u, count = geometry.to_unit(base.x)[free], LEVELS[int(radius < 1)]
        self._table = table = AxisTable(
            u, base.values, self.context.constraints, geometry.is_label[free]
        )
        strata = (np.arange(count) + self.rng.random((len(u), 1)) - 0.5) / (count - 1)
        strata[:, [0, -1]] = [0, 1] if radius == 1 else strata[:, [0, -1]]
        low, high = np.maximum(u - radius, 0)[:, None], np.minimum(u + radius, 1)[:, None]
        axes, levels = np.repeat(np.arange(len(u)), count), (low + strata * (high - low)).ravel()
        choice, n_held = np.arange(len(u)), 0
        for refinement in range(REFINEMENTS):
            if not (yield from self._measure(base.x, axes, levels)) and refinement:
                break
            choice = table.solve(choice, WIDTHS[0])
            if not (yield from self._combine(base.x, choice)):
                return False
            n_held += int(np.count_nonzero(choice >= len(u)) > 1)
            if not (n_held or self._is_separable):
                return False
            axes, levels = table.splits(choice, SPLITS)
        yield from self._combine(base.x, table.solve(choice, WIDTHS[1]))
        return True

    def _measure(self, x: Array, axes: Array, levels: Array) -> Search[bool]:
        """Add the levels to the table. Returns whether any was new."""
        geometry, table, rows = self.geometry, self._table, np.arange(len(axes))
        U = np.tile(geometry.to_unit(x), (len(axes), 1))
        U[rows, self._free[axes]] = np.clip(levels, 0, 1)
        X = self.context.admit(geometry.from_unit(U, np.tile(x, (len(U), 1))))
        levels = geometry.to_unit(X)[rows, self._free[axes]]
        known = set(zip(table.axes.tolist(), table.levels.tolist()))
        new = [
            i
            for e, i in dict(zip(zip(axes.tolist(), levels.tolist()), rows)).items()
            if e not in known
        ]
        V = yield X[new]
        table.add(axes[new], levels[new], V)
        self._keep_best(X[new], V)
        self.context.work += WORK
        return bool(new)

    def _combine(self, x: Array, choice: Array) -> Search[bool]:
        """Try a choice. Returns whether it came out as predicted."""
        table, moved = self._table, choice[choice >= self._table.n]
        values = yield from self._try(x, choice)
        size = np.abs(table.changes[choice]).sum(0)
        if (np.abs(values - table.values(choice)) <= INTERACTION**2 * size).all():
            return True
        # The variables interact, so the moves are made one after another, and kept if they pay.
        for entry in moved[np.argsort(table.changes[moved, 0], kind="stable")]:
            yield from self._try(self._best.x, np.array([entry]))
        return False

    def _try(self, x: Array, entries: Array) -> Search[Array]:
        u = self.geometry.to_unit(x)
        u[self._free[self._table.axes[entries]]] = self._table.levels[entries]
        X = self.context.admit(self.geometry.from_unit(u, x)[None])
        self._keep_best(X, V := (yield X))
        return V[0]

    def _keep_best(self, X: Array, V: Array) -> None:
        """A tie goes to the new point, which lets the search cross a plateau."""
        points = [*map(Point, X, V), self._best]
        self._best = points[self._table.merit(np.vstack([V, self._best.values])).argmin()]
