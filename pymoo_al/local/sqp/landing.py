"""The end of a descent: small moves to the feasible side, with the derivatives it already has."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.cuts import Cuts
from pymoo_al.local.sqp.plan import MARGIN, Limits, Plan, row_sizes
from pymoo_al.local.sqp.walker import Walker

NEAR = 1e-3  # share of the box; a point further outside is not about to land
ATTEMPTS = 5
DRAWS = 30
MARGINS = (1.2, 0.2)  # of the first draw and the last, in standard deviations


class Landing:
    """`noise` is one-sided like the values."""

    def __init__(self, walker: Walker, J: Array, cuts: Cuts, noise: Array) -> None:
        self.walker, self.cuts, self.noise = walker, cuts, noise[1:]
        self.A = walker.constraints.one_sided_slopes(J)[1:]
        self.sizes = row_sizes(self.A)

    def step_inside(self) -> Search[None]:
        walker, point = self.walker, self.walker.point
        for attempt in range(ATTEMPTS):
            worst = (walker.constraints.one_sided(point.values)[1:] / self.sizes).max(initial=0)
            if walker.constraints.rank(point.values)[0] == 0 or worst > NEAR:
                return
            depth = MARGIN * 10**attempt + (0.1 * attempt**2 + self.cuts.kinked.any()) * worst
            point = yield from self._project(
                point, depth * self.sizes + 2 * self.noise, 0 * walker.u
            )

    def draw_lots(self, active: Array) -> Search[None]:
        """In noise, try ever thinner margins: some points will still turn out feasible."""
        walker, point, frame = self.walker, self.walker.point, self.walker.frame
        grain = (self.noise / self.sizes)[active].max(initial=0)
        # Pushing against the active constraints makes the projection end on them.
        push = 10 * grain * (self.A[active] / self.sizes[active, None]).sum(0)
        free = (walker.u > 0) & (walker.u < 1)
        for margin in np.linspace(*MARGINS, DRAWS if grain else 0):
            jitter = grain * frame.context.rng.standard_normal(frame.n)
            wish = walker.u - frame.to_unit(point.x) + push + jitter
            point = yield from self._project(point, margin * self.noise, free * wish)

    def _project(self, point: Point, margins: Array, wish: Array) -> Search[Point]:
        """The move nearest to `wish` that meets the linearised constraints with margins."""
        walker, u = self.walker, self.walker.frame.to_unit(point.x)
        rows, gaps, slopes = self.cuts.at(u, point.values)
        cuts = rows[rows > 0], gaps[rows > 0], slopes[rows > 0]
        limits = Limits(-u, 1 - u, cuts, walker.frame.walls.at(u))
        plan = Plan(np.vstack([-wish, self.A]), self.sizes, np.eye(len(u)), 1.0, limits)
        c = walker.constraints.one_sided(point.values)[1:] + walker.capped(margins)
        trial = yield from walker.visit(u + plan.solve(c, 0 * c)[0])
        return point if np.isnan(trial.values[0]) else trial
