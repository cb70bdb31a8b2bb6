"""Makes a step end just inside the constraints, so that iterates come out feasible and count."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.scaling import TINY, max_norm, norm


@dataclass(frozen=True)
class Constants:
    safety: float = 2.0  # the back-off, over the error that the last step suggests
    updated_order: float = 1.5  # of that error in the step's length, under Broyden's update
    max_back_off: float = 0.05  # of the step's length
    # Tried in turn where a step beyond the boundary is lost, and can't be corrected.
    depth_shares: tuple[float, ...] = (1, 0.3, 0.1)
    kept: float = 0.5  # the share of the predicted reduction that must be left


BACK_OFF = Constants()


class BackOff:
    def __init__(self, n_constraints: int) -> None:
        self._error, self._last_length = np.zeros(n_constraints), 1.0

    def learn(self, direction: Direction, step: Array, change: Array) -> None:
        """From a step (n,) that was taken, and the change of the one-sided values (1 + m,)."""
        second_order = direction.second_order * (max_norm(step) / direction.length) ** 2
        self._error = np.abs(change - direction.subproblem.change(step) - second_order)[1:]
        self._last_length = float(norm(step)) + TINY

    def apply(self, state: State, direction: Direction, depth: float) -> Direction:
        """Inside by the error to be expected, and `depth` off the cuts and the planes."""
        c, norms = BACK_OFF, direction.subproblem.norms
        length = norm(direction.step)
        ratio, margins = length / self._last_length, 0 * self._error
        if (
            ratio < 1
            and _may_count(state, direction)
            and self._error[direction.multipliers > 0].any()
        ):
            order = 2 if state.jacobian.fresh else c.updated_order
            margins = np.minimum(
                c.safety * self._error * ratio**order, c.max_back_off * norms * length
            )
        if not (margins.any() or depth):
            return direction
        v, is_fatal = state.iterate.v, len(state.flags) or state.keeps_inside
        for share in c.depth_shares if depth and is_fatal else (1,):
            more = np.maximum(margins, share * depth * norms * state.keeps_inside)
            shift = state.constraints.within_band(direction.shift + more)
            if inside := direction._replace(shift=shift).solved_again(v, c.kept, share * depth):
                return inside
        return direction


def _may_count(state: State, direction: Direction) -> bool:
    """Whether the step's end would be the run's best point, if it were feasible."""
    violation, best = state.box.context.best_rank
    return violation > 0 or state.iterate.v[0] + state.jacobian.matrix[0] @ direction.step < best
