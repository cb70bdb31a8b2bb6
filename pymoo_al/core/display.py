"""`verbose=True` and `progress=True`, which follow the evaluations and not the generations."""

import time
from typing import Any

import numpy as np

from pymoo_al.core import stopping
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.replay import improvement
from pymoo_al.core.report.layout import cell, printable

QUIET_SECONDS = 60.0  # after so long without a gain, a line shows that the run is alive
DIGITS, WIDTH = 7, 14  # a gain that doesn't show in these gets no line


class Watch:
    """Prints a line when the best point improves, and moves pymoo's bar."""

    def __init__(self) -> None:
        self._n_seen, self._best = 0, WORST
        self._shown: tuple[int, list[str]] | None = None  # the last line's count and other cells
        self._shown_at, self._is_over = time.monotonic(), False

    def update(self, algorithm: Any, ledger: Ledger, n_eval: int, is_last: bool = False) -> None:
        if self._is_over:
            return
        display, self._is_over = algorithm.display, is_last
        if bar := getattr(display, "progress", None):
            bar.obj.text = f"{n_eval} evaluations"
            bar.set(1.0 if is_last else min(_share_done(algorithm, n_eval), 1.0))
        # With an `output=` of the user's, pymoo prints that in each generation.
        if getattr(display, "verbose", False) and getattr(display, "output", None) is None:
            self._show_gains(ledger, n_eval)
            is_due = is_last or time.monotonic() - self._shown_at > QUIET_SECONDS
            if (is_due or not (self._shown or ledger.is_noisy)) and n_eval > (self._shown or (0,))[
                0
            ]:
                self._print(ledger, n_eval)

    def _show_gains(self, ledger: Ledger, n_eval: int) -> None:
        journal = ledger.journal
        if ledger.is_noisy:  # the best draw is only the luckiest
            if (found := ledger.estimate) and found.n_draws > 1:
                self._best = float(found.shortfalls.sum()), float(found.values[0])
                self._print_if_new(ledger, n_eval)
            return
        stop = min(journal.n_free + n_eval, len(journal))
        while (start := self._n_seen) < stop:
            self._n_seen = max(start + 1, journal.n_free)  # all of `sampling` makes one line
            X, V = journal.points(range(start, self._n_seen)), journal.values[start : self._n_seen]
            with np.errstate(invalid="ignore"):
                better = improvement(ledger.space, ledger.constraints, X, V, self._best)
            if better:
                self._best = better[1]
                self._print_if_new(ledger, self._n_seen - journal.n_free)

    def _cells(self, ledger: Ledger) -> list[str]:
        (violation, f), goals = self._best, ledger.goals
        cells = [cell(violation, 3) if violation < np.inf else "-"]
        if goals is None or goals.objective is not None:
            cells.insert(0, "-" if violation else cell(f * (goals.sign if goals else 1), DIGITS))
        return cells

    def _print_if_new(self, ledger: Ledger, n_eval: int) -> None:
        if not self._shown or self._shown[1] != self._cells(ledger):
            self._print(ledger, n_eval)

    def _print(self, ledger: Ledger, n_eval: int) -> None:
        objective = ledger.goals.objective if ledger.goals else "f_min"
        heading = ["n_eval", *([] if objective is None else [printable(objective)]), "violation"]
        widths = [max(len(name), WIDTH) for name in heading]
        if not self._shown:
            print(" | ".join(map(str.rjust, heading, widths)))
        cells = self._cells(ledger)
        print(" | ".join(map(str.rjust, [str(n_eval), *cells], widths)), flush=True)
        self._shown, self._shown_at = (n_eval, cells), time.monotonic()


def _share_done(algorithm: Any, n_eval: int) -> float:
    """pymoo's own share moves only at the end of a generation."""
    termination, start = algorithm.termination, algorithm.start_time
    of_time = (time.time() - start) / (stopping.deadline(termination, start) - start)
    return max(termination.perc, n_eval / stopping.max_evaluations(termination), of_time)
