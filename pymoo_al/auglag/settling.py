"""Whether a run still makes progress, which the default stop and the scheduler both ask."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.auglag.archive import ARCHIVE, Archive
from pymoo_al.auglag.flags import Flags
from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.search import Context, Point
from pymoo_al.local.base import Found


@dataclass(frozen=True)
class Constants:
    same_value: float = 1e-7  # relative: about what a descent with differences achieves
    stalled_value: float = 1e-5  # the same for one that stalls, as at a kink
    fall_share: float = 1e-3  # near f = 0, it is relative to this share of f's fall so far
    gain: float = 10.0  # such tolerances make a gain
    scatter: float = 3.0  # within a basin, it must also be this many times its stalled ends' error
    violation_gain: float = 0.99  # and so does a violation that falls below this share
    # So many searches must find nothing better before a new basin counts as unlikely:
    searches_base: int = 24
    searches_per_variable: int = 1
    max_variables: int = 20  # that count in this; each search already costs more with n
    searches_per_basin: int = 5
    max_discrete_basins: int = 6  # that count: on a lattice, nearly every end is a new one
    # Costly searches can't be that many. It is enough that they mostly end in known basins,
    ends_base: int = 4
    ends_per_basin: int = 3
    returns: int = 2  # or that so many fresh starts reach the best value again,
    quiet_ends: int = 5  # and that so many of them, and so many evaluations, find nothing better.
    quiet_base: int = 2500
    quiet_per_basin: int = 500
    quiet_basins: int = 4  # that count in this
    population_runs: int = 3  # with no gain, which settle a run whatever the local searches do
    runs_per_basin: float = 0.2  # among many basins, a run often misses the best one
    most_runs: int = 8
    failed_run: float = 0.1  # the weight of a run in which every point failed: it has seen little
    # However quiet it is, a run goes on for this multiple of the evaluations up to its last gain,
    patience_factor: float = 1.5
    least_patience: int = 500  # and this many more
    flat_patience: int = 30_000  # or while all fail a flag: this finds one point in 10,000


SETTLING = Constants()


class Settling:
    def __init__(
        self, context: Context, archive: Archive, flags: Flags, is_multistart: bool
    ) -> None:
        self._context, self._archive, self._flags = context, archive, flags
        self._is_multistart = is_multistart  # else the searches only follow the population
        self._rank, self._gained_at = WORST, 0
        self._first_f: float | None = None
        self._ends_at_gain, self._quiet_runs = 0, 0.0
        self._n_returns = 0  # fresh starts that have reached the value of the last gain
        self._gain: Point | None = None  # the best point at the last gain
        self._errors: list[float] = []  # by how much the stalled ends beside it have differed

    def note_end(self, found: Found, is_fresh: bool) -> None:
        """A local search has ended."""
        x, (violation, f) = found.point.x, self._context.constraints.rank(found.point.values)
        is_worse = violation == 0 == self._rank[0] and f > self._rank[1]
        if found.stalled and is_worse and self._is_beside_gain(x):
            self._errors.append(f - self._rank[1])
        if is_fresh and violation == 0 == self._rank[0] and not found.prediction:
            self._n_returns += abs(f - self._rank[1]) <= self.tolerance(f, found.stalled)
        predicted = found.prediction.f if found.prediction else f
        self._archive.add(found, self.tolerance(predicted, found.stalled))

    def _is_beside_gain(self, x: Array) -> bool:
        """Bounds such as ±1e9 stand for none, so x's own size limits the distance too."""
        assert self._gain is not None
        size = np.minimum(self._context.space.width, np.abs(x).max(initial=1))
        return bool((np.abs(x - self._gain.x) <= ARCHIVE.same_basin * size).all())

    def tolerance(self, f: float, is_stalled: bool = False) -> float:
        """Values closer to f than this are equal to it."""
        fall = 0.0 if self._first_f is None else abs(self._first_f - f)
        share = SETTLING.stalled_value if is_stalled else SETTLING.same_value
        return share * (abs(f) + SETTLING.fall_share * fall)

    def note_gain(self) -> bool:
        """Whether the best point has become notably better since the last time it did."""
        (violation, f), (least, best_f) = self._context.best_rank, self._rank
        if self._first_f is None and violation == 0:
            self._first_f = f
        if violation > 0 or least > 0:
            is_gain = violation < SETTLING.violation_gain * least
        else:
            is_gain = f < best_f - SETTLING.gain * self.tolerance(f)
            if is_gain and self._errors and (best := self._context.best):
                is_small = best_f - f < SETTLING.scatter * np.median(self._errors)
                is_gain = not (is_small and self._is_beside_gain(best.x))
        if is_gain:
            self._gain, self._errors, self._n_returns = self._context.best, [], 0
            self._rank, self._gained_at = self._context.best_rank, self._context.spent
            self._ends_at_gain, self._quiet_runs = self._archive.n_ends, 0.0
        return is_gain

    def note_run(self, has_worked: bool) -> None:
        """A population has run its course."""
        self._quiet_runs += 1.0 if has_worked else SETTLING.failed_run

    @property
    def is_confirmed(self) -> bool:
        """Whether the best point is a feasible minimum, and not just where searches got stuck."""
        violation, f = self._archive.best_minimum
        slack = SETTLING.gain * self.tolerance(f)
        return violation == 0 and f <= self._context.best_rank[1] + slack

    def repetition(self) -> float:
        """1 once so many searches have ended in so few basins that a new one is unlikely."""
        c, n_var = SETTLING, self._context.space.n_var
        needed = c.searches_base + c.searches_per_variable * min(n_var, c.max_variables)
        n_basins = len(self._archive.basins)
        if self._context.space.discrete.any():
            n_basins = min(n_basins, c.max_discrete_basins)
        needed += c.searches_per_basin * n_basins
        return (self._archive.n_ends - self._ends_at_gain) / needed

    def ends_per_basin(self) -> float:
        """Since the last gain. The higher it is, the less of the box can lie in unseen basins."""
        return (self._archive.n_ends - self._ends_at_gain) / max(len(self._archive.basins), 1)

    def _agreement(self) -> float:
        """1 once the searches mostly end in known basins, and much effort has gained nothing."""
        c, n_ends, n_basins = SETTLING, self._archive.n_ends, len(self._archive.basins)
        if self._context.best_rank[0] > 0:
            return 0.0
        quiet = c.quiet_base + c.quiet_per_basin * min(n_basins, c.quiet_basins)
        return min(
            max(n_ends / (c.ends_base + c.ends_per_basin * n_basins), self._n_returns / c.returns),
            (n_ends - self._ends_at_gain) / c.quiet_ends,
            (self._context.spent - self._gained_at) / quiet,
        )

    def _runs_needed(self) -> float:
        c, context = SETTLING, self._context
        if not self._is_multistart or context.space.discrete.any() or context.best_rank[0] > 0:
            return c.population_runs
        return np.clip(c.runs_per_basin * len(self._archive.basins), c.population_runs, c.most_runs)

    def settled(self) -> float:
        """1 once the starts only repeat known basins, or whole populations find nothing better."""
        c, by_starts = SETTLING, self.repetition()
        if not self.is_confirmed:
            by_starts = min(by_starts, self._quiet_runs)
        if self._is_multistart:
            by_starts = max(by_starts, self._agreement())
        patience = c.flat_patience if self._flags.fail_best else c.least_patience
        by_time = self._context.spent / (c.patience_factor * self._gained_at + patience)
        return min(max(by_starts, self._quiet_runs / self._runs_needed()), by_time)
