"""Pass-or-fail constraints: each flag's boundary is measured, and becomes planes not to cross.

A flag is an inequality with no slope. The subproblem and the merit leave it out, and the line
search refuses a point that fails a flag which the iterate passes.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.safeguards.base import Action, Response, Safeguard
from pymoo_al.local.sqp.state import State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.boundary import Membership, bisect, boundary_normal, locate
from pymoo_al.numerics.half_spaces import HalfSpaces
from pymoo_al.numerics.projection import linearised, nearest_step
from pymoo_al.numerics.qp import Polyhedron
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class Constants:
    probe_distance: float = 0.05  # for a normal, over the distance of the two points
    max_probe_distance: float = 1e-3  # share of the box: curvature would bias the normal
    halvings: int = 4  # of its angles; secant updates do the rest
    planes_base: int = 10  # a descent measures no more planes than this
    planes_per_variable: int = 2
    max_secant: float = 0.3  # a plane that is off by less, over the step, is turned, not measured
    first_offset: float = 0.03  # of the step: where the search along a normal begins
    offset_precision: float = 0.01  # of the step
    null_step_radius: float = 0.7  # of a step that a turned plane did not hold
    max_turns: int = 3  # in a row, before the plane is measured anew
    max_failures: int = 30  # refused steps in a row
    max_halvings: int = 10
    holding: float = 1e-2  # share of the box: a plane this near the iterate may hold it
    error_share: float = 0.1
    least_gain: float = 1e-3  # of the descent's, that must follow a check for another to be made
    least_freedom: float = 0.05
    same_face: float = 0.9  # the cosine above which two planes stand for one smooth face
    check_scales: tuple[float, float] = (1e-6, 1e-3)
    check_radius: float = 0.05
    entry_depth: float = 0.1  # of the way, by which a move to the passing side aims past a plane
    entry_attempts: int = 4


FLAGS = Constants()


class _Levels:
    """Which inequalities have taken at most two values."""

    def __init__(self, n_values: int, n_ieq: int) -> None:
        self.is_binary = np.zeros(n_values, dtype=bool)
        self.is_binary[1 : 1 + n_ieq] = True
        self._values = np.full((2, n_values), np.nan)

    def note(self, V: Array) -> Array:
        """Take rows of values (q, k). Returns which of the last one's (k,) had been seen."""
        is_seen = np.zeros_like(self.is_binary)
        for values in V[~np.isnan(V[:, 0])]:
            is_seen = (self._values == values).any(0)
            self.is_binary &= is_seen | np.isnan(self._values[1])
            self._values = np.where(is_seen, self._values, [values, self._values[0]])
        return is_seen


