"""The direction when the linearised constraints can't all be met: it only seeks feasibility."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem
from pymoo_al.numerics.qp import violation_order


@dataclass(frozen=True)
class Constants:
    relaxation: float = 0.1  # asking for all the fall within reach would leave the step no freedom
    max_multiplier: float = 10.0  # scaled; these are no estimates of the true ones
    negligible: float = 1e-9  # share of the box: such a violation is due to the margins
    kept_by_depth: float = 0.5  # of the fall, that keeping off the cuts must leave


RESTORATION = Constants()


def restoration(
    subproblem: QuadraticSubproblem, v: Array, nearest: Array, depth: float
) -> Direction | None:
    """Most of the fall in violation that the step `nearest` achieves, after Byrd and Omojokun.

    None if that step does meet the constraints. `v` (1 + m,) are the iterate's values.
    """
    order = violation_order(subproblem.n_rows)

    def distance(w: Array) -> float:
        if np.isnan(w[0]):
            return np.nan
        distances = np.maximum(w[1:], 0) / subproblem.norms
        largest = distances.max()
        return largest and largest * float(np.linalg.norm(distances / largest, order))

    def expected(step: Array) -> float:
        return distance(v + subproblem.change(step))

    now, left = distance(v), (v + subproblem.change(nearest))[1:]
    unmet = left > RESTORATION.negligible * subproblem.norms
    if not unmet.any() or now == 0:
        return None
    slack = RESTORATION.relaxation * max(now - expected(nearest), 0.0) / unmet.sum() ** (1 / order)
    shift = -np.where(unmet, left + slack * subproblem.norms, 0.0)
    step, multipliers = subproblem.solve_relaxed(v[1:] + shift)
    if depth:
        deeper, _ = subproblem.solve_relaxed(v[1:] + shift, depth)
        if now - expected(deeper) > RESTORATION.kept_by_depth * (now - expected(step)):
            step = deeper
    most = RESTORATION.max_multiplier
    multipliers *= most / max(subproblem.largest(multipliers), most)
    return Direction(
        subproblem, step, multipliers, shift, 0 * v, distance, now, now - expected(step)
    )
