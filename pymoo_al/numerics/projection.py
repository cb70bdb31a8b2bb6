"""Feasibility projection: Newton steps on the constraints alone, to their feasible side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import BAND_SHARE, Constraints
from pymoo_al.core.search import Point, Search
from pymoo_al.numerics.block_pivoting import solver_by_size
from pymoo_al.numerics.qp import Polyhedron, solve_relaxed
from pymoo_al.numerics.scaling import row_norms


@dataclass(frozen=True)
class Constants:
    margin: float = 1e-11  # pymoo calls g = 1e-300 infeasible, so aim this share of the box inside
    margin_growth: float = 10.0  # with each attempt, in case rounding is coarser
    # Newton's steps fall short of a curved constraint. They aim past it by this share of the
    overshoot: float = 0.1  # violation, times the square of the number of failed attempts


PROJECTION = Constants()


def linearised(constraints: Constraints, J: Array, values: Array, u: Array) -> Polyhedron:
    """The steps from u that stay in the unit box and meet the tangents of g and h's bands.

    J is (k, n) and `values` (k,), with f's row first. The rows come out with length 1.
    """
    norms, is_equality = row_norms(J[1:]), np.arange(len(J) - 1) >= constraints.n_ieq
    band = BAND_SHARE * constraints.eq_tol
    lower = np.where(is_equality, -band - values[1:], -np.inf) / norms
    return Polyhedron(
        J[1:] / norms[:, None], lower, (band * is_equality - values[1:]) / norms, -u, 1 - u
    )


def nearest_step(region: Polyhedron) -> Array:
    """The shortest step (n,) of the region, or one of least violation."""
    n = len(region.low)
    solver = solver_by_size(np.eye(n), np.zeros(n))
    return (solver.solve(region) or solve_relaxed(solver, region)).step


def project(
    constraints: Constraints,
    point: Point,
    linearise: Callable[[Point], Search[Polyhedron | None]],
    move: Callable[[Point, Array], Search[Point]],
    *,
    attempts: int,
    max_distance: float,
    overshoot: float = 0.0,
    overshoot_growth: float = PROJECTION.overshoot,
    is_near_enough: Callable[[Point], bool] = lambda point: False,
) -> Search[Point | None]:
    """A feasible point near an evaluated one, or None. It never looks at the objective.

    Args:
        linearise: The constraints at a point, as `linearised` gives them, with the same or new
            derivatives. None gives up.
        move: Evaluates a point plus a step in the unit box.
        attempts: The most points that are evaluated.
        max_distance: It gives up when a constraint is further away than this share of the box.
        overshoot: The share of the violation by which even the first step aims inside.
        overshoot_growth: 0 suits new derivatives at each point: Newton's steps then converge.
        is_near_enough: Accepts a point that is not quite feasible.
    """
    for attempt in range(attempts):
        if constraints.violation(point.values) == 0 or is_near_enough(point):
            return point
        if (region := (yield from linearise(point))) is None:
            return None
        worst = np.abs(region.violations(np.zeros(len(region.low)))).max(initial=0)
        if worst > max_distance:
            return None
        depth = PROJECTION.margin * PROJECTION.margin_growth**attempt
        depth += (overshoot + overshoot_growth * attempt**2) * worst
        trial = yield from move(point, nearest_step(region.tightened(depth * region.A.any(1))))
        point = point if np.isnan(trial.values[0]) else trial
    return point if constraints.violation(point.values) == 0 or is_near_enough(point) else None
