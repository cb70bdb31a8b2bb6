"""One descent of line-search SQP with a trust region, from a start to a `Status`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Monitor
from pymoo_al.local.sqp import recovery, trust_region
from pymoo_al.local.sqp.convergence import CONVERGENCE, assess, is_ascent
from pymoo_al.local.sqp.direction import find_direction
from pymoo_al.local.sqp.feasibility import finish, is_projection_due, keep_feasible_point
from pymoo_al.local.sqp.hessian import DampedBFGS, HessianModel, active_normals, mean_curvature
from pymoo_al.local.sqp.jacobian import DifferenceJacobian, JacobianModel
from pymoo_al.local.sqp.line_search import LineSearchResult, line_search
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.pinched import pinched_pairs
from pymoo_al.local.sqp.predictor import SecondOrderPredictor
from pymoo_al.local.sqp.report import log_event, log_iteration, predicted_minimum, progress_report
from pymoo_al.local.sqp.restoration import is_slow, next_damping
from pymoo_al.local.sqp.safeguards.base import STATE_FIELDS, Action, Response, Safeguard
from pymoo_al.local.sqp.skipped import SKIPPED, is_skipped, unskip
from pymoo_al.local.sqp.state import Iterate, Jacobian, State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction, QuadraticSubproblem, SolverFactory
from pymoo_al.numerics.qp import ActiveSetSolver, Breakdown
from pymoo_al.numerics.scaling import TINY, max_norm, row_norms


@dataclass(frozen=True)
class Constants:
    # The shorter the step that the line search leaves, the more is in doubt:
    kink_below: float = 0.9  # the step is examined for a kink,
    short_below: float = 0.35  # the safeguards are told,
    measure_below: float = 0.3  # the Jacobian is measured and not updated,
    verify_below: float = 0.03  # and no part of the pattern is trusted
    least_secant: float = 1e-7  # over a shorter step, differences change by their own errors
    curvature_scale: float = 1e-3  # of B's diagonal: f's scale where its slope vanishes
    work: float = 2.0  # one iteration's computing, in evaluations of a cheap problem


LOOP = Constants()


class Parts(NamedTuple):
    """What a descent is built from. All but the safeguards and the pattern are made anew."""

    safeguards: Sequence[Safeguard]
    pattern: JacobianPattern
    jacobian_model: Callable[[JacobianPattern], JacobianModel] = DifferenceJacobian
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
        self._predictor = SecondOrderPredictor(parts.pattern)

    def run(self, max_iterations: int, first_hessian: Array | None = None) -> Search[Status]:
        state, radius, is_first = self.state, self.state.radius, not self._parts.pattern
        state.first_f = state.iterate.v[0]
        self._move_to(state.iterate.point)
        yield from self._measure()
        if is_first or not state.jacobian.matrix[0].any():
            yield from self._consult(Safeguard.at_start)
        self._restart(radius, B=first_hessian)
        status = None
        try:
            while status is None:
                if state.n_iterations >= max_iterations * state.rules.iteration_factor:
                    status = Status.ITERATION_LIMIT
                else:
                    state.n_iterations += 1
                    state.box.context.work += LOOP.work
                    status = yield from self._iterate()
            if status is not Status.CUT_OFF:
                yield from finish(state, self.trials)
        except (Breakdown, np.linalg.LinAlgError):
            status = status or Status.BREAKDOWN
        is_stuck_outside = status is Status.STALLED and self.trials.best_rank[0] > 0
        return Status.INFEASIBLE if is_stuck_outside else status

    def _iterate(self) -> Search[Status | None]:
        """Find a direction, search along it, and either move or find out why that failed."""
        state, trials = self.state, self.trials
        if action := (yield from self._consult(Safeguard.before_step, trials)):
            return action.status
        if (direction := self._direction()) is None:
            return None
        merit_error, least, is_done = assess(state, direction, self._tolerance)
        state.prediction = predicted_minimum(state, direction, self.hessian.n_updates > 0, is_done)
        if self._monitor and self._monitor(progress_report(state, trials)):
            return Status.CUT_OFF
        search = LineSearchResult()
        if not is_done:
            search = yield from line_search(state, direction, self._evaluate, merit_error)
        log_iteration(state, direction, search)
        if state.jacobian.fresh and not (state.jacobian.verified or is_done):
            state.n_model_failures = 0 if search.accepted else state.n_model_failures + 1

        if search.accepted is not None:
            return (yield from self._accept(direction, search, search.accepted))
        if not (state.jacobian.verified or search.met_failure or search.met_flag):
            verify = state.jacobian.fresh or is_done
            action = Action("the Jacobian is measured", remeasure=True, verify=verify)
            return (yield from self._apply(action))
        if direction.is_restoration and is_done:
            return Status.INFEASIBLE
        is_negligible = direction.predicted_reduction < CONVERGENCE.unreachable * least
        if is_done or (is_negligible and not (direction.is_restoration or search.met_flag)):
            return (yield from self._converge(direction, CONVERGENCE.immaterial * least))
        return (yield from self._fail(direction, search))

    def _direction(self) -> Direction | None:
        """None if the Hessian model had to be restarted instead."""
        state, hessian, J = self.state, self.hessian, self.state.jacobian.matrix
        norms, weights = row_norms(J), state.lagrangian_weights(state.multipliers)
        curvature = min(mean_curvature(hessian.matrix), state.largest_slope)
        state.f_scale = max(norms[0] * J[0].any(), LOOP.curvature_scale * curvature, TINY)
        if state.jacobian.quadratic[weights != 0].all():
            normals = active_normals(J, norms, weights, state.iterate.u)
            hessian.offer_exact(self._parts.pattern.hessian(weights), normals, state.f_scale)
        for_radius = partial(
            QuadraticSubproblem, state, norms, hessian.matrix, self._parts.qp_solver
        )
        try:
            direction = find_direction(state, for_radius, self._predictor)
        except Breakdown:
            if not hessian.n_updates:
                raise
            self._restart(state.radius, "the QP solver failed")
            return None
        if state.damping and not direction.damping:
            self._end_damping()
        elif is_ascent(state, direction) and hessian.n_updates:
            self._restart(1.0, "ascent direction")
        else:
            return direction
        return None

    def _evaluate(self, u: Array) -> Search[Point]:
        state = self.state
        yield from self.jacobians.prefetch(state, u)
        point = yield from self.trials.evaluate(u)
        if is_skipped(state, point) and not len(state.flags_lost(point)):
            if not state.has_met_skips:
                state.has_met_skips, state.clearance = True, SKIPPED.clearance
            point = yield from unskip(state.box, point, state.jacobian.matrix, state.clearance)
            self.trials.note(point)
        return point

    def _accept(
        self, direction: Direction, search: LineSearchResult, point: Point
    ) -> Search[Status | None]:
        """Move, and bring the multipliers, the radius and the models up to date."""
        state, trials, old = self.state, self.trials, self.state.iterate
        self._move_to(point)
        is_long, new = search.step_length > LOOP.short_below, state.iterate
        if is_long and (
            yield from self._consult(Safeguard.after_long_step, trials, direction, old)
        ):
            return None
        change = direction.multipliers - state.multipliers
        state.multipliers = state.multipliers + search.step_length * change
        state.radius = trust_region.next_radius(state, new.u - old.u, search.is_whole)
        state.recent_length = trust_region.recent_length(state, direction.length)
        state.n_slow_steps = state.n_slow_steps + 1 if is_slow(direction, new.v) else 0
        yield from self._update_models(direction, old, search.step_length)
        state.n_failures = 0
        if direction.damping:
            state.damping, state.radius = next_damping(direction, new.v, search.is_whole), 1.0
            if not state.damping:
                self._end_damping()
        elif not direction.is_restoration and is_projection_due(state, direction):
            state.projection_interval *= 1 if (yield from keep_feasible_point(state, trials)) else 2
            state.projected_at = state.box.context.cost
        if is_long or search.rejected is None:
            return None
        state.n_short_steps += 1
        action = yield from self._consult(Safeguard.after_short_step, trials, direction, search)
        return action and action.status

    def _update_models(
        self, direction: Direction, old: Iterate, step_length: float
    ) -> Search[None]:
        state, new, before = self.state, self.state.iterate, self.state.jacobian
        weights, step = state.lagrangian_weights(direction.multipliers), new.u - old.u
        if step_length < LOOP.measure_below:
            jacobian = self.jacobians.measure(state, step_length < LOOP.verify_below)
        else:
            jacobian = self.jacobians.update(state, old, weights[1:] != 0)
        yield from self._take_jacobian(jacobian, step_length < LOOP.kink_below)
        J, change = state.jacobian.matrix, new.point.values - old.point.values
        weights[state.bundle.crossed(step, change, before.matrix, J)] = 0  # a kink is no curvature
        if max_norm(step) > (0 if state.jacobian.given else LOOP.least_secant):
            self._predictor.learn(step, J_change := J - before.matrix)
            self.hessian.update(step, weights @ J_change, int(np.count_nonzero(weights[1:])))

    def _fail(self, direction: Direction, search: LineSearchResult) -> Search[Status | None]:
        state = self.state
        if search.rejected is None:
            return Status.STALLED
        state.n_failures += 1
        state.recent_length = trust_region.recent_length(state, direction.length)
        action = yield from self._consult(Safeguard.after_failure, self.trials, direction, search)
        if action is None:
            action = yield from recovery.after_failure(state, direction, search)
            yield from self._apply(action)
        return action.status

    def _converge(self, direction: Direction, tolerance: float) -> Search[Status | None]:
        self.state.multipliers = direction.multipliers
        action = yield from self._consult(
            Safeguard.at_convergence, self.trials, direction, tolerance
        )
        if action is None:
            B = self.hessian.matrix
            action = yield from recovery.at_convergence(self.state, direction, tolerance, B)
            yield from self._apply(action)
        return action.status

    def _consult(self, hook: Callable[..., Response], *event: Any) -> Response:
        """Tell the safeguards in turn, until one acts. Returns the action, which is applied."""
        for safeguard in self._parts.safeguards:
            if action := (yield from getattr(safeguard, hook.__name__)(self.state, *event)):
                yield from self._apply(action)
                if not action.passes_on:
                    return action
        return None

    def _apply(self, action: Action) -> Search[Status | None]:
        log_event(self.state, action.reason)
        for name in STATE_FIELDS:
            if (value := getattr(action, name)) is not None:
                setattr(self.state, name, value)
        if action.point is not None or action.flags is not None:
            self._move_to(action.point or self.state.iterate.point)
        if action.remeasure:
            yield from self._measure(action.verify)
        if action.restart:
            self._restart(self.state.radius)
        return action.status

    def _measure(self, verify: bool = False) -> Search[None]:
        return self._take_jacobian(self.jacobians.measure(self.state, verify), False)

    def _take_jacobian(self, jacobian: Search[Jacobian], was_shortened: bool) -> Search[None]:
        state, spent = self.state, self.state.box.context.cost
        state.jacobian = yield from jacobian
        state.jacobian_cost = (state.box.context.cost - spent) // state.box.context.batch_size
        for safeguard in self._parts.safeguards:
            if action := (yield from safeguard.after_jacobian(state, self.trials, was_shortened)):
                yield from self._apply(action)
        if state.jacobian.fresh and state.constraints.n_ieq > 1:
            values = state.iterate.point.values
            state.pinched = pinched_pairs(values, state.jacobian.matrix, state.constraints.n_ieq)

    def _move_to(self, point: Point) -> None:
        state = self.state
        state.iterate = Iterate(point, state.box.to_unit(point.x), state.one_sided(point.values))
        state.can_violate = state.can_violate | (state.constraints.excess(point.values) > 0)

    def _end_damping(self) -> None:
        self.state.damping = 0.0
        self._restart(trust_region.radius_after_damping(self.state), "damped restoration ends")

    def _restart(self, radius: float, reason: str = "", B: Array | None = None) -> None:
        """With no `B`, the first one is such that f's slope alone gives a step of the radius."""
        state = self.state
        log_event(state, reason)
        state.f_scale = state.first_slope = slope = float(row_norms(state.jacobian.matrix[:1])[0])
        state.radius, state.largest_slope = radius, max(state.largest_slope, slope)
        state.multipliers = np.zeros(len(state.multipliers))
        B = slope / radius * np.eye(state.box.n) if B is None else B
        self.hessian = self._parts.hessian_model(B)
