"""What the measurements of one run have shown about the form of the problem."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.options import OPTIONS


class Structure:
    """Rows are those of (f, g..., h...), and columns are all the variables."""

    def __init__(self, n_values: int, n_var: int) -> None:
        self.pattern = np.zeros((n_values, n_var), dtype=bool)  # the entries seen to be nonzero
        # A variable is additive if its effect is the same wherever the others are.
        self.additive = np.zeros(n_var, dtype=bool)  # seen to be so
        self.coupled = np.zeros(n_var, dtype=bool)  # seen not to be
        self.mispredicted = np.zeros(n_values, dtype=bool)  # by a model, at some time
        self.cubic = np.zeros(n_values, dtype=bool)  # seen not to be quadratic
        self.has_gaps = np.zeros(n_var, dtype=bool)  # a move of it has failed or been skipped
        self._bends: dict[int, Array] = {}

    def in_rows(self, rows: Array) -> Array:
        """A mask of the variables that these rows depend on."""
        return np.asarray(self.pattern[rows].any(0))

    def suspects(self, rows: Array) -> Array:
        """A mask of the variables that may be why these rows were mispredicted."""
        return self.in_rows(rows) & ~self.additive

    def note_effect(self, columns: Array, unchanged: Array) -> None:
        self.coupled[columns] |= ~unchanged
        self.additive[columns] = ~self.coupled[columns]

    def note_bend(self, column: int, bend: Array) -> None:
        """No quadratic's second differences change."""
        changed = np.abs(bend - self._bends.get(column, bend)) > OPTIONS.same_bend * np.abs(bend)
        self.cubic |= changed
        self._bends[column] = bend