class FlagSafeguard(Safeguard):
    """One serves a whole run, and hands its planes on from one descent to the next."""

    def __init__(self) -> None:
        self._levels: _Levels | None = None
        self._last_x: Array | float = np.nan
        self._was_flat: Array | bool = False  # (k,), like the next
        self._is_flag: Array | bool = False
        self._passing: dict[int, Array] = {}  # by row: the last x that passed
        self._n_failed = 0  # of the probes
        self._planes: dict[bytes, HalfSpaces] = {}  # by box

    def after_jacobian(self, state: State, trials: Trials, was_shortened: bool) -> Response:
        yield from ()
        J, (x, values), n_ieq = state.jacobian.matrix, state.iterate.point, state.constraints.n_ieq
        if self._levels is None:
            self._levels = _Levels(len(values), n_ieq)
        if not (self._levels.is_binary.any() or len(state.flags)):
            return None
        # A difference may have crossed a flag, but the repeat of its value gives it away.
        is_repeat = self._levels.note(values[None]) & (x != self._last_x).any()
        self._was_flat |= (is_flat := ~J.any(1)) & state.jacobian.verified
        flags = self._levels.is_binary & self._was_flat & (is_flat | is_repeat | self._is_flag)
        flags[state.bundle.rows] = False  # a tie of pieces
        self._last_x, self._is_flag = x, flags & (is_repeat | self._is_flag)
        if not (flags.any() or len(state.flags)):
            return None
        for row in np.flatnonzero(flags & (values <= 0)):
            self._passing[int(row)] = state.iterate.point.x
        jacobian = state.jacobian._replace(matrix=np.where(flags[:, None], 0.0, J))
        return Action(flags=np.flatnonzero(flags), jacobian=jacobian)

    def before_step(self, state: State, trials: Trials) -> Response:
        """Get to the passing side, if the iterate is not there."""
        if not len(state.flags):
            return None
        box, (point, u, v) = state.box, state.iterate
        planes = box.hidden
        if state.n_iterations == 1:
            planes = self._planes.get(_key(box), planes)._replace(n_measured=0)
        planes = _consistent(planes, point, u)
        if not _failing(state, point):
            if planes is box.hidden and state.prediction is not None:
                return (yield from self._check(state, trials, state.prediction.f_error))
        elif (
            box.context.best_rank[0] == 0
            or (planes.values(u) > 0).any()
            or (v[1:] <= 3 * state.noise_level[1:]).all()
        ):
            return (yield from self._enter(state, trials, planes))
        return None if planes is box.hidden else Action(box=box.cut_by(planes), passes_on=True)

    def _enter(self, state: State, trials: Trials, planes: HalfSpaces) -> Response:
        box, (point, u, _), context = state.box, state.iterate, state.box.context
        is_one_known = context.best is not None and context.best_rank[0] == 0
        for _ in range(FLAGS.entry_attempts):
            for row in () if is_one_known else _failing(state, point):
                if row in self._passing and not (planes.values(u)[planes.rows == row] > 0).any():
                    inside = box.to_unit(self._passing[row])
                    planes = (
                        yield from self._measure(state, trials, planes, row, inside, u)
                    ) or planes
            if not (planes.values(u) > 0).any():
                break
            trial = yield from trials.evaluate(u + _step_inside(state, planes, u))
            if np.isnan(trial.values[0]):
                break
            point, u = trial, box.to_unit(trial.x)
            planes = _consistent(planes, point, u)
        self._planes[_key(box)] = planes
        for _ in range(FLAGS.entry_attempts if is_one_known else 0):
            if _failing(state, point) or np.isnan(point.values[0]):
                point = yield from trials.evaluate(u := (u + box.to_unit(context.best.x)) / 2)
        if _failing(state, point) or np.isnan(point.values[0]):
            return Action("flag: no way to pass it is known", Status.INFEASIBLE)
        planes = _consistent(planes, point, u)
        return Action(
            "flag: a move to its passing side", point=point, box=box.cut_by(planes), remeasure=True
        )

    def after_failure(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        if search.rejected is None or not len(rows := state.flags_lost(search.rejected.values)):
            return None
        box, u, planes = state.box, state.iterate.u, state.box.hidden
        if planes.n_measured > self._max_planes(box) or state.n_failures > FLAGS.max_failures:
            return Action("flag: too many planes", Status.STALLED)
        beyond, radius = box.to_unit(search.rejected.x), state.radius
        for row in rows:
            turned = None
            if state.n_failures % FLAGS.max_turns:
                turned = yield from self._turn(state, trials, planes, row, beyond)
            new = turned or (yield from self._measure(state, trials, planes, row, u, beyond))
            if turned or not new or state.n_failures > 1:
                radius = min(radius, FLAGS.null_step_radius * search.rejected_length)
            planes = new or planes
        self._planes[_key(box)] = planes
        action = Action("flag: its planes are corrected", box=box.cut_by(planes), radius=radius)
        return action._replace(remeasure=not self._is_binary(rows))

    def at_convergence(
        self, state: State, trials: Trials, direction: Direction, tolerance: float
    ) -> Response:
        return (yield from self._check(state, trials, 0.0))

    def _check(self, state: State, trials: Trials, gain_left: float) -> Response:
        """Measure the planes that hold the iterate anew, once their error matters more than what
        is left to gain under them. Each time the measurement is finer."""
        box, u, planes = state.box, state.iterate.u, state.box.hidden
        holding = (planes.rows > 0) & (planes.values(u) > -FLAGS.holding)
        if not holding.any() or planes.n_measured > self._max_planes(box):
            return None
        distances = np.abs(planes.anchors - u).max(1)
        error = state.f_scale * distances[holding].max() / 2 ** self._halvings(state)
        if gain_left > FLAGS.error_share * error or state.n_iterations == state.checked_at + 1:
            return None
        f = state.iterate.v[0]
        has_paid = state.f_at_restart - f > FLAGS.least_gain * abs(state.first_f - f)
        if not (has_paid and state.can_win(error)):
            return None
        scale = float(np.clip(FLAGS.probe_distance * distances[holding].max(), *FLAGS.check_scales))
        kept, done = planes, np.zeros(len(holding), dtype=bool)
        for i in np.flatnonzero(holding):
            if done[i]:
                continue
            row, normal = planes.rows[i], planes.normals[i]
            done |= _same_face(planes, row, normal)
            kept = kept.only(~_same_face(kept, row, normal))
            is_behind = self._membership(trials, row)
            precision = scale / 2 ** (self._halvings(state) + 2)
            if (
                edge := (
                    yield from locate(
                        is_behind, u, normal, max(scale, -planes.values(u)[i]), precision
                    )
                )
            ) is not None:
                new = yield from self._plane_at(state, trials, kept, row, edge, normal, scale, 1)
                kept = new or kept
        self._planes[_key(box)] = kept = _clear_of(kept, u)
        return Action(
            "flag: its planes are checked",
            box=box.cut_by(kept),
            radius=max(state.radius, FLAGS.check_radius),
            f_at_restart=state.iterate.v[0],
            n_checks=state.n_checks + 1,
            checked_at=state.n_iterations,
            n_failures=0,
        )

    def _is_binary(self, rows: Array | int) -> bool:
        return self._levels is not None and bool(self._levels.is_binary[rows].all())

    def _halvings(self, state: State) -> int:
        return min(
            FLAGS.halvings + state.n_checks + 2 * max(state.n_failures - 1, 0), FLAGS.max_halvings
        )

    def _max_planes(self, box: UnitBox) -> int:
        return FLAGS.planes_base + FLAGS.planes_per_variable * box.n

    def _membership(self, trials: Trials, row: int) -> Membership:
        def is_behind(U: Array) -> Search[Array]:
            V = yield from trials.evaluate_all(U)
            assert self._levels is not None
            self._levels.note(V)
            self._n_failed += np.isnan(values := V[:, row]).sum()
            return ~(values <= 0)

        return is_behind

    def _measure(
        self,
        state: State,
        trials: Trials,
        planes: HalfSpaces,
        row: int,
        inside: Array,
        beyond: Array,
    ) -> Search[HalfSpaces | None]:
        """With one more plane, where the way between two points meets the boundary."""
        is_behind, way = self._membership(trials, row), beyond - inside
        distance = min(FLAGS.probe_distance * np.abs(way).max(), FLAGS.max_probe_distance)
        precision = distance / 2 ** (self._halvings(state) + 1)
        anchor = yield from bisect(is_behind, inside, beyond, precision)
        if not self._is_binary(row):  # it has a slope after all
            return None
        return (yield from self._plane_at(state, trials, planes, row, anchor, way, distance))

    def _plane_at(
        self,
        state: State,
        trials: Trials,
        planes: HalfSpaces,
        row: int,
        anchor: Array,
        way: Array,
        distance: float,
        finer: int = 0,
    ) -> Search[HalfSpaces | None]:
        is_behind, halvings = self._membership(trials, row), self._halvings(state) + finer
        precision = distance / 2 ** (halvings + 1)
        known = state.box.hidden.normals[state.box.hidden.rows == row]
        outward = known[np.argmax(known @ way)] if len(known) else way / np.linalg.norm(way)
        centre, outward = _with_room(state, anchor, outward, distance)
        if (centre != anchor).any() and (length := np.linalg.norm(outward)) > FLAGS.least_freedom:
            found = yield from locate(is_behind, centre, outward / length, distance, precision)
            if found is None:
                return None
            centre = found
        else:
            centre = anchor
        n_failed = self._n_failed
        normal = yield from boundary_normal(is_behind, centre, way, distance, halvings)
        if self._n_failed > n_failed + 0.1 * state.box.n:  # it has measured a failing region's edge
            return None
        if not normal @ way > 0:
            return None
        return planes.with_plane(anchor, normal, row)

    def _turn(
        self, state: State, trials: Trials, planes: HalfSpaces, row: int, beyond: Array
    ) -> Search[HalfSpaces | None]:
        """A secant update: the plane that held the step is laid through the boundary next to it."""
        values = np.where(planes.rows == row, planes.values(beyond), -np.inf)
        length = np.linalg.norm(beyond - state.iterate.u)
        if not values.max(initial=-np.inf) > -FLAGS.max_secant * length:
            return None
        i = int(values.argmax())
        normal, is_behind = planes.normals[i], self._membership(trials, row)
        scales = FLAGS.first_offset * length, FLAGS.offset_precision * length
        if (edge := (yield from locate(is_behind, beyond, normal, *scales))) is None:
            return None
        secant = edge - planes.anchors[i]
        if abs(normal @ secant) > FLAGS.max_secant * max(np.linalg.norm(secant), length):
            return None
        if np.linalg.norm(secant) > FLAGS.max_secant * length:
            # Variables that the flag doesn't depend on stay out of it.
            along = secant * (normal != 0)
            if abs(normal @ secant) > FLAGS.max_secant * np.linalg.norm(along):
                return None
            normal = normal - along * (normal @ secant) / (along @ along + 1e-300)
        others = planes.only(np.arange(len(values)) != i)
        turned = others.with_plane(edge, normal / np.linalg.norm(normal), row)
        return _clear_of(turned, state.iterate.u)._replace(n_measured=planes.n_measured)


def _same_face(planes: HalfSpaces, row: int, normal: Array) -> Array:
    return (planes.rows == row) & (planes.normals @ normal > FLAGS.same_face)


def _with_room(state: State, u: Array, outward: Array, distance: float) -> tuple[Array, Array]:
    """A point near u with room for probes, and the part of `outward` that keeps that room.

    Probes must stay in the box, and inside the other limits if the problem fails beyond those.
    """
    J, here = state.jacobian.matrix, state.iterate
    region = linearised(state.constraints, J, here.point.values + J @ (u - here.u), u)
    counts = region.A.any(1) & np.isinf(region.lower) & state.keeps_inside
    A, upper = region.A[counts], region.upper[counts] - 3 * distance
    low, high = distance - u, 1 - distance - u
    step = nearest_step(Polyhedron(A, region.lower[counts], upper, low, high))
    is_tight = (step < low + distance) | (step > high - distance)
    normals = np.vstack([A[A @ step > upper - distance], np.eye(len(u))[is_tight]])
    if len(normals):
        outward = outward - normals.T @ np.linalg.lstsq(normals.T, outward, rcond=None)[0]
    return u + step, outward


def _failing(state: State, point: Point) -> list[int]:
    return state.flags[point.values[state.flags] > 0].tolist()


def _key(box: UnitBox) -> bytes:
    return box.to_user(np.array([np.zeros(box.n), np.ones(box.n)])).tobytes()


def _clear_of(planes: HalfSpaces, u: Array) -> HalfSpaces:
    """Planes that would shut out a passing point are moved out to it."""
    return planes._replace(
        anchors=planes.anchors + np.maximum(planes.values(u), 0)[:, None] * planes.normals
    )


def _consistent(planes: HalfSpaces, point: Point, u: Array) -> HalfSpaces:
    """Less the flags' planes that a point has passed behind."""
    wrong = (planes.rows > 0) & (planes.values(u) > 1e-9) & (point.values[planes.rows] <= 0)
    return planes.only(~wrong) if wrong.any() else planes


def _step_inside(state: State, planes: HalfSpaces, u: Array) -> Array:
    """The shortest step that gets past the planes, and keeps to the other constraints' tangents."""
    J, here = state.jacobian.matrix, state.iterate
    region = linearised(state.constraints, J, here.point.values + J @ (u - here.u), u)
    values = planes.values(u)
    return nearest_step(
        region.with_rows(planes.normals, -values - FLAGS.entry_depth * values.max())
    )
