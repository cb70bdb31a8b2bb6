"""What a descent tells the portfolio and the log."""

import logging
from dataclasses import dataclass

from pymoo_al.local.base import Found, PredictedMinimum
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.pinched import misses_by_rounding
from pymoo_al.local.sqp.recovery import RECOVERY
from pymoo_al.local.sqp.state import State, Status, Trials
from pymoo_al.local.sqp.subproblem import Direction

logger = logging.getLogger("pymoo_al")


@dataclass(frozen=True)
class Constants:
    penalty: float = 1e10  # for the trace: a step meets its linearisation, as under a huge penalty
    resolution: float = 1e-7  # of f's scale
    resolution_noise: float = 5.0  # standard deviations
    # The best feasible point stands for the minimum if its f is no further above the iterate's:
    projection_loss: float = 1e-8  # of f's scale
    projection_noise: float = 3.0  # standard deviations


REPORT = Constants()


def predicted_minimum(
    state: State, direction: Direction, has_curvature: bool, is_final: bool
) -> PredictedMinimum | None:
    if direction.is_restoration:
        return None
    return PredictedMinimum(
        x=state.box.to_user((state.iterate.u + direction.step)[None])[0],
        f=state.iterate.v[0] + direction.subproblem.change(direction.step)[0],
        x_error=direction.length,
        f_error=abs(direction.predicted_reduction),
        resolution=REPORT.resolution * state.f_scale
        + REPORT.resolution_noise * state.noise_level[0],
        is_measured=state.jacobian.fresh,
        is_interior=has_curvature and direction.length < RECOVERY.at_radius * state.radius,
        is_final=is_final,
    )


def progress_report(state: State, trials: Trials) -> Found:
    multipliers = state.constraints.signed(state.multipliers)
    return Found(trials.best, True, multipliers, REPORT.penalty, state.prediction)


def final_report(state: State, trials: Trials, status: Status) -> Found:
    logger.debug("SQP ends after %d iterations: %s", state.n_iterations, status.value)
    report = progress_report(state, trials)
    if status is Status.CUT_OFF:
        return report._replace(point=state.iterate.point, stalled=False)
    violation, f = trials.best_rank
    slack = REPORT.projection_loss * state.f_scale + REPORT.projection_noise * state.f_noise
    is_minimum = status is Status.CONVERGED and violation == 0 and f <= state.iterate.v[0] + slack
    if not is_minimum and misses_by_rounding(state, state.iterate.point):
        # No other scale, and no earlier trial that happened to be feasible, would do better.
        point = trials.best if violation == 0 and f <= state.iterate.v[0] + slack else None
        return report._replace(point=point or state.iterate.point, stalled=False, prediction=None)
    return report._replace(stalled=not is_minimum, prediction=None)


def log_event(state: State, reason: str) -> None:
    if reason:
        logger.debug("SQP %d: %s", state.n_iterations, reason)


def log_iteration(state: State, direction: Direction, search: LineSearchResult) -> None:
    if not logger.isEnabledFor(logging.DEBUG):
        return
    actual = 0.0
    if search.accepted is not None:
        v = state.one_sided(search.accepted.values)
        actual = direction.merit_now - direction.merit(v)
    logger.debug(
        "SQP %d%s: f %.10g, violation %.3g, direction %.3g, step length %.3g, radius %.3g, "
        "predicted reduction %.3g, actual reduction %.3g, %d evaluations",
        *(state.n_iterations, " (restoration)" * direction.is_restoration, state.iterate.v[0]),
        *(state.constraints.violation(state.iterate.point.values), direction.length),
        *(search.step_length, state.radius, direction.predicted_reduction, actual),
        state.box.context.spent,
    )
