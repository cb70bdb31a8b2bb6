"""Linearisations from the other sides of a kink, such as that of a peak stress or an |x|."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.plan import row_sizes
from pymoo_al.tune import T

TURN = T("turn", 0.3)  # a gradient that changes by this share of itself ...
SHORT = T("short", 0.02)  # ... over a step this short has crossed a kink


class Cuts:
    """Rows are those of (f, g...). An equality has two sides, so no cut is valid for it."""

    def __init__(self, kinked: Array, n_var: int) -> None:
        self.kinked = kinked  # shared between descents
        self._most = 2 * n_var + 10
        self._seen: list[tuple[Array, Array, Array]] = []
        self._last: tuple[Array, Array, Array] | None = None

    def forget(self) -> None:
        self.kinked[:], self._seen, self._last = False, [], None

    def add(self, u: Array, values: Array, J: Array, trusted: bool) -> None:
        size = len(self.kinked)
        self._last = u, values[:size], J[:size]
        if trusted:
            self._seen = [*self._seen[-self._most :], self._last]

    def new_kinks(self, u: Array, values: Array, J: Array, resolution: float | None) -> Array:
        """The rows with a kink between here and the last Jacobian, if not known already."""
        if self._last is None or resolution or np.abs(u - self._last[0]).max() > SHORT:
            return np.zeros(len(self.kinked), dtype=bool)
        last, before, old = self._last
        step, new = u - last, J[: len(old)]
        # Logarithms and roots turn sharply next to a bound, and are smooth all the same.
        clear = np.minimum(np.minimum(u, last), 1 - np.maximum(u, last)) >= np.abs(step)
        sizes = np.maximum(row_sizes(old), row_sizes(new))
        turned = np.linalg.norm((new - old)[:, clear] / sizes[:, None], axis=1) > TURN
        return turned & _bent(step, values[: len(old)] - before, old, new) & ~self.kinked

    def crossed(self, step: Array, change: Array, old: Array, new: Array) -> Array:
        """The rows whose two ends of a step lie on different pieces."""
        (rows,) = np.nonzero(self.kinked)
        return rows[_bent(step, change[rows], old[rows], new[rows], T("same", 0.01))] if len(rows) else rows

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


def _bent(step: Array, change: Array, old: Array, new: Array, share: float = 0.1) -> Array:
    """The trapezoid rule is exact for a parabola, however much its gradient turns."""
    return np.abs(change - 0.5 * (old + new) @ step) > share * np.abs((new - old) @ step)
