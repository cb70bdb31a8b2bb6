"""What the loop does when no safeguard finds a cause: central differences, or a smaller radius."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.local.sqp.bundle import Bundle, Linearisation
from pymoo_al.local.sqp.jacobian import difference_steps
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.safeguards.base import Action
from pymoo_al.local.sqp.state import State, Status
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.noise import noise_sizes


@dataclass(frozen=True)
class Constants:
    max_failures: int = 4  # line searches in a row, with no cause found
    shrink: float = 0.1  # the radius after a failure, over the shortest refused step
    least_step: float = 1e-9  # share of the box; differences can't steer shorter steps
    least_noisy_step: float = 0.01  # the same in noise, as a share of the difference step
    biased_step: float = 1e-4  # a refused step this short points at the differences' bias
    central_radius: float = 0.01  # better derivatives deserve room for a real step
    restart_radius: float = 0.03  # a restart at a near-minimum needs only short steps
    at_radius: float = 0.5  # a direction this near the radius was held back by it
    harmless_bias: float = 1e-4  # of f's gradient: the multipliers' accuracy
    harmless_shift: float = 0.1  # of the tolerance: what the bias may cost in f
    hoped_noise: float = 10.0  # standard deviations that central differences may yet gain
    hoped_tolerances: float = 100.0  # and tolerances that a restart may


RECOVERY = Constants()


def after_failure(state: State, direction: Direction, search: LineSearchResult) -> Search[Action]:
    length = search.rejected_length
    is_blurred = (length < RECOVERY.biased_step or state.noise) and not state.central
    left = direction.predicted_reduction + RECOVERY.hoped_noise * state.noise_level[0]
    if is_blurred and state.can_win(left):
        return (yield from _central_differences(state))
    noisy_step = RECOVERY.least_noisy_step * state.noise.step if state.noise else 0.0
    goes_on = state.n_failures < RECOVERY.max_failures
    goes_on = goes_on and length > max(RECOVERY.least_step, noisy_step)
    status = None if goes_on else Status.STALLED
    return Action("the radius shrinks", status, radius=RECOVERY.shrink * length)


def at_convergence(
    state: State, direction: Direction, tolerance: float, hessian: Array
) -> Search[Action]:
    """Stale cuts, a shrunken radius or biased differences can stop a descent short."""
    f, u = state.iterate.v[0], state.iterate.u
    if state.clearance:
        return Action("the room for differences is given up", clearance=0.0)
    is_hindered = (
        not state.rules.is_smooth
        or direction.length > RECOVERY.at_radius * state.radius
        or (state.central and not state.noise)
    )
    has_gained = f < state.f_at_restart - tolerance - state.f_noise
    left = state.f_noise + RECOVERY.hoped_tolerances * tolerance
    if is_hindered and has_gained and state.can_win(left):
        bundle, J = Bundle(state.bundle.rows), state.jacobian
        if J.fresh:
            size = 1 + state.constraints.n_ieq
            here = Linearisation(u, state.iterate.point.values[:size], J.matrix[:size])
            bundle = bundle.with_linearisation(here, J.verified)
        return Action(
            "restart",
            restart=True,
            bundle=bundle,
            radius=RECOVERY.restart_radius,
            f_at_restart=f,
            n_failures=0,
        )
    left = RECOVERY.hoped_noise * state.f_noise + tolerance
    is_worthwhile = not state.central and state.can_win(left)
    if is_worthwhile and (state.noise or _is_biased(state, hessian, tolerance)):
        return (yield from _central_differences(state))
    is_unsure = is_hindered or len(state.box.hidden.active(u))
    return Action(status=Status.UNCONFIRMED if is_unsure else Status.CONVERGED)


def _is_biased(state: State, B: Array, tolerance: float) -> bool:
    """Whether one-sided differences spoil the multipliers, or the minimum itself."""
    if state.jacobian.given:
        return False
    bias = difference_steps(state, state.box.anchor) * B.diagonal() / 2
    if bias.max() <= RECOVERY.harmless_bias * np.abs(state.jacobian.matrix[0]).max():
        return False
    if state.multipliers.any():
        return True
    return bool(bias @ np.linalg.solve(B, bias) > RECOVERY.harmless_shift * tolerance)


def _central_differences(state: State) -> Search[Action]:
    if noise := state.noise:
        sizes = yield from noise_sizes(state.box, state.iterate.point, noise.step)
        noise = noise._replace(local_sizes=sizes)
    return Action(
        "central differences",
        remeasure=True,
        noise=noise,
        radius=max(state.radius, RECOVERY.central_radius),
        central=True,
        n_failures=0,
    )
