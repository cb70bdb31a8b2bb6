"""The step from a flow to the feasible side. It never looks at the objective."""

import numpy as np
from scipy.optimize import nnls

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point
from pymoo_al.papers.novel.flow_problem import ScaledProblem

MARGINS = np.geomspace(1e-13, 1e-8, 8)  # how far inside each try aims
FAR = 1e-2  # of the box


def feasible_point(problem: ScaledProblem, x: Array, radius: float) -> Point | None:
    """A feasible point next to x, by Newton steps on the constraints, if there is one."""
    constraints, position = problem.context.constraints, problem.position_of(x)
    axes = np.eye(len(position))
    for margin in MARGINS:
        position = problem.project(position)
        if constraints.violation((point := problem.evaluate(position)).values) == 0:
            return point
        if (sample := problem.linearize(position)) is None:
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
            if (step := shortest_step(normals, heights, radius)) is not None:
                break
        else:
            return None
        position = position + step
    return None


def shortest_step(normals: Array, heights: Array, radius: float) -> Array | None:
    """The least d with heights + normals d <= 0, through its dual; None unless within radius."""
    size = heights.max()
    if not 0 < size < radius:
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
    return step if np.abs(step).max() < radius else None
