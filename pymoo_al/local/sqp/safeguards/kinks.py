"""Kinks: finds the rows that have them, and keeps a bundle of cuts for those."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.bundle import Linearisation, is_off_parabola
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.safeguards.base import Action, Response, Safeguard
from pymoo_al.local.sqp.state import NONSMOOTH, Iterate, State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.scaling import row_norms


@dataclass(frozen=True)
class Constants:
    turn: float = 0.3  # a gradient that changes by this share of itself may have crossed a kink
    touch: float = 0.15  # of the gap that a parabola would leave to its tangents
    same_kink: float = 0.01  # of the step: rows whose tangents meet this near share one probe
    noise_factor: float = 30.0  # the gap must stand this far above the noise to be judged
    least_gap: float = 1e-6  # and above the differences' own error, relative to the turn
    short_steps: int = 3  # after 2, 4, 8... times so many, a kink is suspected
    null_step_radius: float = 0.7  # of a refused step: the new cut does most of the correcting
    fastest_shrink: float = 0.1  # of the radius, in one null step
    extra_failures: int = 4  # line searches after the null steps, before the descent ends
    first_checks: int = 4  # suspicions that are all checked; later only the 8th, 16th...
    long_step: float = 0.03  # share of the box
    far_off: float = 0.5  # a constraint's error, over the step's length, that is suspect
    near_share: float = 0.02  # of that step, where the constraint is probed
    exactly_linear: float = 1e-7  # of the error; even a quartic would show there
    jitter: float = 0.01  # of a refused step


KINKS = Constants()


class KinkSafeguard(Safeguard):
    """One serves a whole run, so that its checks get rarer while they find nothing."""

    def __init__(self) -> None:
        self._n_suspicions = 0

    def after_long_step(
        self, state: State, trials: Trials, direction: Direction, old: Iterate
    ) -> Response:
        """A worst-of limit is exactly linear at first, and then far off its tangent."""
        if not state.rules.is_smooth or direction.length < KINKS.long_step:
            return None
        size, step, v = 1 + state.constraints.n_ieq, state.iterate.u - old.u, state.iterate.v
        slope = state.jacobian.matrix[1:size] @ step
        error = v[1:size] - old.v[1:size] - slope
        least = KINKS.far_off * direction.subproblem.norms[: size - 1] * np.abs(step).max()
        if not (suspects := (v[1:size] > 0) & (error > least)).any():
            return None
        self._n_suspicions += 1
        if self._n_suspicions > KINKS.first_checks and self._n_suspicions.bit_count() > 1:
            return None
        near = yield from trials.evaluate(old.u + KINKS.near_share * step)
        misfit = np.abs(near.values[1:size] - old.v[1:size] - KINKS.near_share * slope)
        rows = 1 + np.flatnonzero(suspects & (misfit < KINKS.exactly_linear * error))
        if not len(rows):
            return None
        return Action(
            "kink",
            point=old.point,
            bundle=state.bundle._replace(rows=rows),
            remeasure=True,
            verify=True,
        )

    def after_jacobian(self, state: State, trials: Trials, was_shortened: bool) -> Response:
        J, bundle = state.jacobian, state.bundle
        if not J.fresh:
            return None
        new = _linearisation(state, state.iterate.point, J.matrix)
        if was_shortened:
            bundle = bundle._replace(rows=(yield from _kinked_rows(state, trials, new)))
            if len(bundle.rows) and state.rules.is_smooth:  # the pattern holds on one piece only
                return Action("kink", bundle=bundle, remeasure=True, verify=True)
        return Action(bundle=bundle.with_linearisation(new, J.verified))

    def after_short_step(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        rounds, rest = divmod(state.n_short_steps, KINKS.short_steps)
        if (
            rest
            or rounds < 2
            or rounds.bit_count() > 1
            or search.met_failure
            or search.rejected is None
        ):
            return None
        return (yield from _examine(state, trials, search.rejected))

    def after_failure(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        is_hopeless = state.rules.is_smooth and state.n_failures > 1  # it has just been examined
        if search.met_failure or search.rejected is None or is_hopeless:
            return None
        action = yield from _examine(state, trials, search.rejected)
        if action is None:
            return None
        shorter = KINKS.null_step_radius * search.rejected_length
        radius = min(state.radius, max(shorter, KINKS.fastest_shrink * state.radius))
        is_stuck = state.n_failures >= NONSMOOTH.max_null_steps + KINKS.extra_failures
        return action._replace(radius=radius, status=Status.STALLED if is_stuck else None)


def _linearisation(state: State, point: Point, J: Array) -> Linearisation:
    size = 1 + state.constraints.n_ieq
    return Linearisation(state.box.to_unit(point.x), point.values[:size], J[:size])


def _examine(state: State, trials: Trials, rejected: Point) -> Response:
    """The Jacobian at a refused point gives a cut, if there is a kink on the way to it."""
    box, iterate = state.box, state.iterate
    steps = None if state.noise is None else np.full(box.n, state.noise.step)
    J = yield from jacobian(box, rejected, steps)
    if not state.rules.is_smooth and not J[state.bundle.rows].any(1).all():
        # Where pieces tie, moving one variable may change nothing. Next to the tie it does.
        u = box.to_unit(rejected.x)
        jitter = KINKS.jitter * np.abs(u - iterate.u).max() * box.context.rng.random(box.n)
        nearby = yield from trials.evaluate(u + np.where(u > 0.5, -jitter, jitter))
        if not np.isnan(nearby.values[0]):
            rejected, J = nearby, (yield from jacobian(box, nearby, steps))
    beyond = _linearisation(state, rejected, J)
    if not len(rows := (yield from _kinked_rows(state, trials, beyond))):
        return None
    bundle = state.bundle._replace(rows=rows).with_linearisation(beyond, True)
    return Action("kink: a cut is added", bundle=bundle)


def _kinked_rows(state: State, trials: Trials, new: Linearisation) -> Search[Array]:
    """The known ones, and those with a kink between the last linearisation and a new one.

    Where the two tangents meet, a kinked function touches them and a smooth one stays away. A wavy
    one may touch by chance, so it must also keep to each tangent on the way there.
    """
    known, old = state.bundle.rows, state.bundle.last
    if old is None:
        return known
    step, change, turn = new.u - old.u, new.values - old.values, new.jacobian - old.jacobian
    norms = np.maximum(row_norms(old.jacobian), row_norms(new.jacobian))
    curvature = turn @ step
    meeting = (new.jacobian @ step - change) / curvature
    smooth_gap = np.abs(curvature) * meeting * (1 - meeting) / 2
    error = KINKS.noise_factor * state.noise_level[: len(change)]
    suspects = np.linalg.norm(turn / norms[:, None], axis=1) > KINKS.turn
    suspects &= smooth_gap > error + KINKS.least_gap * np.abs(curvature)
    suspects &= is_off_parabola(step, change, old.jacobian, new.jacobian)
    suspects[known] = False
    if not suspects.any():
        return known
    share = meeting[suspects.argmax()]
    between = yield from trials.evaluate(old.u + share * step)
    gap = np.abs(between.values[: len(change)] - old.values - share * old.jacobian @ step)
    touches = (np.abs(meeting - share) < KINKS.same_kink) & (gap < KINKS.touch * smooth_gap)
    touches &= suspects
    for end, way in ((old, share * step), (new, (share - 1) * step)):
        if touches.any():
            halfway = yield from trials.evaluate(end.u + way / 2)
            gap = np.abs(halfway.values[: len(change)] - end.values - end.jacobian @ way / 2)
            touches &= gap < KINKS.touch * smooth_gap
    return np.union1d(known, np.flatnonzero(touches))
