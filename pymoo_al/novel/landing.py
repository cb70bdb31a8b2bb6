"""The step from a flow to the feasible side. It never looks at the objective."""

import numpy as np
from scipy.optimize import nnls

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point
from pymoo_al.novel.terrain import BoxTerrain

MARGINS = np.geomspace(1e-13, 1e-8, 8)  # how far inside each try aims
FAR = 1e-2  # of the box


def land(terrain: BoxTerrain, x: Array, reach: float) -> Point | None:
    """A feasible point next to x, by Newton steps on the constraints, if there is one."""
    constraints, position = terrain.context.constraints, terrain.locate(x)
    axes = np.eye(len(position))
    for margin in MARGINS:
        position = terrain.project(position)
        if constraints.violation((point := terrain.evaluate(position)).values) == 0:
            return point
        if (sample := terrain.sample(position)) is None:
            return None
        slopes = np.vstack([sample.jacobian[1:], -sample.jacobian[1 + constraints.n_ieq :]])
        lengths = np.maximum(np.hypot.reduce(slopes, axis=1, initial=0.0), 1e-300)
        distances = constraints.one_sided(sample.values)[1:] / lengths
        normals = np.vstack([slopes / lengths[:, None], -axes, axes])
        # From afar Newton's steps fall short of a curved inequality, so they aim well past it.
        far = (distances > FAR) & (np.arange(len(distances)) < constraints.n_ieq)
        # Where the feasible set has no inside, only the margin of the violated rows may be had.
        for margins in (margin + far * distances / 2, margin * (distances > 0), 0.0):
            heights = np.concatenate([distances + margins, -position, position - 1])
            if (step := shortest_step(normals, heights, reach)) is not None:
                break
        else:
            return None
        position = position + step
    return None


def shortest_step(normals: Array, heights: Array, reach: float) -> Array | None:
    """The least d with heights + normals d <= 0, through its dual; None unless within reach."""
    size = heights.max()
    if not 0 < size < reach:
        return None
    near = heights > -1e4 * size
    dual = np.vstack([-normals[near].T, heights[near] / size])
    target = np.append(np.zeros(len(dual) - 1), 1.0)
    try:
        residual = dual @ nnls(dual, target, maxiter=30 * len(heights))[0] - target
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None
    if residual[-1] > -1e-10:  # the rows contradict each other
        return None
    step = -size * residual[:-1] / residual[-1]
    return step if np.abs(step).max() < reach else None
