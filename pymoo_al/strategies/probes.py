"""A few evaluations that tell which kind of descent suits the outputs."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context, Point, Search

TINY_STEPS = 1e-7, 1e-5  # shares of the box; the SQP copes with digits that resolve the second
STEEPEST = 1e3  # ranges of an output across the box: a steeper slope is a jump
LINE = np.sqrt([0, 1, 5, 11]) / 10  # shares of the box; even steps could each cross a like jump
ROUNDING = 1e-9  # of an output's size, in its divided differences


def inward(context: Context, geometry: Geometry, x: Array) -> Array:
    """A random direction (n_var,) towards the centre, in which every variable moves."""
    return np.where(geometry.to_unit(x) > 0.5, -1, 1) * context.rng.uniform(0.5, 1, len(x))


def along(geometry: Geometry, x: Array, way: Array, steps: Array) -> Array:
    """The points (k, n_var) at so many steps (k,) from x, in its real variables."""
    U = geometry.to_unit(x) + steps[:, None] * way * geometry.is_real
    return geometry.from_unit(U, np.tile(x, (len(U), 1)))


def is_quadratic(line: Array) -> Search[bool]:
    """Whether all outputs are, at the points `along` the `LINE`. Linear ones need one fewer."""
    for count in (3, 4):
        V = yield line[:count]
        highest = np.linalg.inv(np.vander(LINE[:count] / LINE[1]))[0] @ V
        if (np.abs(highest) <= ROUNDING * np.abs(V).max(0)).all():
            return True
    return False


def is_rough(context: Context, geometry: Geometry, point: Point) -> Search[bool]:
    """Whether a tiny step changes some output by much and a longer one by little more, or neither
    changes any."""
    way = inward(context, geometry, point.x)
    X = context.admit(along(geometry, point.x, way, np.array(TINY_STEPS)))
    tiny, V = np.abs((yield X[:1])[0] - point.values), context.history.since(0)[1]
    size = np.fmax(np.fmax.reduce(V) - np.fmin.reduce(V), np.abs(point.values))
    is_steep = (tiny > STEEPEST * TINY_STEPS[0] * size) & ~(context.traits.is_binary & (len(V) > 2))
    if tiny.any() and not is_steep.any():
        return False
    longer = np.abs((yield X[1:])[0] - point.values)
    return bool((is_steep & (longer < 10 * tiny)).any() or not longer.any())
