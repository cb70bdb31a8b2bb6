"""A separable model: what moving each variable alone does to f and the constraints."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from pymoo_al.core.arrays import Array
from pymoo_al.numerics.highs import run_highs


@dataclass(frozen=True)
class Constants:
    narrowest: float = 2e-4  # share of the box: a gap between two levels that is not split again
    most_options: int = 120  # that exchanges consider; their cost is the square of this
    most_exchanges: int = 30
    tries: int = 3  # of exchanges from choices near the linear relaxation's
    elastic: float = 1e3  # the price of a violation, with every output in units of its spread


TABLE = Constants()


class AxisTable:
    """Entries (axis, level, change in (f, c...)), where c <= 0 is wanted.

    A *choice* (n,) holds one entry for each axis. Entries 0 to n - 1 are the base point's own.
    """

    def __init__(self, u: Array, n_rows: int, rng: np.random.Generator) -> None:
        self.n, self._rng = len(u), rng
        self.axes, self.levels = np.arange(self.n), u.copy()
        self.changes = np.zeros((self.n, n_rows))
        self._scale, self._prices = np.ones(n_rows), np.eye(n_rows)[0]

    def add(self, axes: Array, levels: Array, changes: Array) -> None:
        """A failed point is kept, as NaN, so that it is not asked for again."""
        self.axes, self.levels = np.append(self.axes, axes), np.append(self.levels, levels)
        self.changes = np.vstack([self.changes, changes])

    def change(self, choice: Array) -> Array:
        return self.changes[choice].sum(0)

    def solve(self, base: Array, incumbent: Array) -> Array:
        """A good choice for the values `base` + changes: a multiple-choice knapsack problem."""
        self._set_prices(base)
        costs = self._reduced(self.changes)
        scatter = (
            self._gap(base, incumbent)
            / np.sqrt(self.n)
            * self._rng.random((TABLE.tries, len(costs)))
        )
        relaxed = [self._cheapest(costs + extra) for extra in scatter]
        ends = [self._exchange(base, choice, costs) for choice in (incumbent, *relaxed)]
        return min(ends, key=lambda choice: self._merit(base + self.change(choice)))

    def splits(self, base: Array, choice: Array, per_axis: int) -> tuple[Array, Array]:
        """New (axes, levels): the middles of the gaps that may hold a better entry than `choice`.

        At best, a gap has a level with the lower of its two ends' values in every row.
        """
        order = np.lexsort((self.levels, self.axes))
        left, right = order[:-1], order[1:]
        axes, widths = self.axes[left], self.levels[right] - self.levels[left]
        hopes = self._reduced(np.fmin(self.changes[left], self.changes[right]))
        is_beside = (left == choice[axes]) | (right == choice[axes])
        differs = (self.changes[left] != self.changes[right]).any(1)
        is_open = (axes == self.axes[right]) & (widths > TABLE.narrowest) & differs
        costs = self._reduced(self.changes)
        is_open &= is_beside | (
            hopes - costs[self._cheapest(costs)][axes] < self._gap(base, choice)
        )
        ranked = np.flatnonzero(is_open)[np.argsort(hopes[is_open], kind="stable")]
        chosen = np.concatenate([ranked[axes[ranked] == j][:per_axis] for j in range(self.n)])
        return axes[chosen], self.levels[left[chosen]] + widths[chosen] / 2

    def _cheapest(self, costs: Array) -> Array:
        order = np.lexsort((costs, self.axes))
        return order[np.searchsorted(self.axes[order], np.arange(self.n))]

    def _gap(self, base: Array, choice: Array) -> float:
        """By how much f is above the linear relaxation's bound, in the units of the Lagrangian."""
        costs = self._reduced(self.changes)
        bound = costs[self._cheapest(costs)].sum() + base[1:] @ self._prices[1:]
        return max(self.change(choice)[0] * self._prices[0] - bound, 0.0)

    def _reduced(self, changes: Array) -> Array:
        """The change in the Lagrangian, infinite for a failed point."""
        return np.nan_to_num(changes @ self._prices, nan=np.inf)

    def _merit(self, values: Array) -> Array:
        scaled = values / self._scale
        excess = np.maximum(scaled[..., 1:], 0).sum(-1)
        return scaled[..., 0] + TABLE.elastic * (excess + (excess > 0))

    def _set_prices(self, base: Array) -> None:
        """The multipliers of the linear relaxation."""
        works = np.isfinite(self.changes).all(1)
        spread = np.ptp(self.changes[works], axis=0)
        self._scale = np.where(spread > 0, spread, 1.0)
        scaled, m = self.changes[works] / self._scale, len(base) - 1
        prices = np.eye(m + 1)[0]
        if m and np.isfinite(scaled).all() and np.isfinite(room := -base / self._scale).all():
            one_each = self.axes[works] == np.arange(self.n)[:, None]
            solution = run_highs(
                linprog,
                np.append(scaled[:, 0], np.full(m, TABLE.elastic)),
                *(np.hstack([scaled[:, 1:].T, -np.eye(m)]), room[1:]),
                *(np.hstack([one_each, np.zeros((self.n, m))]), np.ones(self.n)),
            )
            if solution.success:
                prices[1:] = -solution.ineqlin.marginals
        self._prices = prices / self._scale

    def _exchange(self, base: Array, choice: Array, costs: Array) -> Array:
        """Change the best one or two entries of the choice, for as long as that pays."""
        least = costs[self._cheapest(costs)]
        works = np.flatnonzero(np.isfinite(self.changes).all(1))
        # Of the levels on one step, the first stands for all.
        entries = np.column_stack([self.axes, self.changes])[works]
        works = works[np.unique(entries, axis=0, return_index=True)[1]]
        cheapest = works[np.argsort((costs - least[self.axes])[works], kind="stable")]
        options = np.union1d(cheapest[: TABLE.most_options], choice)
        axes, choice = self.axes[options], choice.copy()
        is_pair = axes[:, None] != axes
        for _ in range(TABLE.most_exchanges):
            values = base + self.change(choice)
            moves = self.changes[options] - self.changes[choice[axes]]
            merits = self._merit(values + moves[:, None] + is_pair[..., None] * moves)
            one, other = np.unravel_index(merits.argmin(), merits.shape)
            if not merits[one, other] < self._merit(values):
                break
            choice[axes[other]], choice[axes[one]] = options[other], options[one]
        return choice
