"""The end of a descent: small moves to the feasible side, with the derivatives it already has."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.state import State, Trials
from pymoo_al.local.sqp.subproblem import MARGIN, Limits, QuadraticSubproblem
from pymoo_al.numerics.scaling import row_norms


@dataclass(frozen=True)
class Constants:
    max_distance: float = 1e-3  # share of the box; a point further outside needs real steps
    attempts: int = 5
    margin_growth: float = 10.0  # on the least margin, with each attempt
    overshoot: float = 0.1  # of the violation, times the square of the attempt's number
    noise_margin: float = 2.0  # standard deviations
    draws: int = 30  # of the resampling in noise
    draw_margins: tuple[float, float] = (1.2, 0.2)  # standard deviations: the first and the last
    push: float = 10.0  # noise widths: a push against the active set makes a draw end on it


FEASIBILITY = Constants()


class Projection:
    def __init__(self, state: State, trials: Trials) -> None:
        self._state, self._trials, self._noise = state, trials, state.noise_level[1:]
        self._A = state.constraints.one_sided_slopes(state.jacobian.matrix)[1:]
        self._norms = row_norms(self._A)

    def step_inside(self) -> Search[None]:
        c, state, point = FEASIBILITY, self._state, self._state.iterate.point
        for attempt in range(c.attempts):
            worst = (state.constraints.one_sided(point.values)[1:] / self._norms).max(initial=0)
            if state.constraints.rank(point.values)[0] == 0 or worst > c.max_distance:
                return
            overshoot = c.overshoot * attempt**2 + state.rules.projection_depth
            depth = MARGIN * c.margin_growth**attempt + overshoot * worst
            margins = depth * self._norms + c.noise_margin * self._noise
            point = yield from self._project(point, margins, np.zeros(state.box.n))

    def resample(self) -> Search[None]:
        """In noise, try ever thinner margins: some points will still turn out feasible."""
        c, box, (point, u, _) = FEASIBILITY, self._state.box, self._state.iterate
        active = self._state.multipliers > 0
        width = (self._noise / self._norms)[active].max(initial=0)
        push = c.push * width * (self._A[active] / self._norms[active, None]).sum(0)
        free = (u > 0) & (u < 1)
        for margin in np.linspace(*c.draw_margins, c.draws if width else 0):
            jitter = width * box.context.rng.standard_normal(box.n)
            wish = u - box.to_unit(point.x) + push + jitter
            point = yield from self._project(point, margin * self._noise, free * wish)

    def _project(self, point: Point, margins: Array, wish: Array) -> Search[Point]:
        state, u = self._state, self._state.box.to_unit(point.x)
        rows, gaps, slopes = state.bundle.cuts_at(u, point.values)
        cuts = rows[rows > 0], gaps[rows > 0], slopes[rows > 0]
        limits = Limits(-u, 1 - u, cuts, (state.box.hidden.normals, state.box.hidden.values(u)))
        plan = QuadraticSubproblem(
            np.vstack([-wish, self._A]), self._norms, np.eye(len(u)), 1.0, limits
        )
        c = state.constraints.one_sided(point.values)[1:] + state.constraints.within_band(margins)
        trial = yield from self._trials.evaluate(u + plan.solve(c, 0 * c)[0])
        return point if np.isnan(trial.values[0]) else trial
