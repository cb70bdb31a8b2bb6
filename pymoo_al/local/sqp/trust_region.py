"""The radius of the trust region, in the maximum norm of the unit box."""

from dataclasses import dataclass

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.state import State
from pymoo_al.numerics.scaling import max_norm


@dataclass(frozen=True)
class Constants:
    length_memory: float = 0.5  # the factor by which `recent_length` fades in an iteration


TRUST_REGION = Constants()


def next_radius(state: State, step: Array, is_whole: bool) -> float:
    """A multiple of the step that was taken. After a whole step it never shrinks."""
    radius = max_norm(step) * state.rules.radius_factor
    return min(1.0, max(state.radius, radius) if is_whole else radius)


def radius_after_damping(state: State) -> float:
    return min(1.0, state.rules.radius_factor * state.recent_length) or 1.0


def recent_length(state: State, length: float) -> float:
    return max(length, TRUST_REGION.length_memory * state.recent_length)
