"""The step when the linearised constraints can't all be met: it only seeks feasibility."""

import math

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem

RELAXATION = 0.1  # asking for all the fall within reach would leave the step no freedom
MOST_MULTIPLIER = 10.0  # scaled; these are no estimates of the true ones


def restoration(
    plan: QuadraticSubproblem, v: Array, nearest: Array, depth: float
) -> Direction | None:
    """Most of the fall in violation that the step `nearest` achieves, after Byrd and Omojokun.

    None if that step does meet the constraints.
    """

    def distance(w: Array) -> float:
        return np.nan if np.isnan(w[0]) else math.hypot(*np.maximum(w[1:], 0) / plan.sizes)

    def expected(step: Array) -> float:
        return distance(v + plan.change(step))

    none = np.zeros(len(v) - 1)
    if plan.has_cuts:  # they must be weighed as the distance weighs them
        nearest, _ = plan.evenly().solve(v[1:], none)
    base, left = distance(v), (v + plan.change(nearest))[1:]
    unmet = left > 1e-9 * plan.sizes
    if not unmet.any() or base == 0:
        return None
    slack = RELAXATION * max(base - expected(nearest), 0.0) / np.sqrt(unmet.sum())
    shift = -np.where(unmet, left + slack * plan.sizes, 0.0)
    step, multipliers = plan.solve(v[1:] + shift, none)
    if depth:
        deeper, _ = plan.solve(v[1:] + shift, none, depth)
        step = deeper if expected(deeper) < 0.5 * (base + expected(step)) else step
    multipliers *= MOST_MULTIPLIER / max(plan.largest(multipliers), MOST_MULTIPLIER)
    promise = base - expected(step)
    return Direction(plan, step, multipliers, shift, 0 * v, distance, base, promise)
