"""Linearisations from the other sides of a kink, such as that of a peak stress or an |x|."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.tune import T

TURN = T("turn", 0.3)  # a gradient that changes by this share of itself ...
SHORT = T("short", 0.02)  # ... over a step this short has crossed a kink


class Cuts:
    """Rows are those of (f, g...). An equality has two sides, so no cut is valid for it."""

    def __init__(self, kinked: Array, n_var: int) -> None:
        self.kinked = kinked  # shared between descents
        self._most = 2 * n_var + 10
        self._seen: list[tuple[Array, Array, Array]] = []

    def add(self, u: Array, values: Array, J: Array) -> None:
        size = len(self.kinked)
        self._seen = [*self._seen[-self._most :], (u, values[:size], J[:size])]

    def notice(self, u: Array, values: Array, J: Array) -> bool:
        """Mark the rows that have a kink between here and the last cut, and say if any is new."""
        if not self._seen:
            return False
        last, before, old = self._seen[-1]
        step, new = u - last, J[: len(old)]
        sizes = np.maximum(np.linalg.norm(old, axis=1), np.linalg.norm(new, axis=1))
        turned = np.linalg.norm(new - old, axis=1) > TURN * sizes
        # The trapezoid rule is exact for a parabola, however much its gradient turns.
        misfit = np.abs(values[: len(old)] - before - 0.5 * (old + new) @ step)
        found = turned & (misfit > 0.1 * np.abs((new - old) @ step)) & (np.abs(step).max() < SHORT)
        found &= ~self.kinked
        self.kinked |= found
        return bool(found.any())

    def at(self, u: Array, values: Array) -> tuple[Array, Array, Array]:
        """For each cut: its row, how far it lies below that row's value at u, and its slope."""
        (rows,) = np.nonzero(self.kinked)
        if not len(rows) or not self._seen:
            return rows[:0], np.empty(0), np.empty((0, len(u)))
        U, V, Js = (np.array(part) for part in zip(*self._seen))
        away, Js = u - U, Js[:, rows]
        gaps = np.abs(values[rows] - V[:, rows] - np.einsum("krn,kn->kr", Js, away))
        # A far cut that passes through here by chance must not block the way.
        gaps = np.maximum(gaps, T("far", 1e-3) * np.linalg.norm(Js, axis=2) * (away**2).sum(1)[:, None])
        other = away.any(1)
        return np.tile(rows, other.sum()), gaps[other].ravel(), Js[other].reshape(-1, len(u))
