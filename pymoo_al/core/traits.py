"""What a run has found out about its outputs: which are flags, and whether any is rough."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.history import History


class Traits:
    """A *flag* is a constraint that only passes or fails. Masks are over the rows of values."""

    def __init__(self, history: History, constraints: Constraints) -> None:
        self._history, self._constraints, self._n_read = history, constraints, 0
        self.is_rough = False  # whether tiny differences have shown rounding or noise, not slopes
        self.is_flat = np.zeros(constraints.n_values, dtype=bool)  # at some value that violates
        self._flat_levels: set[tuple[int, float]] = set()
        self._is_binary = np.zeros(constraints.n_values, dtype=bool)
        self._is_binary[1 : 1 + constraints.n_ieq] = True
        self._range = np.full((2, constraints.n_values), np.nan)

    @property
    def is_binary(self) -> Array:
        """The inequalities that have taken no more than two values, in all evaluations so far."""
        if self._n_read < len(self._history) and self._is_binary.any():
            V = np.vstack([self._range, self._history.since(self._n_read)[1]])
            self._range = low, high = np.array([np.fmin.reduce(V), np.fmax.reduce(V)])
            self._is_binary = self._is_binary & ~((low < V) & (high > V)).any(0)
            self._n_read = len(self._history)
        return self._is_binary

    def note_neighbours(self, values: Array, beside: Array) -> None:
        """Two points that differ in every real variable: a violation that they share is flat."""
        is_shared = (self._constraints.excess(values) > 0) & (values == beside)[1:]
        for row in (1 + np.flatnonzero(is_shared)).tolist():
            self._flat_levels.add((row, values[row]))
            self.is_flat[row] = True

    def failed_flags(self, values: Array) -> list[int]:
        """The rows that are violated where no slope shows the way out."""
        rows = np.flatnonzero(self.is_flat).tolist()
        return [row for row in rows if (row, values[row]) in self._flat_levels]

    def has_slope(self, values: Array) -> bool:
        """Whether some violation of the point is not known to be flat."""
        return np.count_nonzero(self._constraints.excess(values) > 0) > len(
            self.failed_flags(values)
        )
