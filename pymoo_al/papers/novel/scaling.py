"""Scales that make a flow the same whatever the units of f, g and h. They have shape (1 + m,)."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.papers.novel.flow_problem import Linearization


@dataclass(frozen=True)
class ScalingConstants:
    active_bound: float = 1e-3  # x counts as on a bound within the integrator's tolerance of it
    least_gradient: float = 1e-9  # of |f|: differences cannot tell a smaller one from zero
    # New scales restart the integrator, so the old ones stay until they are off by these factors.
    objective_misfit: float = 10.0
    constraint_misfit: float = 3.0
    least_move: float = 1e-2  # of the box between two checks: with less, x is converging


SCALING = ScalingConstants()


def unit_scales(at: Linearization, violations: Array) -> Array:
    """Factors that give f and each constraint a gradient of length 1 in the unit box."""
    J, u = at.jacobian.copy(), at.position
    # f's is the projected gradient: a slope against an active bound, however steep, moves nothing.
    blocked = np.where(J[0] > 0, u, 1 - u) < SCALING.active_bound
    if J[0, ~blocked].any():
        J[0, blocked] = 0.0
    # Near a stationary point the gradient says nothing of the function's size.
    floors = np.append(SCALING.least_gradient * abs(at.values[0]), violations)
    lengths = np.maximum(np.hypot.reduce(J, axis=1, initial=0.0), floors)
    return 1 / np.where(lengths > np.finfo(float).tiny, lengths, 1.0)


class ScaleRule:
    """Says when the scales have to change."""

    def __init__(self) -> None:
        self._flat_at: Array | None = None  # the position at the last check, if f was too flat

    def update(self, scales: Array, fitting: Array, active: Array, position: Array) -> Array | None:
        """New scales, or None while those of f and of the `active` (m,) constraints still fit."""
        growth = fitting / scales
        too_flat = growth[0] > SCALING.objective_misfit
        too_steep = growth[0] < 1 / SCALING.objective_misfit
        before, self._flat_at = self._flat_at, position if too_flat else None
        # The objective's gradient also fades as x converges, which is no change of scale.
        moving = before is not None and np.abs(position - before).max() > SCALING.least_move
        growth[0] = growth[0] if too_steep or (too_flat and moving) else 1
        misfit = (growth > SCALING.constraint_misfit) | (growth < 1 / SCALING.constraint_misfit)
        if not (misfit & np.append(True, active)).any():
            return None
        return np.append(scales[0] * growth[0], fitting[1:])
