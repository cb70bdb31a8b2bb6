"""The merit function: an exact penalty, f + Σ w max(0, c), after Han and Powell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.state import State
from pymoo_al.numerics.projection import PROJECTION


@dataclass(frozen=True)
class Constants:
    weight: float = 1.5  # of a violation, over its multiplier; the penalty is exact above 1
    least_weight: float = 0.3  # scaled; a constraint that looks far away can still be hit hard
    margin: float = 0.5  # of the steps' own margins: a point that keeps this much counts as inside


MERIT = Constants()


def exact_penalty(state: State, norms: Array, multipliers: Array) -> Callable[[Array], float]:
    """The merit of one-sided values. `norms` (m,) are those of the constraints' gradients."""
    weights = np.maximum(MERIT.weight * multipliers, MERIT.least_weight * state.f_scale / norms)
    noise = state.constraints.within_band(MERIT.margin * state.noise_level[1:])
    margins = MERIT.margin * PROJECTION.margin * norms + noise
    return lambda v: v[0] + weights @ np.maximum(v[1:] + margins, 0.0)
