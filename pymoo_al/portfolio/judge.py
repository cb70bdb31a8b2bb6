"""Which improvements of the best point count as gains, and for how much."""

from pymoo_al.core.feasibility import WORST, is_gain
from pymoo_al.core.search import Context
from pymoo_al.portfolio.archive import Archive

SAME_VALUE = 1e-7  # relative: about what a descent with differences achieves
STALLED_VALUE = 1e-5  # the same for one that stalls, as at a kink
FALL_SHARE = 1e-3  # near f = 0, both are relative to this share of f's fall so far
GAIN = 10.0  # such tolerances make a gain


class Judge:
    def __init__(self, context: Context, archive: Archive) -> None:
        self._context, self._archive = context, archive
        self._first_f: float | None = None
        self._rewarded = self._progress = WORST
        self.gained_at = 0  # the evaluations at the last gain that counts for the default stop

    def _fall(self, f: float) -> float:
        return 0.0 if self._first_f is None else abs(self._first_f - f)

    def tolerance(self, f: float, is_stalled: bool = False) -> float:
        """Values closer to f than this are equal to it."""
        return (STALLED_VALUE if is_stalled else SAME_VALUE) * (abs(f) + FALL_SHARE * self._fall(f))

    @property
    def is_confirmed(self) -> bool:
        """Whether the best point is a feasible minimum, and not just where searches got stuck."""
        violation, f = self._archive.best_minimum
        return violation == 0 and f <= self._context.best_rank[1] + GAIN * self.tolerance(f)

    def new_gain(self) -> float:
        """By what share the best point has improved since the last time it did, from 0 to 1.

        In f, that is a share of f's size or of its spread among the minima, whichever is less.
        Under noise the best single draw is mostly luck, and the draws that confirm an answer judge.
        """
        context, (old_violation, old_f) = self._context, self._rewarded
        violation, f = context.best_rank
        if context.history.has_noise:
            return 0.0
        self._note_progress()
        if not is_gain((violation, f), self._rewarded, GAIN * SAME_VALUE * abs(f)):
            return 0.0
        self._rewarded = context.best_rank
        if old_violation > 0:
            return 1 - violation / old_violation
        spread = self._archive.median_f - f if len(self._archive.basins) > 1 else abs(old_f)
        return (old_f - f) / max(min(abs(old_f), spread), old_f - f)

    def _note_progress(self) -> None:
        """The default stop asks more of a gain, or it would wait for f to reach 1e-300."""
        context, (violation, f) = self._context, self._context.best_rank
        if self._first_f is None and violation == 0:
            self._first_f = f
        least = GAIN * self.tolerance(f)
        if self._archive.n_descents and not self.is_confirmed:  # stalled descents scatter
            least = max(least, GAIN * min(self.tolerance(f, True), STALLED_VALUE * self._fall(f)))
        if is_gain((violation, f), self._progress, least):
            self._progress, self.gained_at = context.best_rank, context.spent
            self._archive.note_gain()
