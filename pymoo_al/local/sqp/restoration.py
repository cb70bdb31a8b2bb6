"""Directions that only seek feasibility.

When the linearised constraints can't all be met, the step achieves most of the possible fall in
violation and lets f choose among such steps (Byrd and Omojokun). Such long steps can lead many
curved equalities to a local minimum of the violation. A descent can instead begin with a phase of
damped least squares (Levenberg and Marquardt), which keeps closer to the path of steepest descent.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem
from pymoo_al.numerics.qp import QP, violation_order


@dataclass(frozen=True)
class Constants:
    relaxation: float = 0.1  # asking for all the fall within reach would leave the step no freedom
    max_multiplier: float = 10.0  # scaled; these are no estimates of the true ones
    negligible: float = 1e-9  # share of the box: such a violation is due to the margins
    slow: float = 0.99  # a step that leaves more of the violation is slow
    kept_by_depth: float = 0.5  # of the fall, that keeping off the cuts must leave
    # The damping is the violation times a factor (Fan and Yuan), which follows the ratio of the
    first_damping: float = 1.0
    damping_change: float = 4.0
    ratios: tuple[float, float] = (0.25, 0.75)  # actual to the predicted reduction
    least_fall: float = 0.05  # of the violation: for less, the damping is lowered at once
    lowerings: int = 4  # at most so often in one iteration
    newton_like: float = 0.1  # a damped step that leaves less of the violation ends the phase
    many_equalities: int = 20  # with so many, the first descent begins with the phase


RESTORATION = Constants()


def restoration(
    subproblem: QuadraticSubproblem, v: Array, nearest: Array, depth: float
) -> Direction | None:
    """Most of the fall in violation that the step `nearest` achieves.

    None if that step does meet the constraints. `v` (1 + m,) are the iterate's values.
    """
    distance, order = _distance(subproblem), violation_order(subproblem.n_rows)

    def fall(step: Array) -> float:
        return now - distance(v + subproblem.change(step))

    now, left = distance(v), (v + subproblem.change(nearest))[1:]
    unmet = left > RESTORATION.negligible * subproblem.norms
    if not unmet.any() or now == 0:
        return None
    slack = RESTORATION.relaxation * max(fall(nearest), 0.0) / unmet.sum() ** (1 / order)
    shift = -np.where(unmet, left + slack * subproblem.norms, 0.0)
    step, multipliers = subproblem.solve_relaxed(v[1:] + shift)
    if depth:
        deeper, _ = subproblem.solve_relaxed(v[1:] + shift, depth)
        step = deeper if fall(deeper) > RESTORATION.kept_by_depth * fall(step) else step
    most = RESTORATION.max_multiplier
    multipliers *= most / max(subproblem.largest(multipliers), most)
    return Direction(subproblem, step, multipliers, shift, distance, now, fall(step))


def damped_restoration(
    subproblem: QuadraticSubproblem, v: Array, factor: float
) -> Direction | None:
    """None once the violation is so small that damping makes no difference."""
    c, distance = RESTORATION, _distance(subproblem)
    if (now := distance(v)) <= c.negligible:
        return None
    for lowering in range(1 + c.lowerings):
        damping = factor / c.damping_change ** (2 * lowering)
        step = subproblem.least_violation(v[1:], max(damping * now, QP.damping))
        left = distance(v + subproblem.change(step))
        if now - left > c.least_fall * now:
            break
    if left < c.newton_like * now:
        return None
    none = np.zeros(len(v) - 1)
    return Direction(subproblem, step, none, none, distance, now, now - left, damping=damping)


def next_damping(direction: Direction, v: Array, is_whole: bool) -> float:
    """After a damped step that led to the values v. Zero ends the phase."""
    c = RESTORATION
    ratio = (direction.merit_now - direction.merit(v)) / direction.predicted_reduction
    if not is_whole:  # the constraints' curvature now matters, which only the SQP's steps know
        return 0.0
    if ratio < c.ratios[0]:
        return direction.damping * c.damping_change
    return direction.damping / (c.damping_change if ratio > c.ratios[1] else 1)


def is_slow(direction: Direction, v: Array) -> bool:
    """Whether a step of restoration to the values v has hardly reduced the violation."""
    return direction.is_restoration and direction.merit(v) > RESTORATION.slow * direction.merit_now


def _distance(subproblem: QuadraticSubproblem) -> Callable[[Array], float]:
    """The merit of restoration: how far the constraints' tangents are, in the unit box."""
    order = violation_order(subproblem.n_rows)

    def distance(v: Array) -> float:
        if np.isnan(v[0]):
            return np.nan
        distances = np.maximum(v[1:], 0) / subproblem.norms
        largest = distances.max(initial=0)
        return largest and largest * float(np.linalg.norm(distances / largest, order))

    return distance
