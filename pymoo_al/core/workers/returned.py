"""Passes a worker's outcome through the user's evaluator and callbacks, in the run's process."""

import copy
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.core.arrays import Array
from pymoo_al.core.guards import Call
from pymoo_al.core.workers.job import Outcome


class Observer(Problem):
    """A problem that only watches another. It stays in the run's process, and workers get that."""

    _problem: Any


def observed(problem: Any) -> Any:
    return problem._problem if isinstance(problem, Observer) else problem


class Returned(Call):
    """A call of one point that a worker has made already."""

    def __init__(self, points: Array, outcome: Outcome) -> None:
        super().__init__(points)
        self.outcome, self.unset = outcome, outcome.unset

    def timings(self) -> Array:
        return np.array([[*self.outcome.timing, self.outcome.turn]])

    def watching(self, problem: Any) -> Any:
        if not isinstance(problem, Observer):
            return _Evaluated(problem, self)
        observer = copy.copy(problem)
        observer._problem = _Evaluated(problem._problem, self)
        return observer


class _Evaluated:
    """The problem, except that it knows the values of the call's point."""

    def __init__(self, problem: Any, call: Returned) -> None:
        self._parts = problem, call

    def __getattr__(self, name: str) -> Any:
        return getattr(self._parts[0], name)

    def evaluate(self, X: Any, *args: Any, **keywords: Any) -> Any:
        problem, call = self._parts
        # The user's own evaluator may ask for more than it was given.
        if not keywords.get("return_as_dictionary") or not np.array_equal(X, call.points):
            return problem.evaluate(X, *args, **keywords)
        if call.outcome.error is not None:
            raise call.outcome.error
        if problem.callback is not None:
            call._call_back(problem.callback, X, call.outcome.out)
        return call.outcome.out
