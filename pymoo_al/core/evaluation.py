"""The one place that calls the user's problem, and what the run has learnt about calling it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.guards import STEPS, Call
from pymoo_al.core.individuals import has, is_evaluated, outputs_of
from pymoo_al.core.journal import Batch
from pymoo_al.core.outputs import GRADIENTS, STANDARD, VALUES, Outputs, batch_of, sizes_of
from pymoo_al.core.space import Space

__all__ = ["GRADIENTS", "VALUES", "Evaluation", "has_plain_loop", "is_plain"]

_PLAIN = ("pymoo.", "pymoo_al.simulation.")  # the modules whose steps only pass points on
_STATE = (
    "others", "ask_gradients", "gradients_known", "has_worked", "first_error", "n_errors",
    "n_bad_batches", "n_blank", "never_set",
)  # fmt: skip


class Evaluation:
    def __init__(
        self, space: Space, constraints: Constraints, use_gradients: bool, requested: Iterable[str]
    ) -> None:
        self.space, self.constraints, self.sizes = space, constraints, sizes_of(constraints)
        self.use_gradients = self.ask_gradients = use_gradients
        self.gradients_known = False
        self.others = [name for name in requested if name not in STANDARD]
        self.has_worked = False  # in this run, or in those that wrote its journal
        self.never_set = list(VALUES)  # by any point so far
        self.first_error: str | None = None
        self.first_exception: BaseException | None = None
        self.n_errors = self.n_bad_batches = self.n_blank = 0
        self.in_turn: bool | None = None  # whether the user's own steps end in pymoo's plain loop

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "first_exception": None}

    def save(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE}

    def load(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)

    @property
    def wanted(self) -> list[str]:
        """No flag tells whether a problem has gradients, so we ask until a point shows it."""
        if not self.ask_gradients:
            return [*VALUES, *self.others]
        return [*VALUES, *(f"d{name}" for name in VALUES if self.sizes[name]), *self.others]

    def call(self, algorithm: Any, call: Call) -> tuple[Outputs, Exception | None]:
        """The outputs, and any exception that ended the call. `call.not_run` then has no values."""
        evaluator, problem = algorithm.evaluator, call.watching(algorithm.problem)
        call.notes_unset = not self.has_worked
        if type(evaluator) is not Evaluator or evaluator.callback is not None:
            return self._call_evaluator(algorithm, problem, call)
        try:  # going without a Population saves several times the cost of a cheap problem
            return problem.evaluate(
                call.points,
                return_values_of=self.wanted,
                return_as_dictionary=True,
                algorithm=algorithm,
            ), None
        except Exception as error:
            return {}, error

    def _call_evaluator(
        self, algorithm: Any, problem: Any, call: Call
    ) -> tuple[Outputs, Exception | None]:
        pop, error = Population.new(X=call.points), None
        algorithm.evaluator.evaluate_values_of = self.wanted
        try:
            algorithm.evaluator.eval(problem, pop, algorithm=algorithm)
        except BaseException as raised:
            unfinished = {row for row, member in enumerate(pop) if not has(member, "F")}
            if not unfinished:
                call.callback_error = raised
            elif not isinstance(raised, Exception):
                call.breakdown = raised
            elif len(unfinished) == len(pop):
                return {}, raised
            else:
                error = raised
            call.not_run |= unfinished
        try:
            out = outputs_of(pop, self.sizes, self.space.n_var)
        except ValueError as malformed:
            return {}, malformed
        if call.unset is None:
            call.unset = {name for name, size in self.sizes.items() if size and name not in out}
        return out, error

    def read(self, X: Array, out: Outputs) -> Batch:
        batch = batch_of(X, out, self.sizes, self.use_gradients)
        if not self.gradients_known and np.isfinite(batch.values).all(1).any():
            given = batch.gradients is not None and any(J is not None for J in batch.gradients)
            self.has_worked, self.gradients_known, self.ask_gradients = True, True, given
        return batch

    def read_told(self, X: Array, infills: Population) -> Batch:
        """The values that the user has computed."""
        for member in infills:
            if not is_evaluated(member, self.constraints):
                name = next(k for k, size in self.sizes.items() if size and not has(member, k))
                raise ValueError(f"tell() got points without {name}. Evaluate them first.")
        return self.read(X, outputs_of(infills, self.sizes, self.space.n_var))


def is_plain(algorithm: Any) -> bool:
    """Whether only pymoo's own code lies between a point's `_evaluate` and its values."""
    evaluator, problem = algorithm.evaluator, algorithm.problem
    if type(evaluator) is not Evaluator or evaluator.callback is not None:
        return False
    while problem is not None:
        modules = [getattr(getattr(problem, step), "__module__", None) for step in STEPS]
        if problem.callback or not all(str(module).startswith(_PLAIN) for module in modules):
            return False
        problem = vars(problem).get("__object__")
    return True


def has_plain_loop(problem: Any) -> bool:
    """Whether it is elementwise, and neither it nor a problem that it wraps has a runner."""
    inner = vars(problem).get("__object__")
    is_loop = (
        problem.elementwise and type(problem.elementwise_runner) is LoopedElementwiseEvaluation
    )
    return bool(is_loop and (inner is None or has_plain_loop(inner)))
