"""Our default stop, the hard limits that hide inside pymoo's terminations, and why a run ended."""

import contextlib
import math
import time
from typing import Any

import numpy as np
from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.util.misc import termination_from_tuple

from pymoo_al.core.checks import check_instance

_LIMITS = {
    "evaluations": (MaximumFunctionCallTermination, "n_max_evals"),
    "generations": (MaximumGenerationTermination, "n_max_gen"),
    "time": (TimeBasedTermination, "max_time"),
}


class UntilSettled(MaximumFunctionCallTermination):
    """Stops once the search reports that more of it is unlikely to pay, or at a cap."""

    def _update(self, algorithm: Any) -> float:
        return max(super()._update(algorithm), algorithm.settled)


_SINGLE = {UntilSettled, *(kind for kind, _ in _LIMITS.values())}  # these have no parts to search


def read_termination(given: Any) -> Termination:
    with contextlib.suppress(Exception):  # pymoo's complaints name neither the cause nor a cure
        given = termination_from_tuple(given)
    check_instance("termination", given, Termination, '("n_eval", 5000) or ("n_gen", 100)')
    for what, where in _LIMITS.items():
        limit = _limit(given, *where)
        if not (
            isinstance(limit, int | float | np.number)
            and (limit > 0 if what == "time" else limit >= 1)
        ):
            wanted = "above 0" if what == "time" else "of at least 1"
            raise ValueError(f"The limit on {what} must be a number {wanted}, not {limit!r}.")
    return given


def max_evaluations(termination: Termination) -> float:
    limit = _limit(termination, *_LIMITS["evaluations"])
    return limit if limit == math.inf else math.floor(limit)


def deadline(termination: Termination, start_time: float) -> float:
    """As a value of `time.time()`. It is infinite without a limit on time."""
    return start_time + _limit(termination, *_LIMITS["time"])


def stop_reason(termination: Termination, n_eval: int, start_time: float) -> str:
    if n_eval >= (budget := max_evaluations(termination)):
        return f"Stopped at the limit of {budget} evaluations."
    if not termination.has_terminated():
        return "The run has not stopped yet."
    if termination.force_termination:
        return "Stopped on request."
    if isinstance(termination, UntilSettled):
        return "Stopped because further starts are unlikely to pay."
    if time.time() >= deadline(termination, start_time):
        return "Stopped at the time limit."
    return f"Stopped by {type(termination).__name__}."


def _limit(termination: Termination, kind: type, name: str) -> Any:
    if isinstance(termination, kind):
        limit = getattr(termination, name)
        return math.inf if limit is None else limit
    if type(termination) in _SINGLE:
        return math.inf
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    if not parts:
        return math.inf
    combine = max if isinstance(termination, TerminateIfAll) else min
    return combine(_limit(part, kind, name) for part in parts)
