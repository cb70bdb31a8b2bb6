"""The model at one iterate: the step it proposes, and the merit that judges the step."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.model_step import Model

MARGIN = 1e-11  # pymoo calls g = 1e-300 infeasible, so aim this share of the box inside


def row_sizes(J: Array) -> Array:
    """Each row's length, without overflow for values near 1e300."""
    peak = np.abs(J).max(1)
    peak[peak == 0] = 1.0
    return peak * np.maximum(np.sqrt(((J / peak[:, None]) ** 2).sum(1)), 1.0)


class Plan:
    """Rows are one-sided, (f, c...). Each is rescaled by its gradient, and f by `unit`."""

    def __init__(
        self,
        box: tuple[Array, Array],
        J: Array,
        sizes: Array,
        B: Array,
        unit: float,
        cuts: tuple[Array, Array, Array],
        walls: tuple[Array, Array],
        even: bool = False,
    ) -> None:
        self.evenly = lambda: Plan(box, J, sizes, B, unit, cuts, walls, True)
        self.has_cuts = bool(len(cuts[0]))
        self.J, self.unit, self.sizes = J, unit, sizes
        self._cut_rows, self._cut_gaps, self._cut_slopes = cuts
        rows, slopes = self._cut_rows, self._cut_slopes
        low, high = box
        slope, H, A = J[0] / unit, B / unit, J[1:] / self.sizes[:, None]
        self._of_f = rows == 0
        if len(rows):
            slopes = np.where(self._of_f[:, None], slopes - J[0], slopes)
            self._cut_sizes = np.where(self._of_f, unit, np.append(unit, sizes)[rows] if even else row_sizes(slopes))
            A = np.vstack([A, slopes / self._cut_sizes[:, None]])
        normals, self._walls = walls
        if len(normals):
            A = np.vstack([A, normals])
        if self._of_f.any():  # one more variable: how far f's cuts rise above its own tangent
            A = np.column_stack([A, np.r_[0 * sizes, -1.0 * self._of_f, 0 * self._walls]])
            H = np.pad(H, (0, 1))
            H[-1, -1] = 1e-2
            slope, low, high = np.append(slope, 1), np.append(low, 0), np.append(high, 1e3)
        self._model = Model(slope, H, A, low, high)

    def solve(self, c: Array, multipliers: Array, depth: float = 0.0) -> tuple[Array, Array]:
        """The step for the constraint values c, and its multipliers, in the user's units."""
        m, rows = len(c), self._cut_rows
        scaled, guess = c / self.sizes + MARGIN, multipliers * self.sizes / self.unit
        if len(rows):
            heights = np.append(0.0, c + MARGIN * self.sizes)[rows] - self._cut_gaps
            scaled = np.concatenate([scaled, heights / self._cut_sizes + depth * ~self._of_f])
        if len(rows) or len(self._walls):
            scaled = np.concatenate([scaled, self._walls + MARGIN + depth])
            guess = np.concatenate([guess, np.zeros(len(scaled) - m)])
        step, dual = self._model.solve(scaled, guess)
        found = dual[:m] * self.unit / self.sizes
        if len(rows):
            found += np.bincount(rows, dual[m : m + len(rows)] * self.unit / self._cut_sizes, m + 1)[1:]
        return step[: self.J.shape[1]], found

    def change(self, step: Array) -> Array:
        """What the model expects of each row."""
        change = self.J @ step
        if len(self._cut_rows):
            np.maximum.at(change, self._cut_rows, self._cut_slopes @ step - self._cut_gaps)
        return change
