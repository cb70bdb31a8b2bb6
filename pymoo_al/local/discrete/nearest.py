"""From a skipped point to the nearest one at which a model says that the simulation runs."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.discrete.milp import milp_step
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.subproblem import Subproblem
from pymoo_al.local.sqp.skipped import unskip
from pymoo_al.numerics.scaling import UnitBox


def step_to_nearest(
    context: Context, model: Model, x: Array, region: Region, excluded: Array
) -> Search[Point | None]:
    """The new point may be skipped too. None if the model sees no way to a smaller violation."""
    model = model.moved_to(Point(x, context.reported(x[None])[0]))
    if not (moves := _Shortest(context, model, region)).n:
        return None
    if (new := milp_step(Subproblem(moves, region, [], settled=False), excluded)) is None:
        return None
    X = context.admit(new[None])
    before, after = np.nan_to_num(context.constraints.excess(model.predict(np.vstack([x, X]))[0]))
    if not (after < (1 - OPTIONS.least_restoration) * before).any():
        return None
    point, box = Point(X[0], (yield X)[0]), UnitBox(context, X[0])
    if np.isnan(point.values[0]) and box.n:  # the MILP puts the reals on the very edge
        return (yield from unskip(box, point, model.slopes[:, box.movable] * box.width))
    return point


class _Shortest(Moves):
    """The objective is the distance, and the rows that the point did not report are left out."""

    def linear_form(self, model: Model) -> tuple[Array, Array]:
        constant, A = super().linear_form(model)
        A[np.isnan(constant)] = 0.0
        # Equal prices would make the same variable give way each time, and show only its effect.
        prices = self.context.rng.uniform(*OPTIONS.prices, model.lattice.n)
        constant[0], A[0] = 0.0, np.append(prices[self.owners] * self.distances, 0 * self.shifts)
        return np.nan_to_num(constant), A
