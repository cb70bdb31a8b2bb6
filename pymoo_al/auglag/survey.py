"""What the searches of a run have found, and whether more of them are likely to pay."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST, Rank
from pymoo_al.core.search import Context
from pymoo_al.local.base import Found

SAME_PLACE = 0.02  # share of the box within which two searches have ended in one valley
SAME_VALUE = 1e-7  # relative
MOST_VALLEYS = 300
LEAST_PATIENCE = 500  # evaluations
QUIET_RUNS = 3  # of the population, that settle a run whatever the local searches do


class Survey:
    def __init__(self, context: Context) -> None:
        self.context, n_var = context, context.space.n_var
        self.places, self.ranks = np.empty((0, n_var)), np.empty((0, 2))  # the best valley first
        self._rank, self._gained_at = WORST, 0
        self._first_f: float | None = None
        self._quiet_searches, self._quiet_runs = 0, 0.0
        self._confirmed: Rank = WORST  # the best end of a search that was a true minimum

    def gained(self) -> bool:
        """Whether the best point has become notably better since the last time it did."""
        (violation, f), (least, best_f) = self.context.best_rank, self._rank
        if self._first_f is None and violation == 0:
            self._first_f = f
        if violation > 0 or least > 0:
            gain = violation < 0.99 * least
        else:
            gain = f < best_f - 10 * self._tolerance(f)
        if gain:
            self._rank, self._gained_at = self.context.best_rank, self.context.spent
            self._quiet_searches, self._quiet_runs = 0, 0.0
        return gain

    def _tolerance(self, f: float) -> float:
        """Near f = 0, the scale is that of the fall since the first feasible point."""
        fall = 0.0 if self._first_f is None else abs(self._first_f - f)
        return SAME_VALUE * (abs(f) + 1e-3 * fall)

    def note_search(self, found: Found) -> None:
        self._quiet_searches += 1
        x, rank = found.point.x, self.context.constraints.rank(found.point.values)
        radius, error = SAME_PLACE, self._tolerance(rank[1])
        if (forecast := found.forecast) is not None:  # it must not displace what was really found
            x, rank = forecast.x, max((0.0, forecast.f), self.context.best_rank)
            radius += 3 * min(forecast.x_error, 0.05)
            error += 0.1 * forecast.f_error
        elif not found.stalled:
            self._confirmed = min(self._confirmed, rank)
        self._note_valley(self.context.space.to_unit(x), rank, radius, error, forecast is None)

    def _note_valley(
        self, place: Array, rank: Rank, radius: float, error: float, sure: bool
    ) -> None:
        same = np.abs(self.places - place).max(1) < radius
        if rank[0] > 0:
            same |= np.abs(self.ranks[:, 0] - rank[0]) <= 0.01 * rank[0]
        else:
            same |= (np.abs(self.ranks[:, 1] - rank[1]) <= error) & (self.ranks[:, 0] == 0)
        if same.any():
            known = same.argmax()
            if not (sure and rank < tuple(self.ranks[known])):
                return
            self.places[known], self.ranks[known] = place, rank
        else:
            self.places, self.ranks = np.vstack([self.places, place]), np.vstack([self.ranks, rank])
        order = np.lexsort(self.ranks.T[::-1])[:MOST_VALLEYS]
        self.places, self.ranks = self.places[order], self.ranks[order]

    def note_run(self, worked: bool) -> None:
        """A population has run its course. One in which every point failed has seen little."""
        self._quiet_runs += 1.0 if worked else 0.1

    @property
    def is_confirmed(self) -> bool:
        """Whether the best point is a feasible minimum, and not just where searches got stuck."""
        violation, f = self._confirmed
        return violation == 0 and f <= self.context.best_rank[1] + 10 * self._tolerance(f)

    def repetition(self) -> float:
        """1 once so many searches have ended in so few valleys that a new one is unlikely."""
        needed = 40 + 2 * min(self.context.space.n_var, 20)
        return self._quiet_searches / (needed + 5 * len(self.places))

    def settled(self) -> float:
        """1 once the starts only repeat known valleys, or whole populations find nothing better."""
        by_starts = self.repetition()
        if not self.is_confirmed:
            by_starts = min(by_starts, self._quiet_runs)
        by_runs = self._quiet_runs / QUIET_RUNS
        # However quiet it is, go on for half as long again as the last gain took.
        by_time = self.context.spent / (1.5 * self._gained_at + LEAST_PATIENCE)
        return min(max(by_starts, by_runs), by_time)
