"""Our default stop, and the hard limits that hide inside any of pymoo's terminations."""

import math
from typing import Any

from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_time import TimeBasedTermination


class UntilSettled(MaximumFunctionCallTermination):
    """Stops once the search reports that more of it is unlikely to pay, or at a cap."""

    def _update(self, algorithm: Any) -> float:
        return max(super()._update(algorithm), algorithm.settled)


def max_evaluations(termination: Termination) -> float:
    limit = _limit(termination, MaximumFunctionCallTermination, "n_max_evals")
    return limit if limit == math.inf else math.floor(limit)


def max_seconds(termination: Termination) -> float:
    return _limit(termination, TimeBasedTermination, "max_time")


def _limit(termination: Termination, kind: type, name: str) -> float:
    if isinstance(termination, kind):
        limit = getattr(termination, name)
        return math.inf if limit is None else limit
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    combine = max if isinstance(termination, TerminateIfAll) else min
    return combine((_limit(part, kind, name) for part in parts), default=math.inf)
