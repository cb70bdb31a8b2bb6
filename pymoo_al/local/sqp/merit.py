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
    max_lag: float = 1e3  # how far a falling weight may stay above its multiplier
    margin: float = 0.5  # of the steps' own margins: a point that keeps this much counts as inside


MERIT = Constants()


def exact_penalty(
    state: State, norms: Array, multipliers: Array
) -> tuple[Callable[[Array], float], Array]:
    """The merit of one-sided values, and the weights (m,) to remember.

    Powell's weights follow the multipliers up at once and down slowly. `norms` (m,) are those of
    the constraints' gradients.
    """
    scale, least = state.f_scale / norms, MERIT.weight * multipliers
    lagging = np.minimum((state.merit_weights + least) / 2, MERIT.max_lag * (multipliers + scale))
    remembered = np.maximum(least, lagging)
    weights = np.maximum(remembered, MERIT.least_weight * scale)
    noise = state.constraints.within_band(MERIT.margin * state.noise_level[1:])
    margins = MERIT.margin * PROJECTION.margin * norms + noise
    return lambda v: v[0] + weights @ np.maximum(v[1:] + margins, 0.0), remembered
