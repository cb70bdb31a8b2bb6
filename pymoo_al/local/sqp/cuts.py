"""Linearisations from the other sides of a kink, such as that of a peak stress or an |x|."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.plan import row_sizes
from pymoo_al.local.sqp.walker import Walker

TURN = 0.3  # a gradient that changes by this share of itself may have crossed a kink
TOUCH = 0.15  # of the gap that a parabola would leave to its tangents


class Cuts:
    """Rows are those of (f, g...). An equality has two sides, so no cut is valid for it."""

    def __init__(self, kinked: Array, n_var: int) -> None:
        self.kinked = kinked  # shared between descents
        self._most = 2 * n_var + 10
        self._seen: list[tuple[Array, Array, Array]] = []
        self._last: tuple[Array, Array, Array] | None = None

    def clear(self) -> None:
        self._seen, self._last = [], None

    def add(self, u: Array, values: Array, J: Array, trusted: bool) -> None:
        size = len(self.kinked)
        self._last = u, values[:size], J[:size]
        if trusted:
            self._seen = [*self._seen[-self._most :], self._last]

    def find_kinks(self, walker: Walker, point: Point, J: Array, noise: Array) -> Search[None]:
        """Mark the rows with a kink between a point and the last Jacobian.

        Where the two tangents meet, a kinked function touches them and a smooth one stays away.
        """
        if self._last is None:
            return
        last, before, old = self._last
        step, new = walker.frame.to_unit(point.x) - last, J[: len(old)]
        sizes = np.maximum(row_sizes(old), row_sizes(new))
        turned = np.linalg.norm((new - old) / sizes[:, None], axis=1) > TURN
        change, bend = point.values[: len(old)] - before, (new - old) @ step
        meeting = (new @ step - change) / bend
        smooth_gap = np.abs(bend) * meeting * (1 - meeting) / 2
        visible = smooth_gap > 30 * noise[: len(old)] + 1e-6 * np.abs(bend)
        suspects = turned & visible & ~self.kinked & _bent(step, change, old, new)
        if not suspects.any():
            return
        share = meeting[suspects.argmax()]
        between = yield from walker.visit(last + share * step)
        gap = np.abs(between.values[: len(old)] - before - share * old @ step)
        self.kinked |= suspects & (np.abs(meeting - share) < 0.01) & (gap < TOUCH * smooth_gap)

    def crossed(self, step: Array, change: Array, old: Array, new: Array) -> Array:
        """The rows whose two ends of a step lie on different pieces."""
        (rows,) = np.nonzero(self.kinked)
        return rows[_bent(step, change[rows], old[rows], new[rows])] if len(rows) else rows

    def at(self, u: Array, values: Array) -> tuple[Array, Array, Array]:
        """For each cut: its row, how far it lies below that row's value at u, and its slope."""
        (rows,) = np.nonzero(self.kinked)
        if not len(rows) or not self._seen:
            return rows[:0], np.empty(0), np.empty((0, len(u)))
        U, V, Js = (np.array(part) for part in zip(*self._seen))
        away, Js = u - U, Js[:, rows]
        gaps = np.abs(values[rows] - V[:, rows] - np.einsum("krn,kn->kr", Js, away))
        # A far cut that passes through here by chance must not block the way.
        least = 1e-3 * np.linalg.norm(Js, axis=2) * (away**2).sum(1)[:, None]
        gaps = np.maximum(gaps, least)
        other = away.any(1)
        return np.tile(rows, other.sum()), gaps[other].ravel(), Js[other].reshape(-1, len(u))


def _bent(step: Array, change: Array, old: Array, new: Array) -> Array:
    """The trapezoid rule is exact for a parabola, however much its gradient turns."""
    return np.abs(change - 0.5 * (old + new) @ step) > 0.015 * np.abs((new - old) @ step)
