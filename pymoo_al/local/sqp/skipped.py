"""Skipped points: the problem reported a violated constraint, and left the other outputs out.

Newton steps on the values that it did report lead to a point where it runs.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.sqp.state import State
from pymoo_al.numerics.differences import default_steps, stencil
from pymoo_al.numerics.projection import PROJECTION, linearised, nearest_step
from pymoo_al.numerics.qp import Breakdown
from pymoo_al.numerics.scaling import TINY, UnitBox


@dataclass(frozen=True)
class Constants:
    start_steps: int = 30  # from a start, which may be far away
    trial_steps: int = 6  # from a trial point, where the iterate's Jacobian serves
    overshoot: float = 0.05  # of the violation: steps fall short of a curved constraint
    progress: float = 0.5  # a step that leaves more of the violation calls for a new Jacobian
    clearance: float = 5e-8  # share of the box: room for differences, which must not be skipped


SKIPPED = Constants()


def is_skipped(state: State, point: Point) -> bool:
    """A point that only violates constraints which other points could violate has just failed."""
    if not np.isnan(point.values[0]):
        return False
    excess = state.constraints.excess(state.box.context.reported(point.x[None])[0])
    return bool(((excess > 0) & ~state.can_violate).any())


def may_unskip(context: Context, x: Array) -> bool:
    """Whether some violation at a skipped start has a slope to follow."""
    values = context.reported(x[None])[0]
    context.traits.note(x, values)
    return context.traits.has_slope(values)


def unskip(
    box: UnitBox, point: Point, J: Array | None = None, clearance: float = SKIPPED.clearance
) -> Search[Point]:
    """A point nearby that has all its values, or else the given one.

    With a Jacobian (k, n) from near the point, no differences are taken.
    """
    context, x, can_measure = box.context, point.x, J is None
    values, last = context.reported(x[None])[0], np.inf
    for _ in range(SKIPPED.start_steps if can_measure else SKIPPED.trial_steps):
        if not (is_known := ~np.isnan(values))[1:].any():
            break
        u = box.to_unit(x)
        if J is None or (can_measure and np.isnan(J[is_known]).any()):
            J = yield from _jacobian(box, x, values)
        slopes = np.nan_to_num(J) * is_known[:, None]
        region = linearised(context.constraints, slopes, np.nan_to_num(values), u)
        worst = np.abs(region.violations(np.zeros(box.n))).max()
        depth = (max(clearance, PROJECTION.margin) + SKIPPED.overshoot * worst) * slopes[1:].any(1)
        try:
            step = nearest_step(region.tightened(depth))
        except Breakdown:
            break
        X, V = yield from box.evaluate(np.clip(u + step, 0, 1)[None])
        if not np.isnan(V[0, 0]):
            return Point(X[0], V[0])
        if np.array_equal(X[0], x):
            break
        new, step = context.reported(X)[0], box.to_unit(X[0]) - u
        error = np.nan_to_num(new - values - slopes @ step)
        J = J + np.outer(error, step / (step @ step + TINY))  # Broyden's update
        if can_measure and worst > SKIPPED.progress * last:
            J, worst = None, np.inf
        x, values, last = X[0], new, worst
    return point


def _jacobian(box: UnitBox, x: Array, values: Array) -> Search[Array]:
    """(k, n), with NaN in the rows that were not reported."""
    u = box.to_unit(x)
    X, _ = yield from box.evaluate(stencil(box, u, np.diag(default_steps(box, x))))
    J = (box.context.reported(X) - values).T / (box.to_unit(X) - u).diagonal()
    return np.where(np.isfinite(J) | np.isnan(values)[:, None], J, 0.0)
