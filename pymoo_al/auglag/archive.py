"""The archive of minima: where the local searches of a run have ended, and in which basins."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST, Rank
from pymoo_al.core.search import Context
from pymoo_al.local.base import Found, PredictedMinimum


@dataclass(frozen=True)
class Constants:
    same_basin: float = 0.02  # share of the box within which two searches have ended in one basin
    same_minimum: float = 0.01  # and within which a search is bound for a known minimum
    same_violation: float = 0.01  # relative, for ends that are infeasible
    # A predicted minimum is matched within these multiples of its errors, of which
    x_error_factor: float = 3.0
    f_error_factor: float = 0.1
    max_x_error: float = 0.05  # no more than this share of the box is believed
    max_size: int = 300  # the worst ends are dropped


ARCHIVE = Constants()


class Archive:
    """One row for each place, the best first. Places with one value, such as mirror images or
    points of a plateau, count as one basin."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._U, self._ranks = np.empty((0, context.space.n_var)), np.empty((0, 2))
        self._is_minimum = self._is_repeat = np.empty(0, dtype=bool)
        self.basins: Array = self._U  # (b, n_var): a point of each in the unit box, the best first
        self.best_minimum: Rank = WORST  # of the ends that met the optimality conditions
        self.n_ends = 0

    def add(self, found: Found, tolerance: float) -> None:
        """Values of f within `tolerance` are equal."""
        context, prediction = self._context, found.prediction
        x, rank = found.point.x, context.constraints.rank(found.point.values)
        distance, is_minimum = ARCHIVE.same_basin, prediction is None and not found.stalled
        if prediction is not None:  # it must not displace what was really found
            x, rank = prediction.x, max((0.0, prediction.f), context.best_rank)
            distance += ARCHIVE.x_error_factor * min(prediction.x_error, ARCHIVE.max_x_error)
            tolerance += ARCHIVE.f_error_factor * prediction.f_error
        self.n_ends += 1
        is_minimum &= rank[0] == 0
        if is_minimum:
            self.best_minimum = min(self.best_minimum, rank)
        u = context.space.to_unit(x)
        near, level = np.abs(self._U - u).max(1) < distance, self._level_with(rank, tolerance)
        if near.any():
            row = near.argmax()
            self._is_minimum[row] |= is_minimum
            if prediction is not None or not rank < tuple(self._ranks[row]):
                return
            self._U[row], self._ranks[row] = u, rank
        elif level.any() and not is_minimum:
            return
        else:
            self._U, self._ranks = np.vstack([self._U, u]), np.vstack([self._ranks, rank])
            self._is_minimum = np.append(self._is_minimum, is_minimum)
            self._is_repeat = np.append(self._is_repeat, level.any())
        order = np.lexsort(self._ranks.T[::-1])[: ARCHIVE.max_size]
        self._U, self._ranks = self._U[order], self._ranks[order]
        self._is_minimum, self._is_repeat = self._is_minimum[order], self._is_repeat[order]
        self.basins = self._U[~self._is_repeat]

    def has_place(self, x: Array) -> bool:
        """Whether a search has ended at x."""
        u = self._context.space.to_unit(x)
        return bool((np.abs(self._U - u).max(1) < ARCHIVE.same_minimum).any())

    def has_minimum(self, prediction: PredictedMinimum, below: float) -> bool:
        """Whether a minimum with f < `below` is known at the predicted place."""
        U = self._U[self._is_minimum & (self._ranks[:, 1] < below)]
        u = self._context.space.to_unit(prediction.x)
        return bool(len(U) and np.abs(U - u).max(1).min() < ARCHIVE.same_minimum)

    def _level_with(self, rank: Rank, tolerance: float) -> Array:
        violations, f = self._ranks.T
        if rank[0] > 0:
            return np.abs(violations - rank[0]) <= ARCHIVE.same_violation * rank[0]
        return (np.abs(f - rank[1]) <= tolerance) & (violations == 0)
