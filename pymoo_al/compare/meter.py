"""Counts evaluations and judges points outside the algorithm, on the original problem."""

import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.core.arrays import Array
from pymoo_al.core.evaluation import GRADIENTS, VALUES
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.guards import with_runner
from pymoo_al.core.space import Space
from pymoo_al.core.workers.returned import Observer

_DERIVATIVES = (*GRADIENTS, "ddF", "ddG", "ddH")
_MIRRORED = (
    "n_var", "n_ieq_constr", "n_eq_constr", "xl", "xu", "vtype", "data", "elementwise",
    "elementwise_runner", "requires_kwargs",
)  # fmt: skip


def constraints_of(problem: Problem) -> Constraints:
    """pymoo's rule for feasibility, which its handlers follow and so everyone is judged by."""
    return Constraints(problem.n_ieq_constr, problem.n_eq_constr, eq_tol=1e-4)


class RunOver(BaseException):
    """Ends a run from inside the problem. Some algorithms would swallow an `Exception`."""


@dataclass
class Tally:
    """What a run has spent and found."""

    budget: int
    stop_at: float = -np.inf
    spent: int = 0
    f: float = np.inf
    violation: float = np.inf
    improvements: list[list[float]] = field(default_factory=list)  # [evaluations, feasible f]

    @property
    def is_over(self) -> bool:
        return self.spent >= self.budget or self.f <= self.stop_at

    def note(self, violation: float, f: float) -> None:
        """Take the best point of a batch. The batch is charged whole, wherever in it that was."""
        self.violation = min(self.violation, violation)
        if violation == 0 and f < self.f:
            self.f = f
            self.improvements.append([self.spent, f])


class Meter(Observer):
    """Stands in for a problem, which it never copies: a copy would lose its pool of workers."""

    def __init__(self, problem: Problem, tally: Tally, gradients: bool) -> None:
        super().__init__()
        for name in _MIRRORED:
            setattr(self, name, getattr(problem, name))
        self.cache: dict[str, Any] = {}  # pymoo keeps the optimum there, which nobody may see
        self.tally = tally
        self._problem, self._space = problem, Space(problem)
        self._constraints = constraints_of(problem)
        self._hidden = () if gradients else _DERIVATIVES

    def __getattr__(self, name: str) -> Any:
        """A user's sampling or repair may read the problem's own attributes."""
        if name.startswith("__") or "_problem" not in vars(self):
            raise AttributeError(name)
        return getattr(self._problem, name)

    def __deepcopy__(self, memo: dict) -> "Meter":
        # pymoo's wrappers change the attributes of their copy, which must share the tally.
        return copy.copy(self)

    def do(self, X: Array, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict:
        tally = self.tally
        if tally.is_over:
            raise RunOver
        X = X[: tally.budget - tally.spent]
        tally.spent += len(X)  # before the call, since a point that raises is paid for too
        wanted = [*VALUES, *(n for n in return_values_of if n not in (*VALUES, *self._hidden))]
        # An algorithm may have wrapped our runner, as on_error="skip" does.
        out = with_runner(self._problem, self.elementwise_runner).evaluate(
            X, *args, return_values_of=wanted, return_as_dictionary=True, **kwargs
        )
        self._judge(X, np.hstack([out[name] for name in VALUES]))
        if tally.is_over:
            raise RunOver
        shown = {name: value for name, value in out.items() if name not in self._hidden}
        return self._format_dict(shown, len(X), return_values_of)

    def _judge(self, X: Array, values: Array) -> None:
        space = self._space
        X = space.encode(X)
        allowed = (space.xl <= X) & (space.xu >= X) & (~space.discrete | (np.round(X) == X))
        values = values[allowed.all(axis=1)]
        if len(values):
            self.tally.note(*self._constraints.best(values)[1])
