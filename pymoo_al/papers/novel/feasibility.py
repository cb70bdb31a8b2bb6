"""From a flow to the feasible side: MaxQ arrives from outside, which pymoo calls infeasible."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search, run_blocking
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.projection import linearised, project
from pymoo_al.numerics.qp import Breakdown, Polyhedron
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class FeasibilityConstants:
    max_distance: float = 1e-2  # of the box: a longer move is the flow's job
    attempts: int = 10  # Newton's steps, enough from anywhere in the box if they converge at all


FEASIBILITY = FeasibilityConstants()


def feasible_point(
    box: UnitBox, x: Array, max_distance: float = FEASIBILITY.max_distance
) -> Point | None:
    """The projection of x (n_var,), which may lie outside the box, or None if there is none."""
    context = box.context

    def evaluate(u: Array) -> Search[Point]:
        X, V = yield from box.evaluate(np.clip(u, 0.0, 1.0)[None])
        return Point(X[0], V[0])

    def linearise(point: Point) -> Search[Polyhedron | None]:
        if np.isnan(point.values[0]):
            return None
        J = yield from jacobian(box, point)
        context.offer_jacobian(point.x, box.user_jacobian(J))
        return linearised(context.constraints, J, point.values, box.to_unit(point.x))

    search = project(
        context.constraints,
        run_blocking(context, evaluate(box.to_unit(x))),
        linearise,
        lambda point, step: evaluate(box.to_unit(point.x) + step),
        attempts=FEASIBILITY.attempts,
        max_distance=max_distance,
        overshoot_growth=0.0,
    )
    try:
        return run_blocking(context, search)
    except Breakdown:
        return None
