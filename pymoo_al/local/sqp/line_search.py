"""Finds an acceptable point along a proposed step."""

from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.plan import Proposal
from pymoo_al.local.sqp.slopes import Slopes
from pymoo_al.local.sqp.walker import Walker

SUFFICIENT = 1e-4  # Armijo's share of the promised fall
CORRECTIONS = 2
MOST_FAILED = 3  # points; one is bad luck, and more are a failing region


class Outcome(NamedTuple):
    accepted: Point | None
    share: float  # of the step
    rejected: Point | None  # the nearest point that was no good

    @property
    def failed(self) -> bool:
        return self.rejected is not None and bool(np.isnan(self.rejected.values[0]))


def line_search(
    walker: Walker, slopes: Slopes, proposal: Proposal, shortest: float, slack: float
) -> Search[Outcome]:
    """`shortest` is the least move worth trying, and `slack` the error in the merit."""
    base, promise, length = proposal.base, proposal.promise, proposal.length
    share, rejected, n_failed = 1.0, None, 0
    excess: float | None = None
    tries = 10 if slopes.fresh else 2
    while tries > 0 and promise > 0:
        u = walker.u + share * proposal.step
        yield from slopes.foresee(u)
        trial = yield from walker.visit(u)
        w = walker.constraints.one_sided(trial.values)
        value, wanted = proposal.merit(w), base - SUFFICIENT * share * promise + slack
        if value <= wanted:
            return Outcome(trial, share, rejected)
        if np.isnan(value):
            n_failed += 1
            rejected = trial if n_failed > 1 else rejected
            if n_failed > (1 if len(walker.frame.walls.touched(walker.u)) else MOST_FAILED):
                break
            share *= 0.999 if n_failed == 1 else 0.3
            continue
        rejected, tries = trial, tries - 1
        spoilt = excess is None and share > 0.99 and (w[1:] > 0).any() and shortest < np.inf
        if spoilt and (corrected := (yield from _correct(walker, slopes, proposal, w, wanted))):
            return Outcome(corrected, 1.0, None)
        last, excess = excess, (value - base) / share + promise
        # Curvature would have made the excess fall with the step.
        if last is not None and excess > 0.7 * last and share * length < 0.01:
            break
        share *= min(max(0.5 * promise / excess, 0.1), 0.5)
        if share * length < shortest:
            break
    return Outcome(None, 0.0, rejected)


def _correct(
    walker: Walker, slopes: Slopes, proposal: Proposal, w: Array, wanted: float
) -> Search[Point | None]:
    """Second-order corrections, for a good step that curved constraints have spoilt."""
    plan, move, merit, v = proposal.plan, proposal.step, proposal.merit, walker.v
    for _ in range(CORRECTIONS):
        before, error = merit(w), w - v - plan.change(move)
        move, _ = plan.solve(v[1:] + error[1:] + proposal.shift, proposal.multipliers)
        if merit(v + plan.change(move) + error) > wanted:
            return None
        yield from slopes.foresee(walker.u + move)
        trial = yield from walker.visit(walker.u + move)
        w = walker.constraints.one_sided(trial.values)
        if merit(w) <= wanted:
            return trial
        if not merit(w) < before:
            return None
    return None
