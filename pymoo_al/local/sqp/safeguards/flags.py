"""Pass-or-fail constraints: each flag's boundary becomes planes not to cross.

The subproblem and the merit leave a flag's row out, and the line search refuses a point that fails
a flag which the iterate passes.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.convergence import is_feasible
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.safeguards.base import Action, Response, Safeguard
from pymoo_al.local.sqp.safeguards.flag_planes import (
    FlagBoundary,
    halvings_for,
    same_face,
    tangents_at,
)
from pymoo_al.local.sqp.state import State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.half_spaces import HalfSpaces
from pymoo_al.numerics.projection import nearest_step
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class Constants:
    null_step_radius: float = 0.7  # of a step that the planes did not hold
    max_turns: int = 3  # at every third refused step in a row, a plane is measured and not turned
    max_failures: int = 15  # refused steps in a row
    # The planes that hold the iterate are checked, that is measured anew...
    holding: float = 1e-2  # if they are within this share of the box,
    error_share: float = 0.1  # and less than this share of their error in f is left to gain,
    least_gain: float = 1e-3  # and the last check led to this share of the descent's gain
    check_radius: float = 0.05  # better planes deserve room for a real step
    entry_depth: float = 0.1  # of the way, by which a move to the passing side aims past a plane
    entry_attempts: int = 4


FLAGS = Constants()


class FlagSafeguard(Safeguard):
    """One serves a whole run, and hands its planes on from one descent to the next."""

    def __init__(self) -> None:
        self._was_flat = np.array(False)  # (k,): a difference may cross a flag by chance
        self._passing: dict[int, Array] = {}  # by row: the last x that passed
        self._planes: dict[bytes, HalfSpaces] = {}  # by box

    def after_jacobian(self, state: State, trials: Trials, was_shortened: bool) -> Response:
        yield from ()
        point, jacobian = state.iterate.point, state.jacobian
        self._was_flat = self._was_flat | (~jacobian.matrix.any(1) & jacobian.verified)
        flags = state.box.context.traits.is_binary & self._was_flat
        flags[state.bundle.rows] = False  # they are flat where pieces tie
        if not (flags.any() or len(state.flags)):
            return None
        for row in np.flatnonzero(flags & (point.values <= 0)):
            self._passing[int(row)] = point.x
        J = np.where(flags[:, None], 0.0, jacobian.matrix)
        return Action(flags=np.flatnonzero(flags), jacobian=jacobian._replace(matrix=J))

    def before_step(self, state: State, trials: Trials) -> Response:
        if not len(state.flags):
            return None
        box, (point, u, _), planes = state.box, state.iterate, state.box.hidden
        if state.n_iterations == 1 and self._planes:
            planes = self._planes.get(_key(box), planes)._replace(n_measured=0)
        planes = planes.without_passed(u, point.values <= 0)
        if _failing(state, point):
            # With nothing to go by, meeting the other constraints may yet pass the flags.
            has_guide = box.context.best_rank[0] == 0 or (planes.values(u) > 0).any()
            if has_guide or is_feasible(state):
                return (yield from self._enter(state, trials, planes))
        elif planes is box.hidden and state.prediction is not None:
            return (yield from self._check(state, trials, state.prediction.f_error))
        return None if planes is box.hidden else Action(box=box.cut_by(planes), passes_on=True)

    def after_failure(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        if search.rejected is None or not len(rows := state.flags_lost(search.rejected)):
            return None
        box, planes, radius = state.box, state.box.hidden, state.radius
        if planes.is_full or state.n_failures > FLAGS.max_failures:
            return Action("flag: too many planes", Status.STALLED)
        beyond = box.to_unit(search.rejected.x)
        for row in rows:
            boundary, turned = FlagBoundary(state, trials, row), None
            if state.n_failures % FLAGS.max_turns:
                turned = yield from boundary.turned(planes, beyond)
            new = turned or (yield from boundary.between(planes, state.iterate.u, beyond))
            if turned or not new or state.n_failures > 1:
                radius = min(radius, FLAGS.null_step_radius * search.rejected_length)
            planes = new or planes
        return Action(
            "flag: its planes are corrected",
            box=self._remember(box, planes),
            radius=radius,
            remeasure=not box.context.traits.is_binary[rows].all(),
        )

    def at_convergence(
        self, state: State, trials: Trials, direction: Direction, tolerance: float
    ) -> Response:
        return self._check(state, trials, 0.0)

    def _enter(self, state: State, trials: Trials, planes: HalfSpaces) -> Response:
        """Move to the passing side: past the planes, or else towards the run's best point."""
        box, (point, u, _), context = state.box, state.iterate, state.box.context
        feasible = context.best if context.best_rank[0] == 0 else None
        for _ in range(FLAGS.entry_attempts):
            if feasible is None:
                planes = yield from self._planes_before(state, trials, planes, point)
            if not ((values := planes.values(u)) > 0).any():
                break
            limits = -values - FLAGS.entry_depth * values.max()
            step = nearest_step(tangents_at(state, u).with_rows(planes.normals, limits))
            if np.isnan((trial := (yield from trials.evaluate(u + step))).values[0]):
                break
            point, u = trial, box.to_unit(trial.x)
            planes = planes.without_passed(u, point.values <= 0)
        for _ in range(FLAGS.entry_attempts):
            if feasible is not None and _failing(state, point):
                point = yield from trials.evaluate(u := (u + box.to_unit(feasible.x)) / 2)
        box = self._remember(box, planes.without_passed(u, point.values <= 0))
        if _failing(state, point):
            return Action("flag: no way to pass it is known", Status.INFEASIBLE)
        return Action("flag: a move to its passing side", point=point, box=box, remeasure=True)

    def _planes_before(
        self, state: State, trials: Trials, planes: HalfSpaces, point: Point
    ) -> Search[HalfSpaces]:
        """With a plane that shuts the point out for each flag that it fails and another passed."""
        u = state.box.to_unit(point.x)
        for row in _failing(state, point):
            if row in self._passing and not (planes.values(u)[planes.rows == row] > 0).any():
                boundary = FlagBoundary(state, trials, row)
                new = yield from boundary.between(planes, state.box.to_unit(self._passing[row]), u)
                planes = new or planes
        return planes

    def _check(self, state: State, trials: Trials, gain_left: float) -> Response:
        (_, u, v), planes = state.iterate, state.box.hidden
        if not planes or planes.is_full or state.n_iterations == state.checked_at + 1:
            return None
        gaps = -planes.values(u)
        if not (todo := (planes.rows > 0) & (gaps < FLAGS.holding)).any():
            return None
        moved = np.abs(planes.anchors - u)[todo].max()
        error = state.f_scale * moved / 2 ** halvings_for(state)
        has_paid = state.f_at_restart - v[0] > FLAGS.least_gain * abs(state.first_f - v[0])
        if gain_left > FLAGS.error_share * error or not (has_paid and state.can_win(error)):
            return None
        kept = planes
        while todo.any():
            i = todo.argmax()
            row, normal = planes.rows[i], planes.normals[i]
            todo &= ~same_face(planes, row, normal)
            kept = kept.only(~same_face(kept, row, normal))
            boundary = FlagBoundary(state, trials, row)
            kept = (yield from boundary.near_iterate(kept, normal, gaps[i], moved)) or kept
        return Action(
            "flag: its planes are checked",
            box=self._remember(state.box, kept.clear_of(u)),
            radius=max(state.radius, FLAGS.check_radius),
            f_at_restart=v[0],
            n_checks=state.n_checks + 1,
            checked_at=state.n_iterations,
            n_failures=0,
        )

    def _remember(self, box: UnitBox, planes: HalfSpaces) -> UnitBox:
        self._planes[_key(box)] = planes
        return box.cut_by(planes)


def _failing(state: State, point: Point) -> list[int]:
    """At a failed point, all of them."""
    return state.flags[~(point.values[state.flags] <= 0)].tolist()


def _key(box: UnitBox) -> bytes:
    """Planes hold in one box, with one value of the variables that are held."""
    return box.low.tobytes() + box.width.tobytes() + np.delete(box.anchor, box.movable).tobytes()
