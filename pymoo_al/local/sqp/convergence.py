"""When a direction is no longer worth taking."""

from dataclasses import dataclass
from typing import NamedTuple

from pymoo_al.local.sqp.pinched import misses_by_rounding
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.scaling import EPSILON


@dataclass(frozen=True)
class Constants:
    rounding: float = 4 * EPSILON  # of the merit
    error_share: float = 0.3  # a predicted reduction below this share of the error is no gain
    # In a box that is far too wide, f's slope across it overstates what matters. So a descent
    digits: float = 3e-9  # tries for this share of f itself,
    finest: float = 1e-6  # down to this share of the tolerance
    no_step: float = 1e-13  # share of the box
    least_step: float = 1e-10  # share of the box, from a feasible point
    noise_slack: float = 3.0  # standard deviations, within which a point counts as feasible
    unreachable: float = 100.0  # tolerances: a failed line search for less is convergence
    immaterial: float = 1e3  # tolerances: a smaller gain is not worth a remedy
    # Restoration is at a local minimum of the violation if, well inside the radius,
    inside_radius: float = 0.5
    least_restored: float = 0.002  # it predicts less than this share of the violation,
    max_slow_steps: int = 8  # or after this many slow steps in a row
    ascent: float = 1e-6  # of f's scale: a predicted rise beyond this shows an ill-conditioned B
    ascent_noise: float = 10.0  # standard deviations: margins against noise also predict a rise


CONVERGENCE = Constants()


class Tolerances(NamedTuple):
    merit_error: float  # from rounding and noise
    reduction: float  # the least that is worth a step
    is_met: bool


def assess(state: State, direction: Direction, tolerance: float) -> Tolerances:
    """`tolerance` is relative to `state.f_scale`."""
    c, f_noise = CONVERGENCE, state.noise_level[0] * (not direction.is_restoration)
    error = c.rounding * abs(direction.merit_now) + f_noise
    least = max(tolerance * state.f_scale, c.error_share * error)
    fine = max(c.digits * abs(state.iterate.v[0]), c.finest * least, c.error_share * error)
    return Tolerances(error, least, _is_met(state, direction, min(least, fine)))


def _is_met(state: State, direction: Direction, least: float) -> bool:
    c, reduction = CONVERGENCE, direction.predicted_reduction
    if (length := direction.length) < c.no_step:
        return True
    if direction.is_restoration:
        is_inside = length < c.inside_radius * state.radius
        is_stationary = is_inside and reduction < c.least_restored * direction.merit_now
        return is_stationary or state.n_slow_steps > c.max_slow_steps
    return bool((reduction < least or length < c.least_step) and is_feasible(state))


def is_feasible(state: State) -> bool:
    """Within the noise, and with the flags left out."""
    is_within = state.iterate.v[1:] <= CONVERGENCE.noise_slack * state.noise_level[1:]
    return bool(is_within.all()) or misses_by_rounding(state, state.iterate.point)


def is_ascent(state: State, direction: Direction) -> bool:
    scale = min(state.f_scale, state.first_slope)
    slack = CONVERGENCE.ascent * scale + CONVERGENCE.ascent_noise * state.f_noise
    return direction.predicted_reduction < -slack
