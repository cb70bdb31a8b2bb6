"""The archive of minima: where the local searches of a run have ended, and in which basins."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST, Rank
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context, Point
from pymoo_al.local.base import Found, PredictedMinimum

SAME_BASIN = 0.02  # share of the box within which two searches have ended in one basin
SAME_MINIMUM = 0.01  # and within which a search is bound for a known minimum
SAME_VIOLATION = 0.01  # relative, for minima that are infeasible
MOST_X_ERROR = 0.15  # share of the box around a predicted minimum that it may stand for
MOST_MINIMA = 300  # the worst are dropped
# So many descents must find nothing better before a new basin counts as unlikely,
QUIET_BASE = 24  # and one more for each variable up to as many,
QUIET_PER_BASIN = 5  # and these
MOST_DISCRETE_BASINS = 6  # that count: on a lattice, nearly every descent ends somewhere new


class Archive:
    """One row for each place, the best first. Places with one value, such as mirror images or
    points of a plateau, count as one basin."""

    def __init__(self, context: Context, geometry: Geometry) -> None:
        self._context, self._geometry = context, geometry
        self._has_discrete = bool(geometry.is_discrete.any())
        self._U, self._ranks = np.empty((0, context.space.n_var)), np.empty((0, 2))
        self._is_minimum = self._is_repeat = np.empty(0, dtype=bool)
        self.basins: Array = self._U  # (b, n_var): a point of each in the unit box, the best first
        self.points: list[Point] = []  # the latest minima at new places
        self.best_minimum: Rank = WORST  # of those that met the optimality conditions
        self.n_descents = self.n_stalled = 0
        self.n_quiet = 0  # descents since the last gain
        self.n_returns = 0  # of those, fresh starts that have reached the best value again

    def note_gain(self) -> None:
        self.n_quiet = self.n_returns = 0

    @property
    def median_f(self) -> float:
        return float(self._ranks[len(self._ranks) // 2, 1])

    @property
    def repetition(self) -> float:
        """1 once so many descents have ended in so few basins that a new one is unlikely."""
        n_basins = len(self.basins)
        if self._has_discrete:
            n_basins = min(n_basins, MOST_DISCRETE_BASINS)
        needed = QUIET_BASE + min(self._U.shape[1], QUIET_BASE) + QUIET_PER_BASIN * n_basins
        return self.n_quiet / needed

    @property
    def promise(self) -> float:
        """The factor on the weight of more descents, which falls from 1 as they repeat."""
        return 1 / (1 + self.repetition**6)

    def add(self, found: Found, tolerance: float, is_fresh: bool = False) -> None:
        """Values of f within `tolerance` are equal."""
        context, prediction = self._context, found.prediction
        x, rank = found.point.x, context.constraints.rank(found.point.values)
        distance, is_minimum = SAME_BASIN, prediction is None and not found.stalled
        if prediction is not None:  # it must not displace what was really found
            x, rank = prediction.x, max((0.0, prediction.f), context.best_rank)
            distance += min(3 * prediction.x_error, MOST_X_ERROR)
            tolerance += prediction.f_error / 10
        self.n_descents, self.n_quiet = self.n_descents + 1, self.n_quiet + 1
        self.n_stalled += found.stalled
        is_minimum &= rank[0] == 0
        if is_minimum:
            self.best_minimum = min(self.best_minimum, rank)
        u = self._geometry.to_unit(x)
        near = self._geometry.distance(self._U, u) < distance
        level = self._level_with(rank, tolerance)
        self.n_returns += bool(is_fresh and rank[0] == 0 and not prediction and level[:1].any())
        if not near.any():
            self.points = [*self.points, found.point][-MOST_MINIMA:]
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
        order = np.lexsort(self._ranks.T[::-1])[:MOST_MINIMA]
        self._U, self._ranks = self._U[order], self._ranks[order]
        self._is_minimum, self._is_repeat = self._is_minimum[order], self._is_repeat[order]
        self.basins = self._U[~self._is_repeat]

    def has_place(self, x: Array, within: float = SAME_MINIMUM) -> bool:
        """Whether a search has ended at x."""
        return bool((self._geometry.distance(self._U, self._geometry.to_unit(x)) < within).any())

    def has_minimum(self, prediction: PredictedMinimum, below: float) -> bool:
        """Whether a minimum with f < `below` is known at the predicted place."""
        U = self._U[self._is_minimum & (self._ranks[:, 1] < below)]
        u = self._geometry.to_unit(prediction.x)
        return bool((self._geometry.distance(U, u) < SAME_MINIMUM).any())

    def _level_with(self, rank: Rank, tolerance: float) -> Array:
        violations, f = self._ranks.T
        if rank[0] > 0:
            return np.abs(violations - rank[0]) <= SAME_VIOLATION * rank[0]
        return (np.abs(f - rank[1]) <= tolerance) & (violations == 0)
