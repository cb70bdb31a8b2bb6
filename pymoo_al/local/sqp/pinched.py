"""Inequalities that leave no room between them, as g <= 0 and -g <= 0 do in a big-M model.

A step can't keep a margin inside both, and a point is feasible only where g is exactly zero.
"""

import numpy as np
from scipy.linalg import qr

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.state import State, Trials
from pymoo_al.numerics.scaling import row_norms

ALIKE = 1e-5  # relative: two rows' differences carry rounding errors of their own
ROUNDING = 1e-9  # of the terms of a constraint: a smaller violation is all rounding
ATTEMPTS_PER_ROW = 8  # each hits zero about half the time


def pinched_pairs(values: Array, J: Array, n_ieq: int) -> Array:
    """(p, 2): rows of `values` (k,) and J (k, n) that are multiples of each other, and opposed."""
    norms = row_norms(J[1 : 1 + n_ieq])
    distances, normals = values[1 : 1 + n_ieq] / norms, J[1 : 1 + n_ieq] / norms[:, None]
    # Opposed rows have opposite signatures, so sorting makes them neighbours.
    signatures = normals @ np.sqrt(np.arange(2, 2 + J.shape[1])) + distances
    order = np.argsort(np.abs(signatures))
    one, other = order[:-1], order[1:]
    if not len(
        close := np.flatnonzero(abs(signatures[one] + signatures[other]) < ALIKE * len(J.T))
    ):
        return np.empty((0, 2), dtype=int)
    one, other = one[close], other[close]
    is_pair = (np.abs(normals[one] + normals[other]).max(1) < ALIKE) & normals[one].any(1)
    is_pair &= abs(distances[one] + distances[other]) <= ALIKE * abs(distances[one]) + ROUNDING
    return 1 + np.column_stack([one, other])[is_pair]


def misses_by_rounding(state: State, point: Point) -> bool:
    """Whether the point violates only pinched rows, and those by no more than rounding."""
    if not len(rows := state.pinched.ravel()):
        return False
    box, excess = state.box, np.append(0.0, state.constraints.excess(point.values))
    terms = np.abs(state.jacobian.matrix[rows]) @ (np.abs(point.x[box.movable]) / box.width)
    excess[rows] -= ROUNDING * terms
    return bool((excess <= 0).all())


def land(state: State, trials: Trials, point: Point) -> Search[Point]:
    """Newton's method on the last bits, in as few variables as there are pairs. It prefers those
    whose last bit changes a constraint least, since they can reach most of its values."""
    box, rows, rng = state.box, state.pinched[:, 0], state.box.context.rng
    J = state.jacobian.matrix[rows] / box.width
    sizes, tried = row_norms(J), set[bytes]()
    J, preference = J / sizes[:, None], np.ones(box.n)
    for _ in range(ATTEMPTS_PER_ROW * len(rows)):
        if state.constraints.violation(point.values) == 0:
            break
        x = point.x[box.movable]
        is_free = (box.low < x) & (x < box.high) & J.any(0)
        effects = np.where(is_free, (J**2).sum(0) * np.spacing(np.abs(x)), np.inf)
        weighted = J * preference * (effects.min() / effects)
        basis = qr(np.nan_to_num(weighted), mode="r", pivoting=True)[1][: len(rows)]
        new = point.x.copy()
        new[box.movable[basis]] -= np.linalg.lstsq(J[:, basis], point.values[rows] / sizes, None)[0]
        if new.tobytes() in tried or (new == point.x).all():  # zero lies between two floats
            preference = rng.lognormal(size=box.n)
            new[box.movable] += is_free * rng.integers(-8, 9, box.n) * np.spacing(np.abs(x))
        tried.add(new.tobytes())
        X = box.context.admit(new[None])
        trials.note(trial := Point(X[0], (yield X)[0]))
        point = point if np.isnan(trial.values[0]) else trial
    return point
