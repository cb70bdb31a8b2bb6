"""The model at one iterate, in the user's units, and the step that it proposes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.model_step import Model
from pymoo_al.numerics.scaling import row_norms

MARGIN = 1e-11  # pymoo calls g = 1e-300 infeasible, so aim this share of the box inside


class Limits(NamedTuple):
    """What holds a step back, beside the constraints' own tangents."""

    low: Array
    high: Array
    cuts: tuple[Array, Array, Array]  # from `Cuts.at`
    walls: tuple[Array, Array]  # from `Walls.at`


class QuadraticSubproblem:
    """Rows are one-sided, (f, c...). Each c is rescaled by its gradient's size, and f by `unit`."""

    def __init__(
        self, J: Array, sizes: Array, B: Array, unit: float, limits: Limits, even: bool = False
    ) -> None:
        self.J, self.sizes, self.unit, self._B, self._limits = J, sizes, unit, B, limits
        low, high, (rows, _, slopes), (normals, _) = limits
        slope, B, A = J[0] / unit, B / unit, J[1:] / sizes[:, None]
        self.has_cuts, of_f = bool(len(rows)), rows == 0
        if self.has_cuts:
            slopes = np.where(of_f[:, None], slopes - J[0], slopes)
            own = np.append(unit, sizes)[rows]
            self._cut_sizes = np.where(of_f | even, own, row_norms(slopes))
            A = np.vstack([A, slopes / self._cut_sizes[:, None]])
        if len(normals):
            A = np.vstack([A, normals])
        if of_f.any():  # one more variable: how far f's cuts rise above its own tangent
            A = np.column_stack([A, np.r_[0 * sizes, -1.0 * of_f, np.zeros(len(normals))]])
            B = np.pad(B, (0, 1))
            B[-1, -1] = 1e-2
            slope, low, high = np.append(slope, 1), np.append(low, 0), np.append(high, 1e3)
        self._model = Model(slope, B, A, low, high)

    def evenly(self) -> "QuadraticSubproblem":
        """The same, with every cut in the units of its row."""
        return QuadraticSubproblem(self.J, self.sizes, self._B, self.unit, self._limits, even=True)

    def solve(self, c: Array, multipliers: Array, depth: float = 0.0) -> tuple[Array, Array]:
        """The step and multipliers for the constraint values c, `depth` off cuts and walls."""
        m, (rows, gaps, _), (_, walls) = len(c), self._limits.cuts, self._limits.walls
        scaled, guess = c / self.sizes + MARGIN, multipliers * self.sizes / self.unit
        if self.has_cuts:
            heights = np.append(0.0, c + MARGIN * self.sizes)[rows] - gaps
            scaled = np.concatenate([scaled, heights / self._cut_sizes + depth * (rows > 0)])
        if self.has_cuts or len(walls):
            scaled = np.concatenate([scaled, walls + MARGIN + depth])
            guess = np.concatenate([guess, np.zeros(len(scaled) - m)])
        step, dual = self._model.solve(scaled, guess)
        found = dual[:m] * self.unit / self.sizes
        if self.has_cuts:
            of_cuts = dual[m : m + len(rows)] * self.unit / self._cut_sizes
            found += np.bincount(rows, of_cuts, m + 1)[1:]
        return step[: self.J.shape[1]], found

    def change(self, step: Array) -> Array:
        """What the model expects of each row."""
        change = self.J @ step
        if self.has_cuts:
            rows, gaps, slopes = self._limits.cuts
            np.maximum.at(change, rows, slopes @ step - gaps)
        return change

    def largest(self, multipliers: Array) -> float:
        """The largest multiplier, in the model's own units."""
        return (multipliers * self.sizes / self.unit).max(initial=0)


class Direction(NamedTuple):
    subproblem: QuadraticSubproblem
    step: Array  # (n,)
    multipliers: Array  # (m,)
    shift: Array  # (m,), added to the constraints: positive aims inside, negative relaxes them
    second_order: Array  # (1 + m,): the change expected of each row beyond its tangent
    merit: Callable[[Array], float]  # of one-sided values; NaN at a failed point
    merit_now: float
    predicted_reduction: float
    merit_weights: Array | None = None  # (m,); None in restoration, which only seeks feasibility

    @property
    def is_restoration(self) -> bool:
        return self.merit_weights is None

    @property
    def length(self) -> float:
        return float(np.abs(self.step).max())
