"""What a worker does with one point, and what it sends back."""

import copy
import itertools
import math
import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import OUTPUTS
from pymoo_al.core.guards import Call
from pymoo_al.core.outputs import Outputs
from pymoo_al.core.runners import Stopwatch
from pymoo_al.core.space import Space
from pymoo_al.core.workers import transport
from pymoo_al.core.workers.reseeding import Generators


class Job(NamedTuple):
    x: Array  # (n_var,)
    wanted: list[str]  # the names of the outputs
    ticket: tuple[int, ...] | None  # in a noisy run, a seed that no other draw has
    algorithm: Any  # for a problem with `requires_kwargs`


@dataclass
class Outcome:
    timing: tuple[float, float]  # the start, and the seconds
    out: Outputs = field(default_factory=dict)
    error: BaseException | None = None
    unset: set[str] | None = None  # as in `Call`
    turn: float = math.nan  # as in `TIMING`

    def __reduce__(self) -> tuple:
        """Part by part, so that one output that can't be pickled does not cost the others."""
        out = {name: transport.packed(value) for name, value in self.out.items()}
        if out.get(OUTPUTS, b"") is None and isinstance(named := self.out[OUTPUTS][0], dict):
            kept = {name: value for name, value in named.items() if transport.packed(value)}
            out[OUTPUTS] = transport.packed([kept])
        error = None if self.error is None else transport.packed_error(self.error)
        return _arrive, (self.timing, out, error, self.unset, self.turn)


def _arrive(timing: Any, data: dict[str, Any], error: Any, unset: Any, turn: float) -> Outcome:
    out = {name: transport.unpacked(value) for name, value in data.items()}
    out = {name: value for name, value in out.items() if value is not None}
    return Outcome(timing, out, error and transport.unpacked_error(*error), unset, turn)


class _WithoutCallback(Call):
    """The problem's `callback` is called in the run's own process, once the point is back."""

    def _call_back(self, *arguments: Any) -> None:
        pass


class LoadedProblem:
    """The problem on a worker. Threads share the run's own, and any other process has a copy."""

    def __init__(self, problem: Any, space: Space) -> None:
        self.problem, self.space = problem, space
        self._home: int | None = os.getpid()
        self._turns, self._generators = itertools.count(), Generators()

    def __reduce__(self) -> tuple:
        problem = self.problem
        if problem.callback is not None:  # it stays here, so it need not be fit to pickle
            problem = copy.copy(problem)
            problem.callback = None
        return _copy, (problem, self.space)

    def __call__(self, job: Job) -> Outcome:
        is_copy, turn = os.getpid() != self._home, math.nan
        if is_copy and job.ticket is not None:
            turn = next(self._turns)
            self._generators.reseed(job.ticket)
        if job.algorithm is not None and job.algorithm.problem is None:
            job.algorithm.problem = self.problem
        call, watch = _WithoutCallback(self.space.decode(job.x[None])), Stopwatch()
        error: BaseException | None
        try:
            out = call.watching(self.problem).evaluate(
                call.points,
                return_values_of=job.wanted,
                return_as_dictionary=True,
                algorithm=job.algorithm,
            )
            error = call.breakdown or call.errors.get(0)
        except BaseException as raised:
            out, error = {}, call.breakdown or call.errors.get(0, raised)
        if is_copy and isinstance(error, SystemExit):  # it would have ended only the worker
            error = RuntimeError(f"The problem ended its process with sys.exit({error.code!r}).")
        return Outcome(watch.read(), out, error, call.unset, turn)


def _copy(problem: Any, space: Space) -> LoadedProblem:
    if problem.elementwise_runner is None:  # by `exclude_from_serialization`
        problem.elementwise_runner = LoopedElementwiseEvaluation()
    loaded = LoadedProblem(problem, space)
    loaded._home = None
    return loaded
