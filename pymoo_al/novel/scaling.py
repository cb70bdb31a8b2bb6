"""Scales that make a flow the same whatever the units of f, g and h."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.novel.terrain import Sample

NEAR_BOUND = 1e-3
F_SLACK, SLACK = 10.0, 3.0  # the factors by which the scale of f, and of a constraint, may be off
MOST_GROWTH = 100.0  # of f's scale at one time
DRIFT = 1e-2  # of the box, between two checks


def unit_scales(sample: Sample, violations: Array) -> Array:
    """Factors that give f and each constraint a gradient of length 1 in the unit box."""
    slopes, u = sample.jacobian.copy(), sample.position
    # A slope that only presses x against a bound moves nothing, and x^0.6 makes it huge.
    pressing = np.where(slopes[0] > 0, u, 1 - u) < NEAR_BOUND
    if slopes[0, ~pressing].any():
        slopes[0, pressing] = 0.0
    # Near a stationary point the gradient says nothing of the function's size.
    floors = np.append(1e-9 * abs(sample.values[0]), violations)
    lengths = np.maximum(np.hypot.reduce(slopes, axis=1, initial=0.0), floors)
    return 1 / np.where(lengths > 1e-300, lengths, 1.0)


class ScaleRule:
    """Says when the scales have to change, which costs a restart of the integrator."""

    def __init__(self) -> None:
        self._faint_at: Array | None = None

    def update(
        self, scales: Array, fitting: Array, at_work: Array, position: Array
    ) -> Array | None:
        """New scales, or None while those of f and of the constraints at work still fit."""
        growth = fitting / scales
        before, self._faint_at = self._faint_at, position if growth[0] > F_SLACK else None
        # The objective's gradient also fades as x comes to rest, which is no change of scale.
        drifting = before is not None and np.abs(position - before).max() > DRIFT
        if not (growth[0] < 1 / F_SLACK or (growth[0] > F_SLACK and drifting)):
            growth[0] = 1.0
        growth[0] = min(growth[0], MOST_GROWTH)
        unfit = ((growth > SLACK) | (growth < 1 / SLACK)) & np.append(True, at_work)
        return np.append(scales[0] * growth[0], fitting[1:]) if unfit.any() else None
