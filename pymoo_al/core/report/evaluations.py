"""A run's evaluations under the names that the user knows them by."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.goals import FAILED, OUTPUTS, PASSED, Goals
from pymoo_al.core.journal.memory import TIMING
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.outputs import is_skipped

STATUSES = ("feasible", "infeasible", "skipped", "failed", "set aside")
_PYMOO_MARKS = (
    "n_gen",
    "n_iter",
    "rank",
    "error",
    *TIMING,
)  # an individual's data that are no outputs


class Evaluations:
    def __init__(self, ledger: Ledger, aside: Sequence[int] = ()) -> None:
        """`aside` has the rows of a journal file that don't apply to its last problem."""
        self.aside = list(aside)
        self.ledger, self.journal, self.space = ledger, ledger.journal, ledger.space
        self.goals = ledger.goals or Goals.of_plain_problem(ledger.constraints)
        self.variables = [str(name) for name in self.space.variables or self.space.labels]

    def __len__(self) -> int:
        return len(self.journal)

    @cached_property
    def X(self) -> Array:
        return self.journal.points(range(len(self)))

    @cached_property
    def violations(self) -> Array:
        """Infinite for a point that can't be the answer: failed, skipped, or outside the box."""
        inside = (self.space.clip(self.X) == self.X).all(1)
        inside[self.aside] = False
        return np.where(inside, self.ledger.constraints.violation(self.journal.values), np.inf)

    @cached_property
    def numbers(self) -> Array:
        """How many evaluations had been paid for with each. It is 0 for those of `sampling`."""
        return np.maximum(np.arange(1, len(self) + 1) - self.journal.n_free, 0)

    def statuses(self) -> Array:
        V = self.journal.values
        kinds = [
            self.violations == 0,
            np.isfinite(V).all(1),
            is_skipped(self.ledger.constraints, V),
        ]
        statuses = np.array(STATUSES)[np.select(kinds, [0, 1, 2], 3)]
        statuses[self.aside] = STATUSES[4]
        return statuses

    def outputs(self, row: int) -> dict[str, Any]:
        """What `run` returned, or the keys of a plain problem's `out` besides F, G and H."""
        extras = self.journal.extras.get(row, {})
        if self.ledger.goals is not None:
            return dict(extras.get(OUTPUTS) or {})
        # pymoo's wrappers add keys such as "__F__".
        marks = _PYMOO_MARKS if row < self.journal.n_free else ()
        return {
            str(name): value
            for name, value in extras.items()
            if name not in marks and not str(name).startswith("__")
        }

    def checks(self, rows: Sequence[int] | slice) -> dict[str, Array]:
        """The values of `requires`. Those of a check that only passes or fails are bools."""
        found = {}
        for name, g in zip(self.goals.checks, self.journal.values[:, self.goals.check_columns].T):
            is_flag = np.isin(g[np.isfinite(g)], (PASSED, FAILED)).all()
            found[name] = g[rows] <= 0 if is_flag else g[rows]
        return found

    def answer(self) -> tuple[Array, Array, dict[str, Any]] | None:
        """x, values and outputs of the best point, feasible or not. Under noise they are means."""
        ledger = self.ledger
        if ledger.best_rank == WORST:
            return None
        if (estimate := ledger.estimate) is None:
            row = ledger.best_row
            return self.X[row], self.journal.values[row], self.outputs(row)
        rows = np.flatnonzero((estimate.x == self.X).all(1) & np.isfinite(self.violations))
        draws = [self.outputs(row) for row in rows[-estimate.n_draws :].tolist()] or [{}]
        outputs = {name: _mean([draw.get(name) for draw in draws]) for name in draws[-1]}
        if ledger.goals is not None:  # the search's own means may rest on other draws at x
            outputs |= self.goals.outputs_from(estimate.values, outputs)
        return estimate.x, estimate.values, outputs


def _mean(draws: list[Any]) -> Any:
    """The last draw, for what doesn't vary or is no number."""
    if all(np.array_equal(draw, draws[-1]) for draw in draws):
        return draws[-1]
    try:
        mean = np.mean(draws, axis=0)
    except (TypeError, ValueError):
        return draws[-1]
    return mean if mean.ndim else float(mean)
