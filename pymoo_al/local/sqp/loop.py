"""One descent of line-search SQP with a trust region, from a start to a `Status`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Monitor
from pymoo_al.local.sqp import recovery
from pymoo_al.local.sqp.convergence import CONVERGENCE, assess, is_ascent
from pymoo_al.local.sqp.direction import find_direction
from pymoo_al.local.sqp.entry_models import EntryModels
from pymoo_al.local.sqp.feasibility import finish, is_projection_due, keep_feasible_point
from pymoo_al.local.sqp.hessian import DampedBFGS, HessianModel
from pymoo_al.local.sqp.jacobian import DifferenceJacobian, JacobianModel
from pymoo_al.local.sqp.line_search import LINE_SEARCH, LineSearchResult, line_search
from pymoo_al.local.sqp.predictor import PREDICTOR, SecondOrderPredictor
from pymoo_al.local.sqp.report import log_iteration, logger, predicted_minimum, progress_report
from pymoo_al.local.sqp.restoration import next_damping
from pymoo_al.local.sqp.safeguards.base import STATE_FIELDS, Action, Response, Safeguard
from pymoo_al.local.sqp.skipped import SKIPPED, unskip
from pymoo_al.local.sqp.state import Iterate, State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem, SolverFactory
from pymoo_al.numerics.qp import ActiveSetSolver, Breakdown
from pymoo_al.numerics.scaling import TINY, row_norms


@dataclass(frozen=True)
class Constants:
    # The shorter the step that the line search leaves, the more is in doubt:
    kink_below: float = 0.9  # the step is examined for a kink,
    short_below: float = 0.35  # the safeguards are told,
    measure_below: float = 0.3  # the Jacobian is measured and not updated,
    verify_below: float = 0.03  # and no entry model is trusted
    curvature_scale: float = 1e-3  # of B's diagonal: f's scale where its slope vanishes
    length_memory: float = 0.5  # the factor by which `recent_length` fades in an iteration


LOOP = Constants()


class Parts(NamedTuple):
    """What a descent is built from. All but the safeguards and entry models are made anew."""

    safeguards: Sequence[Safeguard]
    entry_models: EntryModels
    jacobian_model: Callable[[EntryModels], JacobianModel] = DifferenceJacobian
    hessian_model: Callable[[Array], HessianModel] = DampedBFGS
    qp_solver: SolverFactory = ActiveSetSolver


class SQP:
    hessian: HessianModel  # from the first Jacobian on

    def __init__(
        self,
        state: State,
        parts: Parts,
        jacobians: JacobianModel,
        tolerance: float,
        monitor: Monitor | None,
    ) -> None:
        self.state, self._parts, self.jacobians = state, parts, jacobians
        self._tolerance, self._monitor = tolerance, monitor
        self.trials = Trials(state.box, state.iterate.point)
        self._predictor = SecondOrderPredictor(parts.entry_models, len(state.multipliers))

    def run(self, max_iterations: int, first_hessian: Array | None = None) -> Search[Status]:
        state, radius, is_first = self.state, self.state.radius, not self._parts.entry_models
        state.first_f = state.iterate.v[0]
        yield from self._measure()
        if is_first:
            yield from self._consult(Safeguard.at_start)
        state.radius = radius
        self._restart(first_hessian)
        status = None
        try:
            while status is None:
                if state.n_iterations >= max_iterations * state.rules.iteration_factor:
                    status = Status.ITERATION_LIMIT
                else:
                    state.n_iterations += 1
                    status = yield from self._iterate()
            if status is not Status.CUT_OFF:
                yield from finish(state, self.trials)
        except (Breakdown, np.linalg.LinAlgError):
            status = status or Status.BREAKDOWN
        return status

    def _iterate(self) -> Search[Status | None]:
        state = self.state
        if action := (yield from self._consult(Safeguard.before_step, self.trials)):
            return action.status
        try:
            direction = self._direction()
        except Breakdown:
            if not self.hessian.n_updates:
                raise
            return (yield from self._apply(Action("the QP solver failed", restart=True)))
        if state.damping and not direction.damping:
            self._end_damping()
            return None
        if is_ascent(state, direction) and self.hessian.n_updates:
            return (yield from self._apply(Action("ascent direction", restart=True, radius=1.0)))
        merit_error, least, is_done = assess(state, direction, self._tolerance)
        state.prediction = predicted_minimum(state, direction, self.hessian.n_updates > 0, is_done)
        if self._monitor and self._monitor(progress_report(state, self.trials)):
            return Status.CUT_OFF
        search = LineSearchResult()
        if not is_done:
            search = yield from line_search(state, direction, self._evaluate, merit_error)
        log_iteration(state, direction, search)
        if search.accepted is not None:
            return (yield from self._accept(direction, search, search.accepted))
        if search.rejected is not None and len(state.flags_lost(search.rejected.values)):
            return (yield from self._fail(direction, search))
        if not (state.jacobian.verified or search.met_failure):
            verify = state.jacobian.fresh or is_done
            action = Action("the Jacobian is measured", remeasure=True, verify=verify)
            return (yield from self._apply(action))
        if direction.is_restoration:
            return Status.INFEASIBLE if is_done else (yield from self._fail(direction, search))
        if is_done or direction.predicted_reduction < CONVERGENCE.unreachable * least:
            return (yield from self._converge(direction, CONVERGENCE.immaterial * least))
        return (yield from self._fail(direction, search))

    def _direction(self) -> Direction:
        state, hessian = self.state, self.hessian
        J, u = state.jacobian.matrix, state.iterate.u
        norms = row_norms(J)
        curvature = min(float(hessian.matrix.diagonal().mean()), state.largest_slope)
        state.f_scale = max(norms[0] * J[0].any(), LOOP.curvature_scale * curvature, TINY)
        weights = state.lagrangian_weights(state.multipliers)
        if state.jacobian.quadratic[weights != 0].all():
            active = np.append(False, weights[1:] != 0)
            bounds = np.eye(len(u))[(u <= 0) | (u >= 1)]
            normals = np.vstack([J[active] / norms[active, None], bounds])
            hessian.offer_exact(self._parts.entry_models.hessian(weights), normals, state.f_scale)
        subproblems = partial(
            QuadraticSubproblem, state, norms, hessian.matrix, self._parts.qp_solver
        )
        direction = find_direction(state, subproblems, self._predictor)
        if direction.merit_weights is not None:
            state.merit_weights = direction.merit_weights
        return direction

    def _evaluate(self, u: Array) -> Search[Point]:
        yield from self.jacobians.prefetch(self.state, u)
        point, state = (yield from self.trials.evaluate(u)), self.state
        if (
            np.isnan(point.values[0])
            and not np.isnan(state.box.context.reported(point.x[None])).all()
        ):
            point = yield from unskip(state.box, point, state.jacobian.matrix)
            state.clearance = SKIPPED.clearance
            self.trials.note(point)
        return point

    def _accept(
        self, direction: Direction, search: LineSearchResult, point: Point
    ) -> Search[Status | None]:
        """Move, and bring the multipliers, the radius and the models up to date."""
        state, step_length = self.state, search.step_length
        old, old_jacobian = state.iterate, state.jacobian
        self._move_to(point)
        new = state.iterate
        if step_length > LOOP.short_below and (
            action := (
                yield from self._consult(Safeguard.after_long_step, self.trials, direction, old)
            )
        ):
            return action.status
        step = new.u - old.u
        state.multipliers = state.multipliers + step_length * (
            direction.multipliers - state.multipliers
        )
        radius = np.abs(step).max() * state.rules.radius_factor
        is_whole = step_length > LINE_SEARCH.full_step
        state.radius = min(1.0, max(state.radius, radius) if is_whole else radius)
        if direction.damping:
            state.damping, state.radius = next_damping(direction, new.v, is_whole), 1.0
        left = CONVERGENCE.slow_restored * direction.merit_now
        is_slow = direction.is_restoration and direction.merit(new.v) > left
        state.n_slow_steps = state.n_slow_steps + 1 if is_slow else 0

        weights = state.lagrangian_weights(direction.multipliers)
        spent = state.box.context.spent
        if step_length < LOOP.measure_below:
            state.jacobian = yield from self.jacobians.measure(
                state, step_length < LOOP.verify_below
            )
        else:
            state.jacobian = yield from self.jacobians.update(state, old, weights[1:] != 0)
        state.jacobian_cost = state.box.context.spent - spent
        yield from self._announce_jacobian(step_length < LOOP.kink_below)
        J, old_J = state.jacobian.matrix, old_jacobian.matrix
        self._predictor.learn(direction, step, new.v - old.v, J_change := J - old_J)
        weights[state.bundle.crossed(step, point.values - old.point.values, old_J, J)] = 0
        if state.jacobian.given or np.abs(step).max() > PREDICTOR.least_step:
            measured = old_jacobian if state.jacobian.fresh else state.jacobian
            self.hessian.update(step, weights @ J_change, measured.directions)

        state.n_failures = 0
        state.recent_length = max(direction.length, LOOP.length_memory * state.recent_length)
        if direction.damping and not state.damping:
            self._end_damping()
        if not direction.is_restoration and is_projection_due(state, direction):
            is_feasible = yield from keep_feasible_point(state, self.trials)
            state.projection_interval *= 1 if is_feasible else 2
            state.projected_at = state.box.context.spent
        if search.rejected is None or step_length > LOOP.short_below:
            return None
        state.n_short_steps += 1
        action = yield from self._consult(
            Safeguard.after_short_step, self.trials, direction, search
        )
        return action and action.status

    def _fail(self, direction: Direction, search: LineSearchResult) -> Search[Status | None]:
        state = self.state
        if search.rejected is None:
            return Status.STALLED
        state.n_failures += 1
        state.recent_length = max(direction.length, LOOP.length_memory * state.recent_length)
        if action := (
            yield from self._consult(Safeguard.after_failure, self.trials, direction, search)
        ):
            return action.status
        return (
            yield from self._apply((yield from recovery.after_failure(state, direction, search)))
        )

    def _converge(self, direction: Direction, tolerance: float) -> Search[Status | None]:
        if action := (
            yield from self._consult(Safeguard.at_convergence, self.trials, direction, tolerance)
        ):
            return action.status
        B = self.hessian.matrix
        action = yield from recovery.at_convergence(self.state, direction, tolerance, B)
        return (yield from self._apply(action))

    def _consult(self, hook: Callable[..., Response], *event: Any) -> Response:
        """Tell the safeguards in turn, until one acts. Returns the action, which is applied."""
        for safeguard in self._parts.safeguards:
            if action := (yield from getattr(safeguard, hook.__name__)(self.state, *event)):
                yield from self._apply(action)
                if not action.passes_on:
                    return action
        return None

    def _announce_jacobian(self, was_shortened: bool = False) -> Search[None]:
        for safeguard in self._parts.safeguards:
            response = safeguard.after_jacobian(self.state, self.trials, was_shortened)
            if action := (yield from response):
                yield from self._apply(action)

    def _apply(self, action: Action) -> Search[Status | None]:
        if action.reason:
            logger.debug("SQP %d: %s", self.state.n_iterations, action.reason)
        for name in STATE_FIELDS:
            if (value := getattr(action, name)) is not None:
                setattr(self.state, name, value)
        if action.point is not None or action.flags is not None:
            self._move_to(action.point or self.state.iterate.point)
        if action.remeasure:
            yield from self._measure(action.verify)
        if action.restart:
            self._restart()
        return action.status

    def _measure(self, verify: bool = False) -> Search[None]:
        spent = self.state.box.context.spent
        self.state.jacobian = yield from self.jacobians.measure(self.state, verify)
        self.state.jacobian_cost = self.state.box.context.spent - spent
        yield from self._announce_jacobian()

    def _move_to(self, point: Point) -> None:
        state = self.state
        state.iterate = Iterate(point, state.box.to_unit(point.x), state.one_sided(point.values))

    def _end_damping(self) -> None:
        state = self.state
        state.damping, state.radius = 0.0, min(1.0, 3 * state.recent_length or 1)
        self._restart()

    def _restart(self, B: Array | None = None) -> None:
        """With no `B`, the first one is such that f's slope alone gives a step of the radius."""
        state = self.state
        state.f_scale = state.first_slope = slope = float(row_norms(state.jacobian.matrix[:1])[0])
        state.largest_slope = max(state.largest_slope, slope)
        state.multipliers = state.merit_weights = np.zeros(len(state.multipliers))
        B = slope / state.radius * np.eye(state.box.n) if B is None else B
        self.hessian = self._parts.hessian_model(B)
