"""Whether a run still makes progress, which the default stop and the scheduler both ask."""

from dataclasses import dataclass

from pymoo_al.auglag.archive import Archive
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.search import Context


@dataclass(frozen=True)
class Constants:
    same_value: float = 1e-7  # relative: about what a descent with differences achieves
    fall_share: float = 1e-3  # near f = 0, it is relative to this share of f's fall so far
    gain: float = 10.0  # such tolerances make a gain
    violation_gain: float = 0.99  # and so does a violation that falls below this share
    # So many searches must find nothing better before a new basin counts as unlikely:
    searches_base: int = 40
    searches_per_variable: int = 2
    max_variables: int = 20  # that count in this; each search already costs more with n
    searches_per_basin: int = 5
    max_discrete_basins: int = 6  # that count: on a lattice, nearly every end is a new one
    population_runs: int = 3  # with no gain, which settle a run whatever the local searches do
    failed_run: float = 0.1  # the weight of a run in which every point failed: it has seen little
    # However quiet it is, a run goes on for this multiple of the evaluations up to its last gain,
    patience_factor: float = 1.5
    least_patience: int = 500  # and this many more


SETTLING = Constants()


class Settling:
    def __init__(self, context: Context, archive: Archive) -> None:
        self._context, self._archive = context, archive
        self._rank, self._gained_at = WORST, 0
        self._first_f: float | None = None
        self._ends_at_gain, self._quiet_runs = 0, 0.0

    def tolerance(self, f: float) -> float:
        """Values closer to f than this are equal to it."""
        fall = 0.0 if self._first_f is None else abs(self._first_f - f)
        return SETTLING.same_value * (abs(f) + SETTLING.fall_share * fall)

    def note_gain(self) -> bool:
        """Whether the best point has become notably better since the last time it did."""
        (violation, f), (least, best_f) = self._context.best_rank, self._rank
        if self._first_f is None and violation == 0:
            self._first_f = f
        if violation > 0 or least > 0:
            is_gain = violation < SETTLING.violation_gain * least
        else:
            is_gain = f < best_f - SETTLING.gain * self.tolerance(f)
        if is_gain:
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

    def settled(self) -> float:
        """1 once the starts only repeat known basins, or whole populations find nothing better."""
        c, by_starts = SETTLING, self.repetition()
        if not self.is_confirmed:
            by_starts = min(by_starts, self._quiet_runs)
        by_time = self._context.spent / (c.patience_factor * self._gained_at + c.least_patience)
        return min(max(by_starts, self._quiet_runs / c.population_runs), by_time)
