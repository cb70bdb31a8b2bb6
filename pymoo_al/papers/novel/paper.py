"""The loop of `Novel.paper()`, sections 4 and 5: three trajectories, then the local searches."""

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.papers.novel.dynamics import Curve, Dynamics, Overflow
from pymoo_al.papers.novel.flow import FLOW, Flow
from pymoo_al.papers.novel.flow_problem import UnscaledProblem
from pymoo_al.papers.novel.lagrangian import WeightedLagrangian
from pymoo_al.papers.novel.monitor import MONITOR
from pymoo_al.papers.novel.options import FlowSettings, IntegratorOptions
from pymoo_al.papers.novel.search import run_flows
from pymoo_al.papers.novel.trace_function import TraceFunction


@dataclass(frozen=True)
class PaperConstants:
    """What the paper leaves open."""

    # Only the end of a flow counts here, and these take a third of the evaluations of `UNSCALED`.
    local: IntegratorOptions = IntegratorOptions(1e-4, 1e-6, multiplier_atol=1e-4, max_step=1.0)
    # A stage only supplies starts, so coarse steps do. Its leader pulls it through failed points,
    # and out of basins whose curvature is less than eta_g.
    stage: IntegratorOptions = IntegratorOptions(
        1e-2, 1e-3, multiplier_atol=1e-2, max_step=0.5, eta_g=20.0, max_failures=np.inf
    )
    conversion_threshold: float = 1e-3  # small, because a wrong conversion is never undone


PAPER = PaperConstants()


class PaperFlow(Flow):
    def __init__(self, context: Context, settings: FlowSettings, x0: Array) -> None:
        super().__init__(context, settings, x0)
        self._options, self._conversion_threshold = PAPER.local, PAPER.conversion_threshold


class Trajectory(NamedTuple):
    """The k steps of one stage."""

    times: Array  # (k,)
    positions: Array  # (k, n)
    lagrangians: Array  # (k,), L with the multipliers of the time; inf where it is not known


def search_as_published(
    context: Context, settings: FlowSettings, n_stages: int, n_starts: int
) -> Search[str]:
    problem = UnscaledProblem(UnitBox(context, context.space.xl))
    box, trace = problem.box, TraceFunction(problem.box.n, context.rng)
    leader: Curve = lambda t: box.low + box.width * trace(t)  # noqa: E731
    starts = []
    for stage in range(1, n_stages + 1):
        times, positions, lagrangians = integrate_stage(problem, settings, leader, n_starts)
        leader = make_interp_spline(times, positions, k=1)
        # The lowest points overall would be neighbours, so each iteration supplies its own lowest.
        for k in range(n_starts):
            steps = np.flatnonzero(np.ceil(times / FLOW.delta_t) == k + 1)
            best = steps[np.argmin(lagrangians[steps])]
            starts.append((lagrangians[best], stage, problem.x_of(positions[best])))
    starts.sort(key=lambda start: start[0])
    return (
        yield from run_flows((stage, PaperFlow(context, settings, x0)) for _, stage, x0 in starts)
    )


def integrate_stage(
    problem: UnscaledProblem, settings: FlowSettings, leader: Curve, n_iterations: int
) -> Trajectory:
    """One trajectory of (13), from where its leader begins and with the multipliers at 0."""
    times, positions, lagrangians = [0.0], [leader(0.0)], [np.inf]
    if (start := problem.linearize(positions[0])) is not None:
        lagrangian = WeightedLagrangian(settings.inequalities, problem.is_equality, settings.weight)
        dynamics = Dynamics(problem, lagrangian, PAPER.stage, start, leader)
        with contextlib.suppress(Overflow):
            for _ in dynamics.steps(n_iterations * FLOW.delta_t):
                if has_broken_off(dynamics, positions[0], times):
                    break
                if dynamics.t > times[-1]:
                    times.append(dynamics.t)
                    positions.append(dynamics.position)
                    lagrangians.append(lagrangian.value(dynamics.values, dynamics.multipliers))
    # Where a trajectory has broken off, its leader's takes its place.
    for t in FLOW.delta_t * np.arange(times[-1] // FLOW.delta_t + 1, n_iterations + 1):
        times.append(t)
        positions.append(leader(t))
        lagrangians.append(np.inf)
    return Trajectory(np.array(times), np.array(positions), np.array(lagrangians))


def has_broken_off(dynamics: Dynamics, start: Array, times: list[float]) -> bool:
    """Whether a stage has diverged or stalled, by the measures of a local flow."""
    if np.abs((dynamics.position - start) / dynamics.problem.width).max() > MONITOR.divergence:
        return True
    n_steps = FLOW.stalled_steps
    return len(times) >= n_steps and dynamics.t < times[-n_steps] + FLOW.delta_t
