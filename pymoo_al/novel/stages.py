"""The global search: chained flows of (13), each led by the one before, the first by the trace."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np
from scipy.interpolate import make_interp_spline

from pymoo_al.core.arrays import Array
from pymoo_al.novel.dynamics import Dynamics, Overflow
from pymoo_al.novel.flow import FlowSettings
from pymoo_al.novel.lagrangian import Lagrangian
from pymoo_al.novel.regimes import LED, Regime
from pymoo_al.novel.terrain import BoxTerrain
from pymoo_al.novel.trace import Trace
from pymoo_al.numerics.scaling import UnitBox

# eta_g of (13), leg by leg. A weak pull finds the deep valleys, and a strong one leaves them again.
PULLS = (1.0, 3.0, 10.0, 30.0, 0.3)
LEG = 3.0  # the time that yields one start: about half a swing of the trace
MAX_STEPS = 100  # of LSODA in one leg
MARGIN = 0.02  # on a bound, an infinite slope such as that of x^0.6 would hold a stage for good
ENTRIES = 8  # points on the leader's leg that are tried when the stage stands on a failed one
APART = 0.1  # of the box: a start nearer than this to an earlier one would repeat its flow

Curve = Callable[[float], Array]


def starts(frame: UnitBox, settings: FlowSettings, n_stages: int) -> Iterator[tuple[int, Array]]:
    """Without end, the number of a stage and a start from it.

    The stages advance together, one leg at a time, so that any budget gets whole searches.
    """
    terrain, trace = BoxTerrain(frame, MARGIN), Trace(frame.n, frame.context.rng)
    positions = [terrain.project(trace(0.0))] * n_stages
    # The very first start costs nothing, so that the smallest budget goes to a local search.
    taken = np.array(positions[:1])
    yield 1, frame.to_user(taken)[0]
    for leg in count():
        leader: Curve = partial(trace, begin=leg * LEG)
        regime = replace(LED, pull=PULLS[leg % len(PULLS)])
        for stage in range(n_stages):
            leader, candidates = follow_leg(terrain, settings, regime, leader, positions[stage])
            positions[stage] = terrain.project(leader(LEG))
            if leg or stage:
                taken = np.vstack([taken, first_apart(candidates, taken)])
                yield stage + 1, frame.to_user(taken[-1:])[0]


def follow_leg(
    terrain: BoxTerrain, settings: FlowSettings, regime: Regime, leader: Curve, position: Array
) -> tuple[Curve, list[Array]]:
    """One leg of one stage: its trajectory, and the points on it from the least Lagrangian up."""
    entries = [position, *(terrain.project(leader(t)) for t in np.linspace(0, LEG, ENTRIES))]
    if (sample := next(filter(None, map(terrain.sample, entries)), None)) is None:
        return leader, [position]
    lagrangian = Lagrangian(settings.inequalities, terrain.is_equality, settings.weight)
    dynamics = Dynamics(terrain, lagrangian, regime, sample, leader)
    times, path, seen = [0.0], [sample.position], []
    with contextlib.suppress(Overflow):
        for _ in islice(dynamics.steps(LEG), MAX_STEPS):
            if dynamics.t > times[-1]:
                times.append(dynamics.t)
                path.append(terrain.project(dynamics.position))
                seen.append(dynamics.sample)
    if times[-1] < LEG:  # cut short, so it catches up with its leader in a straight line
        times.append(LEG)
        path.append(leader(LEG))
    # One set of multipliers for all, or the values would mostly tell the time.
    seen.sort(key=lambda s: lagrangian.value(s.values, dynamics.multipliers))
    return make_interp_spline(times, path, k=1), [s.position for s in seen or [sample]]


def first_apart(candidates: list[Array], taken: Array) -> Array:
    """The first candidate that is apart from all those taken, or else the one farthest off."""
    gaps = [np.abs(taken - candidate).max(1).min(initial=APART) for candidate in candidates]
    return candidates[int(np.argmax(gaps))]
