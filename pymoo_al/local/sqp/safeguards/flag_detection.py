"""Tells which inequalities are flags: those with no slope, and no more than two values."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point
from pymoo_al.local.sqp.state import Jacobian


class FlagDetector:
    """Masks are over the rows of values (k,)."""

    def __init__(self, n_values: int, n_ieq: int) -> None:
        self.is_binary = np.zeros(n_values, dtype=bool)
        self.is_binary[1 : 1 + n_ieq] = True
        self._levels = np.full((2, n_values), np.nan)
        self._was_flat, self._is_certain = np.zeros((2, n_values), dtype=bool)
        self._last_x: Array | float = np.nan

    def note(self, V: Array) -> Array:
        """Take rows of values (q, k). Returns which of the last one's had been seen before."""
        is_seen = np.zeros_like(self.is_binary)
        for values in V[~np.isnan(V[:, 0])]:
            is_seen = (self._levels == values).any(0)
            self.is_binary &= is_seen | np.isnan(self._levels[1])
            self._levels = np.where(is_seen, self._levels, [values, self._levels[0]])
        return is_seen

    def flags_at(self, point: Point, jacobian: Jacobian) -> Array:
        """A difference may have crossed a flag, but the repeat of its value gives it away."""
        if not self.is_binary.any():
            return self.is_binary
        is_repeat = self.note(point.values[None]) & (point.x != self._last_x).any()
        is_flat = ~jacobian.matrix.any(1)
        self._was_flat |= is_flat & jacobian.verified
        flags = self.is_binary & self._was_flat & (is_flat | is_repeat | self._is_certain)
        self._last_x, self._is_certain = point.x, flags & (is_repeat | self._is_certain)
        return flags
