"""Watches one call of `problem.evaluate`, without any change to the problem.

pymoo's own steps, and the user's overrides of them, run on a stand-in that forwards to the problem.
So every override, wrapper and runner keeps working, and other threads see nothing of it.
"""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import MethodType
from typing import Any

import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import OUTPUTS
from pymoo_al.core.journal.memory import unknown_timings
from pymoo_al.core.outputs import (
    DECLARED_BY,
    STANDARD,
    Outputs,
    as_vector,
    boxed,
    shape_of,
    without_na,
)
from pymoo_al.core.runners import Result, identity_of, run_on, run_point

STEPS = ("evaluate", "do", "_evaluate_elementwise")  # from a batch down to its runner
_WATCHED = frozenset(
    (*STEPS, "__object__", "elementwise_runner", "elementwise_func", "_format_dict", "callback")
)
_own = object.__getattribute__


@contextlib.contextmanager
def replaced(owner: Any, name: str, stand_in: Any) -> Iterator[None]:
    had, original = name in vars(owner), getattr(owner, name)
    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        setattr(owner, name, original) if had else delattr(owner, name)


class StandIn:
    """The problem, down to its `__class__`, but with some attributes passed through `change`."""

    __slots__ = ("parts",)

    def __init__(self, problem: Any, change: Callable[[Any, str, Any], Any]) -> None:
        object.__setattr__(self, "parts", (problem, change))

    def __getattribute__(self, name: str) -> Any:
        problem, change = _own(self, "parts")
        value = getattr(problem, name)
        if name not in _WATCHED:
            return value
        if name in STEPS:
            is_method = getattr(value, "__self__", None) is problem
            return MethodType(value.__func__, self) if is_method else value
        if name == "elementwise_func":  # `_evaluate` gets the problem itself
            return lambda _, *arguments: value(problem, *arguments)
        if name == "__object__":  # what one of pymoo's wrappers wraps
            return StandIn(value, change)
        return change(problem, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(_own(self, "parts")[0], name, value)

    def __delattr__(self, name: str) -> None:
        delattr(_own(self, "parts")[0], name)


def with_runner(problem: Any, runner: Callable) -> Any:
    return StandIn(problem, lambda _, name, own: runner if name == "elementwise_runner" else own)


class Call:
    """What happened to each point of a batch, by its row."""

    def __init__(
        self,
        points: Array,
        deadline: Callable[[], float] = lambda: math.inf,
        on_result: Callable[["Call", int], None] | None = None,
        ready: Result | None = None,
    ) -> None:
        """`ready` is a single point's result, which then only passes through pymoo's steps."""
        self.points, self.deadline, self.on_result, self._ready = points, deadline, on_result, ready
        self.results: dict[int, Result] = {}  # of an elementwise problem
        self.errors: dict[int, BaseException] = {}
        self.not_run: set[int] = set()
        self.n_runs = 0  # how often the steps called the runner
        self.in_turn = False  # whether that was pymoo's plain loop, over the whole batch
        self.ran_twice = False  # whether a point's values come from more than one result
        self.timing = math.nan, math.nan  # the start of the whole call, and its seconds
        self.notes_unset = True
        self.unset: set[str] | None = None  # those of F, G and H that are declared and not set
        self.breakdown: BaseException | None = None  # Ctrl-C, or the runner's own exception
        self.callback_error: BaseException | None = None

    def timings(self) -> Array:
        """For the journal. A point that was not timed by itself has those of the whole call."""
        timings = unknown_timings(len(self.points))
        timings[:, :2] = self.timing
        for row, result in self.results.items():
            if result.timing is not None and not self.ran_twice:
                timings[row, :2] = result.timing
        return timings

    def watching(self, problem: Any) -> Any:
        return StandIn(problem, self._change)

    def _change(self, problem: Any, name: str, value: Any) -> Any:
        if name == "callback":
            return value and partial(self._call_back, value)
        return partial(self._format if name == "_format_dict" else self._run, problem, value)

    def _call_back(self, callback: Callable, *arguments: Any) -> None:
        try:
            callback(*arguments)
        except BaseException as error:  # the values are there, and must not be lost to it
            self.callback_error = error

    def _format(self, problem: Any, format_dict: Callable, out: Outputs, *more: Any) -> Outputs:
        """pymoo hides an output that was never set behind inf, and can't stack ragged ones."""
        if self.notes_unset:
            declared = [name for name, by in DECLARED_BY.items() if getattr(problem, by)]
            unset = {name for name in declared if out.get(name) is None}
            self.unset = unset if self.unset is None else self.unset & unset
        out.update({name: without_na(out[name]) for name in out.keys() & DECLARED_BY})
        for name in out.keys() - STANDARD:
            if isinstance(out[name], list | tuple) and shape_of(out[name]) is None:
                out[name] = np.array([boxed(row) for row in out[name]])
        return format_dict(out, *more)

    def _run(self, problem: Any, runner: Callable, function: Callable, X: Any) -> Any:
        if (rows := self._rows_of(X)) is None:
            return runner(function, X)
        sizes = {name: getattr(problem, by) for name, by in DECLARED_BY.items()}
        is_loop, self.n_runs = type(runner) is LoopedElementwiseEvaluation, self.n_runs + 1
        self.in_turn = is_loop and self.n_runs == 1 and len(rows) == len(self.points)
        outputs: dict[int, Outputs] = {}

        def receive(position: int, result: Result) -> None:
            if result.was_run:
                outputs[position] = self._receive(rows[position], result, sizes)

        try:
            if self._ready is not None and self.n_runs == 1:
                receive(0, self._ready)
            elif is_loop:
                for position, x in enumerate(X):
                    if position and time.time() >= self.deadline():
                        break
                    receive(position, run_point(function, x))
            else:
                run_on(runner, function, X, self.deadline(), receive, self.on_result is not None)
        except BaseException as error:
            self.breakdown = error
        if len(outputs) < len(rows):
            self.not_run.update(row for position, row in enumerate(rows) if position not in outputs)
        return _stackable([outputs.get(position, {}) for position in range(len(rows))])

    def _rows_of(self, X: Any) -> Sequence[int] | None:
        """An override may pass on some of the points, or changed ones. None if we can't tell."""
        if X is self.points:
            return range(len(X))
        if not isinstance(X, np.ndarray | list) or not len(X):  # such as autograd's traced array
            return None
        known = {identity_of(x): row for row, x in enumerate(self.points)}
        rows = [known.get(identity_of(x), -1) for x in X]
        if -1 not in rows and len(known) == len(self.points):
            return rows
        return range(len(X)) if len(X) == len(self.points) else None

    def _receive(self, row: int, result: Result, sizes: dict[str, int]) -> Outputs:
        self.ran_twice |= row in self.results
        self.results[row], error = result, result.error
        out = {name: value for name, value in result.items() if value is not None}
        try:  # one malformed output would keep pymoo from stacking those of the other points
            for name, size in sizes.items():
                if name in out:
                    out[name] = as_vector(name, out[name], size)
        except ValueError as malformed:
            error, out = malformed, {}
        if error is not None:
            self.errors[row] = error
        if self.on_result is not None:
            self.on_result(self, row)
        return out


def _stackable(outputs: list[Outputs]) -> list[Outputs]:
    """pymoo stacks the points' outputs, so all need the same names and shapes."""
    names = outputs[0].keys()
    if names <= DECLARED_BY.keys() and all(out.keys() == names for out in outputs):
        return outputs
    for name in dict.fromkeys(name for out in outputs for name in out):
        given = [out[name] for out in outputs if name in out]
        shapes = {shape_of(value) for value in given}
        if name == OUTPUTS and isinstance(given[0], dict):
            for out in outputs:
                out.setdefault(name, {})
        elif name not in STANDARD and (len(shapes) > 1 or None in shapes):
            for out in outputs:
                out[name] = boxed(out.get(name))
        elif len(given) < len(outputs):
            # inf is pymoo's mark for a value that is not set, and replace_nan_values_by spares it.
            filler = np.full(shapes.pop() or (), np.inf if name in STANDARD else np.nan)
            for out in outputs:
                out.setdefault(name, filler)
    return outputs
