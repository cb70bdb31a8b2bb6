"""A backtracking line search on the merit function, with second-order corrections."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction


@dataclass(frozen=True)
class Constants:
    armijo: float = 1e-4  # the share of the predicted reduction that a step must achieve
    # An acceptable point is refined by one more evaluation...
    costly: int = 12  # if a Jacobian takes so many,
    worthwhile: float = 3.0  # and it promises this many times the reduction per evaluation so far,
    clear_of_error: float = 100.0  # and the prediction stands this far above the merit's error
    candidates: tuple[float, ...] = (0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 2.0, 3.0)
    max_arc: float = 2.0  # a correction longer than this many steps is none of second order
    max_rise: float = 0.5  # at kinks, of a constraint's distance over the step
    max_trials: int = 10
    max_trials_updated: int = 2  # with an updated Jacobian, measuring it is the better buy
    max_corrections: int = 2  # second-order ones, against the Maratos effect
    max_failed: int = 3  # points; one is bad luck, and more are a failing region
    after_lone_failure: float = 0.999  # the factor on the step: a neighbour may well work
    after_failures: float = 0.3
    backtracking: tuple[float, float] = (0.1, 0.5)  # the limits on the interpolated factor
    full_step: float = 0.99  # a longer step counts as whole
    least_move: float = 1e-12  # share of the box
    # Curvature's excess falls with the step. If it keeps this share, the gradient is wrong,
    kept_excess: float = 0.7
    linear_range: float = 0.01  # provided that the move is under this share of the box


LINE_SEARCH = Constants()
Evaluate = Callable[[Array], Search[Point]]


class LineSearchResult(NamedTuple):
    accepted: Point | None = None
    step_length: float = 0.0  # the share of the direction that was taken
    rejected: Point | None = None  # the nearest point that was no good
    rejected_length: float = 0.0  # its distance, in the maximum norm
    met_flag: bool = False  # it fails a flag that the iterate passes

    @property
    def is_whole(self) -> bool:
        return self.step_length > LINE_SEARCH.full_step

    @property
    def met_failure(self) -> bool:
        return self.rejected is not None and bool(np.isnan(self.rejected.values[0]))


def line_search(
    state: State, direction: Direction, evaluate: Evaluate, merit_error: float
) -> Search[LineSearchResult]:
    """While refused steps give cuts, only the whole step is tried."""
    c, u = LINE_SEARCH, state.iterate.u
    before, predicted, length = direction.merit_now, direction.predicted_reduction, direction.length
    is_null_step = state.n_failures < state.rules.max_null_steps
    step_length, rejected, n_failed = 1.0, None, 0
    excess: float | None = None
    trials_left = c.max_trials if state.jacobian.fresh else c.max_trials_updated
    while trials_left > 0 and predicted > 0:
        trial = yield from evaluate(u + direction.shortened(step_length))
        if len(state.flags) and len(state.flags_lost(trial)):
            distance = np.abs(state.box.to_unit(trial.x) - u).max()
            return LineSearchResult(None, 0.0, trial, distance, met_flag=True)
        v = state.one_sided(trial.values)
        merit = direction.merit(v)
        wanted = before - c.armijo * step_length * predicted + merit_error
        if merit <= wanted and not (is_null_step and _is_far_off(state, direction, v)):
            result = LineSearchResult(trial, step_length, rejected)
            if (
                state.jacobian_cost >= c.costly
                and not is_null_step
                and predicted > c.clear_of_error * merit_error
            ):
                result = yield from _refine(state, direction, evaluate, result, v)
            return result
        if np.isnan(merit):
            n_failed += 1
            rejected = trial if n_failed > 1 else rejected
            if n_failed > (1 if len(state.box.hidden.active(u)) else c.max_failed):
                break
            step_length *= c.after_lone_failure if n_failed == 1 else c.after_failures
            continue
        rejected, trials_left = trial, trials_left - 1
        if is_null_step:
            break
        is_first = excess is None and step_length > c.full_step
        is_spoilt = is_first and not direction.damping and (v[1:] > 0).any()
        if is_spoilt and (better := (yield from _correct(state, direction, evaluate, v, wanted))):
            return LineSearchResult(better, 1.0)
        last, excess = excess, (merit - before) / step_length + predicted
        is_linear = step_length * length < c.linear_range
        if last is not None and excess > c.kept_excess * last and is_linear:
            break
        step_length *= min(max(0.5 * predicted / excess, c.backtracking[0]), c.backtracking[1])
        if step_length * length < c.least_move:
            break
    if rejected is None:
        return LineSearchResult()
    return LineSearchResult(None, 0.0, rejected, np.abs(state.box.to_unit(rejected.x) - u).max())


def _is_far_off(state: State, direction: Direction, trial_v: Array) -> bool:
    """Whether an unseen piece of a constraint is violated by much. The merit may not show it,
    since the multiplier of the pieces seen so far can be a fraction of the true one."""
    rise = (trial_v[1:] - np.maximum(state.iterate.v[1:], 0.0)) / direction.subproblem.norms
    return bool(rise.max(initial=0) > LINE_SEARCH.max_rise * direction.length)


def _refine(
    state: State, direction: Direction, evaluate: Evaluate, result: LineSearchResult, trial_v: Array
) -> Search[LineSearchResult]:
    """One more evaluation, where the values at an acceptable point promise a far better one.

    Each row is a parabola along the direction, through its value and slope here and its value
    there. The candidates lie on the direction, and on the arc that corrects for the constraints.
    """
    c, (_, u, v), subproblem = LINE_SEARCH, state.iterate, direction.subproblem
    taken, reached = result.step_length, direction.merit(trial_v)
    slope = subproblem.change(direction.step)
    curvature = (trial_v - v - taken * slope) / taken**2
    steps = [(a, a * direction.step) for a in c.candidates]
    is_spoilt = (trial_v[1:] > 0).any() and not direction.damping
    c_whole = (v + taken**2 * curvature)[1:] + direction.shift
    if is_spoilt and (corrected := subproblem.solve(c_whole)):
        arc = (corrected.step - direction.step) / taken**2
        if np.linalg.norm(arc) < c.max_arc * np.linalg.norm(direction.step):
            steps += [(a, a * direction.step + a**2 * arc) for a in c.candidates if a <= 1]
    steps = [(a, d) for a, d in steps if a <= 1 or ((u + d >= 0) & (u + d <= 1)).all()]
    merits = [direction.merit(v + subproblem.change(d) + a**2 * curvature) for a, d in steps]
    best = int(np.argmin(merits))
    if not reached - merits[best] > c.worthwhile / state.jacobian_cost * (
        direction.merit_now - reached
    ):
        return result
    trial = yield from evaluate(u + steps[best][1])
    if len(state.flags_lost(trial)) or not direction.merit(state.one_sided(trial.values)) < reached:
        return result
    return result._replace(accepted=trial, step_length=min(steps[best][0], 1.0))


def _correct(
    state: State, direction: Direction, evaluate: Evaluate, trial_v: Array, wanted: float
) -> Search[Point | None]:
    """Second-order corrections, for a good step that curved constraints have spoilt."""
    (_, u, v), subproblem, merit = state.iterate, direction.subproblem, direction.merit
    step = direction.step
    for _ in range(LINE_SEARCH.max_corrections):
        before, error = merit(trial_v), trial_v - v - subproblem.change(step)
        step, _ = subproblem.solve_relaxed(v[1:] + error[1:] + direction.shift)
        if merit(v + subproblem.change(step) + error) > wanted:
            return None
        trial = yield from evaluate(u + step)
        if len(state.flags_lost(trial)):
            return None
        trial_v = state.one_sided(trial.values)
        if merit(trial_v) <= wanted:
            return trial
        if not merit(trial_v) < before:
            return None
    return None
