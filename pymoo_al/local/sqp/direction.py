"""The search direction at an iterate, and the merit function that is to judge it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.merit import exact_penalty
from pymoo_al.local.sqp.predictor import SecondOrderPredictor
from pymoo_al.local.sqp.restoration import damped_restoration, restoration
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem


@dataclass(frozen=True)
class Constants:
    max_multiplier: float = 1e4  # scaled; larger ones come from a degenerate linearisation
    widest_radius: float = 1.0  # for a subproblem that is infeasible within the radius
    least_trust: float = 0.05  # radius over recent directions: below, long steps have just failed
    noise_margin: float = 1.5  # standard deviations that a step keeps inside a constraint
    # Cuts and planes hide their curvature. A step keeps off them as if it were this,
    hidden_curvature: float = 2.0
    least_depth: float = 0.02  # of its length more, where the gradients themselves are rough
    max_depth: float = 0.1  # and by at most this share of its length
    depth_shares: tuple[float, ...] = (1, 0.3, 0.1)  # are tried in turn,
    kept: float = 0.5  # until this share of the predicted reduction is left


DIRECTION = Constants()


def find_direction(
    state: State,
    subproblem_for: Callable[[float], QuadraticSubproblem],
    predictor: SecondOrderPredictor,
) -> Direction:
    """`subproblem_for` takes a radius."""
    v, subproblem = state.iterate.v, subproblem_for(state.radius)
    if state.damping and (damped := damped_restoration(subproblem, v, state.damping)):
        return damped
    margins = DIRECTION.noise_margin * state.noise_level[1:] + state.clearance * subproblem.norms
    shift = state.constraints.within_band(margins)
    solution = subproblem.solve(v[1:] + shift)
    is_trusted = state.rules.is_smooth and not state.n_failures
    is_trusted &= state.radius > DIRECTION.least_trust * state.recent_length
    if solution is None and state.radius < DIRECTION.widest_radius and is_trusted:
        # Restoration knows nothing of the curvature, so the radius alone must not call for it.
        wide = subproblem_for(DIRECTION.widest_radius)
        if solution := wide.solve(v[1:] + shift):
            subproblem = wide
    if solution is None:
        nearest = subproblem.least_violation(v[1:] + shift)
        if restoring := restoration(subproblem, v, nearest, _depth(state, nearest)):
            return restoring
        solution = subproblem.solve_relaxed(v[1:] + shift)  # only the margins can't be met
    step, multipliers = solution
    most = DIRECTION.max_multiplier
    multipliers *= most / max(subproblem.largest(multipliers), most)
    merit = exact_penalty(state, subproblem.norms, multipliers)
    now = merit(v)
    reduction = now - merit(v + subproblem.change(step))
    plain = Direction(
        subproblem, step, multipliers, shift, merit, now, reduction, is_restoration=False
    )
    curved = predictor.apply(state, plain)
    return _kept_inside(state, curved, _depth(state, curved.step))


def _kept_inside(state: State, direction: Direction, depth: float) -> Direction:
    """`depth` off the cuts and the planes, or less where a step beyond them would be lost."""
    is_fatal = len(state.flags) or state.keeps_inside
    for share in () if not depth else DIRECTION.depth_shares if is_fatal else (1,):
        more = share * depth * direction.subproblem.norms * state.keeps_inside
        moved = direction._replace(shift=state.constraints.within_band(direction.shift + more))
        if inside := moved.solved_again(state.iterate.v, DIRECTION.kept, share * depth):
            return inside
    return direction


def _depth(state: State, step: Array) -> float:
    """How far to keep off the constraints' cuts and the hidden constraints."""
    if not (state.bundle.rows.any() or state.box.hidden or state.keeps_inside):
        return 0.0
    length = float(np.linalg.norm(step))
    least = DIRECTION.least_depth * bool(state.noise or len(state.flags))
    return length * min(DIRECTION.max_depth, DIRECTION.hidden_curvature * length + least)
