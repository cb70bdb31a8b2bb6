"""The stages of `Novel()`: flows of (13), each led by the one before, the first by the trace.

They advance together, one time interval after another, so that any budget gets local searches.
Each interval of each stage is a new flow: from where the last one ended, with new scales, and with
its multipliers at zero.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, islice

import numpy as np
from scipy.interpolate import make_interp_spline

from pymoo_al.core.arrays import Array
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.papers.novel.dynamics import Curve, Dynamics, Overflow
from pymoo_al.papers.novel.flow_problem import ScaledProblem
from pymoo_al.papers.novel.lagrangian import WeightedLagrangian
from pymoo_al.papers.novel.options import STAGE, FlowSettings
from pymoo_al.papers.novel.trace_function import TraceFunction


@dataclass(frozen=True)
class StageConstants:
    interval: float = 3.0  # the time that yields one start: about half a swing of the trace
    max_steps: int = 100  # in one interval, so that a stage costs less than a local flow
    # Stages, and so all starts, keep this far inside the box, as interior-point methods do. On a
    # bound, a start is often a minimum already, and roots, logarithms and quotients are singular.
    margin: float = 0.02
    n_entries: int = 8  # points of the leader's that are tried when a stage stands on a failed one
    separation: float = 0.1  # of the box: a start nearer to an earlier one would repeat its flow


STAGES = StageConstants()


def starts(box: UnitBox, settings: FlowSettings, n_stages: int) -> Iterator[tuple[int, Array]]:
    """Without end, the number of a stage and a start from it, in the user's units."""
    problem, trace = ScaledProblem(box, STAGES.margin), TraceFunction(box.n, box.context.rng)
    positions = [problem.project(trace(0.0))] * n_stages
    # The very first start costs nothing, so that the smallest budget goes to a local search.
    taken = np.array(positions[:1])
    yield 1, box.to_user(taken)[0]
    for k in count():
        leader: Curve = partial(trace, begin=k * STAGES.interval)
        for stage in range(n_stages):
            leader, candidates = follow_leader(problem, settings, leader, positions[stage])
            positions[stage] = problem.project(leader(STAGES.interval))
            if k or stage:
                taken = np.vstack([taken, first_apart(candidates, taken)])
                yield stage + 1, box.to_user(taken[-1:])[0]


def follow_leader(
    problem: ScaledProblem, settings: FlowSettings, leader: Curve, position: Array
) -> tuple[Curve, list[Array]]:
    """One interval of one stage: its trajectory, and the positions on it from the least L up."""
    end = STAGES.interval
    entries = [
        position,
        *(problem.project(leader(t)) for t in np.linspace(0, end, STAGES.n_entries)),
    ]
    if (start := next(filter(None, map(problem.linearize, entries)), None)) is None:
        return leader, [position]
    lagrangian = WeightedLagrangian(settings.inequalities, problem.is_equality, settings.weight)
    dynamics = Dynamics(problem, lagrangian, STAGE, start, leader)
    times, path, seen = [0.0], [start.position], []
    with contextlib.suppress(Overflow):
        for _ in islice(dynamics.steps(end), STAGES.max_steps):
            if dynamics.t > times[-1]:
                times.append(dynamics.t)
                path.append(problem.project(dynamics.position))
                seen.append(dynamics.linearization)
    if times[-1] < end:  # cut short, so it catches up with its leader in a straight line
        times.append(end)
        path.append(leader(end))
    # All under the last multipliers: under their own, L would mostly rise with the time.
    seen.sort(key=lambda at: lagrangian.value(at.values, dynamics.multipliers))
    return make_interp_spline(times, path, k=1), [at.position for at in seen or [start]]


def first_apart(candidates: list[Array], taken: Array) -> Array:
    """The first candidate that is apart from all `taken` (k, n), or else the one farthest off."""
    gaps = [np.abs(taken - u).max(1).min(initial=STAGES.separation) for u in candidates]
    return candidates[int(np.argmax(gaps))]
