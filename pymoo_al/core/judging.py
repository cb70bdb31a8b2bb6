"""The values of a `Simulation`'s earlier evaluations, under its present objective and limits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import Goals, passes


def judged(
    goals: Goals, outputs: Mapping[str, Any] | None, checks: Sequence[float], has_failed: bool
) -> Array | None:
    """None if it takes another evaluation: an output is lacking, or a check no longer fails."""
    if not passes(checks):
        return goals.values(None, checks)
    if outputs:
        try:
            return goals.values(outputs, checks)
        except ValueError:
            pass
    return np.full(1 + len(goals.ranges.elements), np.nan) if has_failed else None


def judged_by(
    problem: Any, x: Any, outputs: Mapping[str, Any] | None, has_failed: bool
) -> Array | None:
    """The checks are cheap, so they are made again. x is in the problem's own form."""
    goals = problem._goals
    try:
        checks = problem._checks(x)
    except Exception:  # evaluating the point will show it, under `on_error`
        return judged(goals, None, [0.0] * len(goals.checks), has_failed)
    clashes = not problem.vars.keys().isdisjoint(outputs or ())
    return judged(goals, None if clashes else outputs, checks, has_failed)
