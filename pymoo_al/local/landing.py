"""The end of a descent: small moves to the feasible side, with the derivatives it already has."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.model_step import Model
from pymoo_al.local.plan import MARGIN, row_sizes
from pymoo_al.local.walker import Walker
from pymoo_al.tune import T

NEAR = 1e-3  # share of the box; a point further outside is not about to land
ATTEMPTS = 5
DRAWS = int(T("draws", 30))


def land(walker: Walker, J: Array, noise: Array) -> Search[None]:
    """Step back inside, if the descent ended just outside. `J` and `noise` are one-sided."""
    point, sizes = walker.point, row_sizes(J[1:])
    for attempt in range(ATTEMPTS):
        worst = (walker.constraints.one_sided(point.values)[1:] / sizes).max(initial=0)
        if walker.constraints.rank(point.values)[0] == 0 or worst > NEAR:
            return
        margins = (MARGIN * 10**attempt + 0.1 * attempt * worst) * sizes + 2 * noise[1:]
        point = yield from _project(walker, point, J, margins, np.zeros(walker.frame.n))


def draw_lots(walker: Walker, J: Array, noise: Array, active: Array) -> Search[None]:
    """In noise, try ever thinner margins: some points will still turn out feasible."""
    point, rng, sizes = walker.point, walker.frame.context.rng, row_sizes(J[1:])
    grain = (noise[1:] / sizes)[active].max(initial=0)
    for margin in np.linspace(T("d0", 1.2), T("d1", 0.2), DRAWS if grain else 0):
        # Pushing against the active constraints makes the projection end on them.
        push = 10 * grain * (J[1:][active] / sizes[active, None]).sum(0)
        free = (walker.u > 0) & (walker.u < 1)
        jitter = grain * rng.standard_normal(walker.frame.n)
        home = walker.u - walker.frame.to_unit(point.x)
        point = yield from _project(walker, point, J, margin * noise[1:], free * (home + push + jitter))


def _project(walker: Walker, point: Point, J: Array, margins: Array, wish: Array) -> Search[Point]:
    """The move nearest to `wish` that meets the linearised constraints with margins."""
    u, sizes = walker.frame.to_unit(point.x), row_sizes(J[1:])
    c = (walker.constraints.one_sided(point.values)[1:] + walker.capped(margins)) / sizes
    normals, heights = walker.frame.walls.at(u)
    A, c = np.vstack([J[1:] / sizes[:, None], normals]), np.concatenate([c, heights])
    move, _ = Model(-wish, np.eye(len(u)), A, -u, 1 - u).solve(c, 0 * c)
    trial = yield from walker.visit(u + move)
    return point if np.isnan(trial.values[0]) else trial
