"""How a population ranks skipped points: by their violation, after all that worked."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Context
from pymoo_al.lagrangians.base import LIMITS, Terms

LOG_OFFSET = 750.0  # no positive float has a logarithm below -745


def with_reported(context: Context, X: Array, V: Array) -> Array:
    """V with the constraints that skipped points reported. Their f stays NaN."""
    if not (lacking := np.isnan(V[:, 0])).any():
        return V
    V = V.copy()
    V[lacking, 1:] = context.reported(X[lacking])[:, 1:]
    return V


def reported_violation(constraints: Constraints, V: Array) -> Array:
    """Of rows without an f. It is infinite at a failed point, which reports none."""
    violation = constraints.violation(np.nan_to_num(V))
    return np.where(violation > 0, violation, np.inf)


def merit(terms: Terms, V: Array) -> Array:
    """The Lagrangian, and for a skipped point a finite number above any value of that."""
    value = terms.value(V)
    if not (lacking := np.isnan(V[..., 0])).any():
        return value
    size = LOG_OFFSET + np.log(reported_violation(terms.constraints, V))
    return np.where(lacking, LIMITS.largest_value * size, value)
