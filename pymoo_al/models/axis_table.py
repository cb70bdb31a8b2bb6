"""A separable model: what moving each variable alone does to f and the constraints."""

import numpy as np
from scipy.optimize import linprog

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.numerics.highs import run_highs

NARROWEST = 2e-4  # share of the box: a gap between two levels that is not split again
WIDE = 0.02  # over a narrower one, a jump would pass for a slope
ELASTIC = 1e3  # the price of a violation, with every output in units of its spread
MOST_OPTIONS = 16  # of one axis, that combinations are made of
COARSE_USE = 0.03  # of the constraints' spread: between two options that are no local minima
SAME_USE = 1e-3  # and within which only the cheaper of two combinations is kept


class AxisTable:
    """Entries (axis, level, change in the values) around a point u (n,) with the values `base`.

    A *choice* (n,) holds one entry for each axis. Entries 0 to n - 1 are the point's own.
    """

    def __init__(self, u: Array, base: Array, constraints: Constraints, is_label: Array) -> None:
        self.n, self.base, self._constraints, self._is_label = len(u), base, constraints, is_label
        self.axes, self.levels = np.arange(self.n), u.copy()
        self.changes = np.zeros((self.n, len(base)))

    def add(self, axes: Array, levels: Array, V: Array) -> None:
        """A failed point is kept, as NaN, so that it is not asked for again."""
        self.axes, self.levels = np.append(self.axes, axes), np.append(self.levels, levels)
        self.changes = np.vstack([self.changes, V - self.base])
        self._set_prices()
        self._costs = self._reduced(self.changes)
        self._order = order = np.lexsort((self.levels, self.axes))
        self._is_gap = np.diff(self.axes[order]) == 0
        self._rises = rises = np.where(self._is_gap, np.diff(self._costs[order]), np.nan)
        # A kink's minimum is not a level, so meeting an equality costs about the slopes here.
        steps = np.abs(np.diff(self._constraints.split(self.changes[order])[2], axis=0))
        slopes = np.where(steps > 0, np.abs(rises)[:, None] / steps, np.nan)
        self._slopes = np.array([_median(column) for column in slopes.T])
        self._is_least = ~(np.append(np.nan, rises) >= 0) & ~(np.append(rises, np.nan) < 0)

    def values(self, choice: Array) -> Array:
        return self.base + self.changes[choice].sum(-2)

    def merit(self, V: Array) -> Array:
        """What f would be on the equalities, and much more beyond an inequality."""
        f, g, h = self._constraints.split(V / self._scale)
        excess, of_h = np.maximum(g, 0).sum(-1), slice(len(self.base) - h.shape[-1], None)
        to_meet = V[..., of_h] @ self._prices[of_h] + np.abs(V[..., of_h]) @ self._slopes
        return np.nan_to_num(f + to_meet + ELASTIC * (excess + (excess > 0)), nan=np.inf)

    def solve(self, incumbent: Array, width: int) -> Array:
        """A good choice of each axis's own local minima: a multiple-choice knapsack problem.

        Dynamic programming keeps the `width` cheapest partial choices.
        """
        weights = np.sqrt(np.arange(len(self.base))) * (self._prices != 0) / self._scale
        uses = self.changes @ weights / SAME_USE
        options = np.argsort(self._costs, kind="stable")[: np.count_nonzero(self._costs < np.inf)]
        # Beside the local minima, the cheapest of each coarse level of use may fill the knapsack.
        coarse = (uses[options] * SAME_USE / COARSE_USE).round() * self.n + self.axes[options]
        is_least = np.isin(options, self._order[self._is_least])
        others = options[np.sort(np.unique(coarse, return_index=True)[1])]
        options = np.append(options[is_least], others[~np.isin(others, options[is_least])])
        choices, cost, use = np.empty((1, 0), dtype=int), np.zeros(1), np.zeros(1)
        for axis in range(self.n):
            own = options[self.axes[options] == axis][:MOST_OPTIONS]
            cost, use = (
                (cost[:, None] + self._costs[own]).ravel(),
                (use[:, None] + uses[own]).ravel(),
            )
            kept = np.argsort(cost)[: 4 * width]
            if weights.any():
                kept = kept[np.sort(np.unique(use[kept].round(), return_index=True)[1])]
            kept = kept[:width]
            choices = np.column_stack([choices[kept // len(own)], own[kept % len(own)]])
            cost, use = cost[kept], use[kept]
        choices = np.vstack([incumbent, choices])
        V = sum((self.changes[entries] for entries in choices.T), self.base)
        return choices[self.merit(V).argmin()]

    def splits(self, choice: Array, per_axis: int) -> tuple[Array, Array]:
        """New (axes, levels): the middles of the gaps that may hold a better entry than `choice`.

        At best a gap has the lower of its ends' values in each row, or beside a local minimum
        falls twice as steeply as its axis does over any wide gap (Piyavskii's bound).
        """
        left, right, rises = self._order[:-1], self._order[1:], np.abs(self._rises)
        axes, widths = self.axes[left], self.levels[right] - self.levels[left]
        steepest, is_wide = np.zeros(self.n), (widths > WIDE) & (rises < np.inf)
        np.maximum.at(steepest, axes[is_wide], (rises / widths)[is_wide])
        falls = steepest[axes] * widths * (self._is_least[:-1] | self._is_least[1:])
        ends = self.changes[[left, right]] * self._prices
        hopes = np.fmin(np.fmin.reduce(ends).sum(1), ends.sum(2).mean(0) - falls)
        least = np.full(self.n, np.inf)
        np.minimum.at(least, self.axes, self._costs)
        gap = self.merit(self.values(choice)) - self._reduced(self.base) - least.sum()
        is_beside = (left == choice[axes]) | (right == choice[axes])
        is_open = self._is_gap & (widths > NARROWEST) & (ends[0] != ends[1]).any(1)
        is_open &= (is_beside | (hopes - least[axes] < gap)) & ~self._is_label[axes]
        ranked = np.flatnonzero(is_open)[np.argsort(hopes[is_open], kind="stable")]
        chosen = np.concatenate([ranked[axes[ranked] == j][:per_axis] for j in range(self.n)])
        return axes[chosen], self.levels[left[chosen]] + widths[chosen] / 2

    def _reduced(self, changes: Array) -> Array:
        """The change in the Lagrangian, infinite for a failed point."""
        return np.nan_to_num(changes @ self._prices, nan=np.inf)

    def _set_prices(self) -> None:
        """The multipliers of the linear relaxation."""
        works, constraints = np.isfinite(self.changes).all(1), self._constraints
        spread = np.ptp(self.changes[works], axis=0)
        self._scale = np.where(spread > 0, spread, 1.0)
        scaled = constraints.one_sided_slopes((self.changes[works] / self._scale).T)
        room = -constraints.one_sided_slopes(self.base / self._scale)[1:]
        prices, m = np.zeros(len(room)), len(room)
        if m and np.isfinite(scaled).all() and np.isfinite(room).all():
            one_each = self.axes[works] == np.arange(self.n)[:, None]
            solution = run_highs(
                linprog,
                np.append(scaled[0], ELASTIC),
                *(np.column_stack([scaled[1:], -np.ones(m)]), room),
                *(np.column_stack([one_each, np.zeros(self.n)]), np.ones(self.n)),
            )
            prices = -solution.ineqlin.marginals if solution.success else prices
        self._prices = np.append(1.0, constraints.signed(prices)) / self._scale


def _median(values: Array) -> float:
    return float(np.median(finite)) if len(finite := values[np.isfinite(values)]) else 0.0
