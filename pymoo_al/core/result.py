"""`Result`: pymoo's result, which can report on itself."""

import copy
from dataclasses import asdict
from typing import Any

from pymoo.core.result import Result as PymooResult

from pymoo_al.core import pickling
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.report import layout, table
from pymoo_al.core.report.evaluations import Evaluations
from pymoo_al.core.report.summary import summary


class Result(PymooResult):
    """What a run has found. Printing it gives a short report, and a notebook shows that as tables.

    Attributes:
        X, F, G, H, CV: pymoo's, for the best point. None if no point was feasible, unless the
            algorithm has `return_least_infeasible=True`.
        outputs: All that a `Simulation`'s `run` returned at `X`, with the user's own signs. For
            another problem, the keys that it set in `out` besides `F`, `G` and `H`.
        success: Whether `X` is feasible.
        message: Why the run stopped, and anything that went wrong in it.
        ieq_multipliers, eq_multipliers: Those of `G` and `H` at `X`, or None if they are unknown.
        F_se, G_se, H_se: The standard errors with `noisy=True`, and otherwise None.
        trace: A dict for each local search, and for each update of the multipliers.
    """

    _ledger: Ledger | None = None

    def __init__(self) -> None:
        super().__init__()
        self.outputs: dict[str, Any] | None = None

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each evaluation, in the order they finished.

        Its columns are `evaluation`, the variables, the outputs, `violation`, `feasible`, `status`,
        `error`, and the times. One of these whose name the problem uses gets an underscore added.
        """
        if (evaluations := evaluations_of(self)) is None:
            raise ValueError("This Result is empty. Use the one that minimize() returns.")
        return table.to_dataframe(evaluations)

    def __repr__(self) -> str:
        return layout.as_text(self._report())

    def _repr_html_(self) -> str:
        return layout.as_html(self._report())

    def _report(self) -> list[layout.Block]:
        evaluations = evaluations_of(self)
        return (
            ["An empty result."] if evaluations is None else [self.message, *summary(evaluations)]
        )

    def _save_run(self, attributes: dict[str, Any]) -> dict[str, Any] | None:
        if (ledger := attributes.pop("_ledger", None)) is None:
            return None
        return {
            "space": pickling.save_space(ledger.space),
            "constraints": asdict(ledger.constraints),
            "journal": ledger.journal.save(),
            "ledger": ledger.save(),
        }

    def _load_run(self, state: dict[str, Any]) -> None:
        ledger = Ledger(pickling.load_space(state["space"]), Constraints(**state["constraints"]))
        ledger.journal.load(state["journal"])
        ledger.load(state["ledger"])
        self._ledger = ledger


def result_of(plain: PymooResult, ledger: Ledger) -> Result:
    """It keeps the evaluations as they are now, even if the run goes on."""
    result = Result()
    result.__dict__.update(vars(plain))
    result._ledger = copy.deepcopy(ledger)
    if result.X is not None and (answer := Evaluations(ledger).answer()):
        result.outputs = answer[2]
    return result


def evaluations_of(result: Any) -> Evaluations | None:
    ledger = getattr(result, "_ledger", None)
    return None if ledger is None else Evaluations(ledger)
