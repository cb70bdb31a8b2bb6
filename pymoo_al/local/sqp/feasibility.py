"""Small moves from an iterate to the feasible side, with the derivatives that it already has."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.pinched import ROUNDING, land, misses_by_rounding
from pymoo_al.local.sqp.state import State, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.projection import linearised, nearest_step, project
from pymoo_al.numerics.qp import Breakdown, Polyhedron
from pymoo_al.numerics.scaling import row_norms


@dataclass(frozen=True)
class Constants:
    max_distance: float = 1e-3  # share of the box; a last iterate further outside has failed
    attempts: int = 5
    vertex_attempts: int = 12  # each meets all limits only by luck in rounding
    vertex_decades: tuple[float, float] = (-17, -13)  # of their margins, as shares of the box
    # On the way, a projection is tried after every so many rounds, so it adds under a tenth.
    interval: int = 40
    early_attempts: int = 4
    early_distance: float = 0.1
    early_overshoot: float = 0.3  # of the violation: the derivatives are not those of the end
    cost_factor: float = 1.5  # on what the multipliers say that feasibility costs
    noise_margin: float = 2.0  # standard deviations


FEASIBILITY = Constants()


def project_iterate(
    state: State, trials: Trials, attempts: int, max_distance: float, overshoot: float
) -> Search[Point | None]:
    def linearise(point: Point) -> Search[Polyhedron]:
        yield from ()
        return _region(state, point)

    def move(point: Point, step: Array) -> Search[Point]:
        return trials.evaluate(state.box.to_unit(point.x) + step)

    point = yield from project(
        *(state.constraints, state.iterate.point, linearise, move),
        attempts=attempts,
        max_distance=max_distance,
        overshoot=overshoot,
        is_near_enough=partial(misses_by_rounding, state),
    )
    if point is not None and len(state.pinched) and state.can_win(0.0):
        point = yield from land(state, trials, point)
    return point if point and state.constraints.violation(point.values) == 0 else None


def is_projection_due(state: State, direction: Direction) -> bool:
    """A run can be killed at any time, so a descent from outside keeps a feasible point in hand."""
    context, v = state.box.context, state.iterate.v
    interval = FEASIBILITY.interval * state.projection_interval * context.batch_size
    if context.cost - state.projected_at < interval:
        return False
    excess, (violation, best) = np.maximum(v[1:], 0.0), context.best_rank
    cost = FEASIBILITY.cost_factor * direction.multipliers @ excess
    return bool(excess.any() and (violation > 0 or v[0] + cost < best))


def keep_feasible_point(state: State, trials: Trials) -> Search[bool]:
    """False if evaluations were spent in vain."""
    c, spent = FEASIBILITY, state.box.context.cost
    try:
        point = yield from project_iterate(
            state, trials, c.early_attempts, c.early_distance, c.early_overshoot
        )
    except Breakdown:  # it must not end the descent
        return False
    return point is not None or spent == state.box.context.cost


def finish(state: State, trials: Trials) -> Search[None]:
    """At the end of a descent."""
    c = FEASIBILITY
    overshoot = state.rules.overshoot
    if not (yield from project_iterate(state, trials, c.attempts, c.max_distance, overshoot)):
        yield from _meet_vertex(state, trials)


def _meet_vertex(state: State, trials: Trials) -> Search[None]:
    """Where more limits meet than there are variables, no margin fits inside all of them. So the
    steps aim at the vertex itself, with margins of the size of rounding."""
    point, rng = state.iterate.point, state.box.context.rng
    for _ in range(FEASIBILITY.vertex_attempts * state.can_win(0.0)):
        region = _region(state, point)
        misses = region.violations(np.zeros(state.box.n))
        is_active = np.abs(region.upper) < ROUNDING
        if not 0 < np.abs(misses).max(initial=0) < ROUNDING or is_active.sum() <= state.box.n:
            return
        depth = 10 ** rng.uniform(*FEASIBILITY.vertex_decades) * region.A.any(1)
        size = np.abs(misses).max() + depth.max()  # the QP's tolerances are absolute
        A, *sides = region.tightened(depth)
        step = nearest_step(Polyhedron(A, *(side / size for side in sides)))
        trial = yield from trials.evaluate(state.box.to_unit(point.x) + size * step)
        point = point if np.isnan(trial.values[0]) else trial


def _region(state: State, point: Point) -> Polyhedron:
    """The constraints with their cuts, and the planes, as seen from a point near the iterate."""
    J, hidden, u = state.jacobian.matrix, state.box.hidden, state.box.to_unit(point.x)
    region = linearised(state.constraints, J, point.values, u)
    margins = FEASIBILITY.noise_margin * state.noise_level[: len(J)]
    if state.noise:
        region = region.tightened(margins[1:] / row_norms(J[1:]))
    if len(state.pinched):
        kept, dropped = state.pinched.T - 1
        region.lower[kept], region.upper[dropped] = region.upper[kept], np.inf
    cuts = state.bundle.cuts_at(u, point.values)
    rows, gaps, gradients = (part[cuts.rows > 0] for part in cuts)
    if not (len(rows) or hidden):
        return region
    norms = row_norms(gradients)
    upper = np.append((gaps - (point.values + margins)[rows]) / norms, -hidden.values(u))
    return region.with_rows(np.vstack([gradients / norms[:, None], hidden.normals]), upper)
