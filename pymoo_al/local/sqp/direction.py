"""The search direction at an iterate, and the merit function that is to judge it."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.merit import exact_penalty
from pymoo_al.local.sqp.predictor import SecondOrderPredictor
from pymoo_al.local.sqp.restoration import restoration
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem


@dataclass(frozen=True)
class Constants:
    max_multiplier: float = 1e4  # scaled; larger ones come from a degenerate linearisation
    noise_margin: float = 1.5  # standard deviations that a step keeps inside a constraint
    # Cuts and planes hide their curvature. A step keeps off them as if it were this,
    hidden_curvature: float = 2.0
    max_depth: float = 0.1  # and by at most this share of its length


DIRECTION = Constants()


def find_direction(
    state: State, subproblem: QuadraticSubproblem, predictor: SecondOrderPredictor
) -> Direction:
    v = state.iterate.v
    shift = state.constraints.within_band(DIRECTION.noise_margin * state.noise_level[1:])
    if (solution := subproblem.solve(v[1:] + shift)) is None:
        nearest = subproblem.least_violation(v[1:] + shift)
        if restoring := restoration(subproblem, v, nearest, _depth(state, nearest)):
            return restoring
        solution = subproblem.solve_relaxed(v[1:] + shift)  # only the margins can't be met
    step, multipliers = solution
    most = DIRECTION.max_multiplier
    multipliers *= most / max(subproblem.largest(multipliers), most)
    merit, weights = exact_penalty(state, subproblem.norms, multipliers)
    now = merit(v)
    reduction = now - merit(v + subproblem.change(step))
    plain = Direction(subproblem, step, multipliers, shift, 0 * v, merit, now, reduction, weights)
    curved = predictor.predict(state, plain)
    return predictor.back_off(state, curved, _depth(state, curved.step))


def _depth(state: State, step: Array) -> float:
    """How far to keep off the constraints' cuts and the hidden constraints."""
    if not (state.bundle.rows.any() or state.box.hidden):
        return 0.0
    length = float(np.linalg.norm(step))
    return length * min(DIRECTION.max_depth, DIRECTION.hidden_curvature * length)
