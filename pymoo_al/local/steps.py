"""A local search for outputs that move in steps, where slopes say nothing about the large scale."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Rank
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.axis_table import AxisTable
from pymoo_al.local.base import Found
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class Constants:
    levels: int = 8  # on each axis of the first table, and half as many in later ones
    splits: int = 2  # on each axis in one refinement
    refinements: int = 25  # of a table whose predictions hold
    exact: float = 1e-9  # of the changes: the error of such a prediction
    corrections: int = 4  # new choices after a wrong prediction, with its error allowed for
    shrinkage: float = 0.4  # of the radius, after a table that finds nothing better
    least_radius: float = 1e-3
    fruitless: int = 3  # such tables in a row end the search
    most_tables: int = 30
    band: float = 0.01  # of an equality's spread in the table: levels can't meet it more closely


STEPS = Constants()


class StepSearch:
    """Tabulates each variable's own effect, and moves to the best combination of the levels.

    While the combinations come out as predicted, the table is refined by bisection, which finds
    the edges of the steps. Otherwise a new one is made around the best point.
    """

    def __init__(self, context: Context, x: Array) -> None:
        self._context, self._box, self._x = context, UnitBox(context, x), x
        self._band = np.zeros(context.constraints.n_eq)

    def run(self, radius: float) -> Search[Found | None]:
        self._best = Point(self._x, (yield self._x[None])[0])
        if np.isnan(self._best.values[0]):
            return None
        n_fruitless = 0
        for count in range(STEPS.most_tables if self._box.n else 0):
            before = self._best
            is_exact = yield from self._tabulate(radius, STEPS.levels // (2 if count else 1))
            has_gained = self._rank(self._best.values) < self._rank(before.values)
            n_fruitless = 0 if has_gained else n_fruitless + 1
            move = np.abs(self._box.to_unit(self._best.x) - self._box.to_unit(before.x)).max()
            radius = min(radius, max(2 * move, STEPS.shrinkage * radius))
            if n_fruitless >= STEPS.fruitless or radius < STEPS.least_radius or is_exact:
                break
        return Found(self._best, stalled=True)

    def _tabulate(self, radius: float, n_levels: int) -> Search[bool]:
        """True if the table has been refined to the end, and all its predictions have held."""
        box, base = self._box, self._best
        u = box.to_unit(base.x)
        table, choice = (
            AxisTable(u, len(self._rows(base.values)), self._context.rng),
            np.arange(box.n),
        )
        strata = (np.arange(n_levels) + self._context.rng.random((box.n, 1))) / (n_levels - 1)
        low, high = np.maximum(u - radius, 0)[:, None], np.minimum(u + radius, 1)[:, None]
        levels = np.clip(low + (strata - 0.5 / (n_levels - 1)) * (high - low), 0, 1).ravel()
        axes, n_held = np.repeat(np.arange(box.n), n_levels), 0
        for count in range(STEPS.refinements):
            U = np.tile(u, (len(axes), 1))
            U[np.arange(len(axes)), axes] = levels
            X, V = yield from box.evaluate(U)
            if not count:
                h = self._context.constraints.split(np.vstack([V, base.values]))[2]
                self._band = STEPS.band * (np.nanmax(h, 0) - np.nanmin(h, 0))
            self._keep_best(X, V)
            table.add(axes, levels, self._rows(V) - self._rows(base.values))
            choice, has_held = yield from self._combine(table, self._rows(base.values), choice)
            if not has_held:
                return False
            n_held += int(np.count_nonzero(choice >= box.n) > 1)
            axes, levels = table.splits(self._rows(base.values), choice, STEPS.splits)
            if not len(axes) or (count and not n_held):
                break
        return n_held > 1 and not len(self._band)

    def _combine(self, table: AxisTable, base: Array, choice: Array) -> Search[tuple[Array, bool]]:
        """Try the table's best choice. Returns it, and whether it came out as predicted."""
        own, error = np.arange(table.n), np.zeros(len(base))
        choice = first = table.solve(base, choice)
        for count in range(1 + STEPS.corrections):
            X, V = yield from self._box.evaluate(table.levels[choice][None])
            self._keep_best(X, V)
            error = self._rows(V[0]) - base - table.change(choice)
            size = np.abs(base) + np.abs(table.changes[choice]).sum(0)
            if not count and (np.abs(error) <= STEPS.exact * size).all():
                return choice, True
            if not (error[1:] > 0)[self._rows(V[0])[1:] > 0].any():
                break
            choice = table.solve(base + np.maximum(error, 0), choice)
        # The variables interact, so the moves are made one after another, and kept if they pay.
        for entry in sorted(first[first != own].tolist(), key=lambda e: table.changes[e, 0]):
            u = self._box.to_unit(self._best.x)
            u[table.axes[entry]] = table.levels[entry]
            self._keep_best(*(yield from self._box.evaluate(u[None])))
        return first, False

    def _rows(self, V: Array) -> Array:
        """(f, c...), with each equality as a band."""
        rows = self._context.constraints.one_sided(V).copy()
        rows[..., rows.shape[-1] - 2 * len(self._band) :] -= np.tile(self._band, 2)
        return rows

    def _rank(self, values: Array) -> Rank:
        rows = np.nan_to_num(self._rows(values), nan=np.inf)
        return np.maximum(rows[1:], 0).sum(), rows[0]

    def _keep_best(self, X: Array, V: Array) -> None:
        """A tie goes to the new point, which lets the search cross a plateau."""
        points = [*map(Point, X, V), self._best]
        self._best = min(points, key=lambda point: self._rank(point.values))
