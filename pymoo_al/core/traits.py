"""What a run has found out about its outputs: which are flags, and whether any is rough."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.history import History
from pymoo_al.core.space import Space


class Traits:
    """A *flag* is a constraint that only passes or fails. Masks are over the rows of values."""

    def __init__(self, history: History, space: Space, constraints: Constraints) -> None:
        self._history, self._constraints, self._n_read = history, constraints, 0
        self._is_real = (space.width > 0) & ~space.discrete
        self._has_discrete = (space.discrete & (space.width > 0)).any()
        self.is_rough = False  # whether tiny differences have shown rounding or noise, not slopes
        self.is_flat = np.zeros(constraints.n_values, dtype=bool)  # at some value that violates
        self._first_at: dict[tuple[int, float], Array] = {}  # by row and value: the real variables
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

    @property
    def flags(self) -> Array:
        """A row that is flat in the real variables may yet have a slope in the discrete ones."""
        is_doubtful = self._has_discrete and self.is_flat.any()
        return self.is_flat & self.is_binary if is_doubtful else self.is_flat

    def note(self, x: Array, values: Array) -> None:
        """A violation is flat if its very value returns where every real variable differs."""
        reals = x[self._is_real]
        for row in self._violated(values):
            if (self._first_at.setdefault((row, values[row]), reals) != reals).all():
                self._flat_levels.add((row, values[row]))
                self.is_flat[row] = True

    def has_slope(self, values: Array) -> bool:
        """Whether the real variables may change some violation of the point."""
        return any((row, values[row]) not in self._flat_levels for row in self._violated(values))

    def failed_flags(self, values: Array) -> list[int]:
        """The rows that are violated where no slope shows the way out."""
        rows = np.flatnonzero(self.flags).tolist()
        return [row for row in rows if (row, values[row]) in self._flat_levels]

    def _violated(self, values: Array) -> list[int]:
        return (1 + np.flatnonzero(self._constraints.excess(values) > 0)).tolist()
