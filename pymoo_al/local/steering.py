"""Proposes each step, and says by what measure it is to be judged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.bends import Bends
from pymoo_al.local.curvature import Curvature
from pymoo_al.local.cuts import Cuts
from pymoo_al.local.model_step import ModelError
from pymoo_al.local.plan import MARGIN, Plan, row_sizes
from pymoo_al.local.slopes import Slopes
from pymoo_al.local.walker import Walker
from pymoo_al.tune import T

INCONSISTENT = T("big", 1e4)  # scaled multipliers above this mean that no step meets the linearisation
WEIGHT = T("nu", 1.5)  # of a violation in the merit, over its multiplier


class Proposal(NamedTuple):
    plan: Plan
    step: Array
    multipliers: Array
    shift: Array  # added to the constraints: positive aims inside, negative relaxes them
    merit: Callable[[Array], float]  # of one-sided values; NaN at a failed point
    base: float  # the merit now
    promise: float  # the fall that the model expects
    restoring: bool  # the step only seeks feasibility

    @property
    def length(self) -> float:
        return float(np.abs(self.step).max())


class Steering:
    """The multipliers, curvature and trust radius of one descent."""

    def __init__(self, walker: Walker, slopes: Slopes, cuts: Cuts, steep: Array, radius: float) -> None:
        self._steep, self.bends = steep, Bends()
        self.walker, self.slopes, self.cuts, self.radius = walker, slopes, cuts, radius
        self.curvature = Curvature(slopes.J[0], radius)
        self.multipliers = np.zeros(len(walker.v) - 1)
        self.unit = self.curvature.first_slope  # of f, for tolerances and for the model's scale
        self._weights = np.zeros(len(self.multipliers))
        self._overshoot, self._last_length = np.zeros(len(self.multipliers)), 1.0

    def restart(self) -> None:
        self.curvature, self.radius = Curvature(self.slopes.J[0], 1.0), 1.0
        self.multipliers, self._weights = 0 * self.multipliers, 0 * self._weights

    def propose(self, noise: Array) -> Proposal:
        """`noise` is that of each constraint."""
        walker, plan = self.walker, self._plan()
        self._bend = 0 * walker.v
        c, shift = walker.v[1:], walker.capped(T("nk", 1.5) * noise)
        step, y = plan.solve(c + shift, self.multipliers)
        if (y * plan.sizes).max(initial=0) > INCONSISTENT * self.unit:
            if restoring := self._restoring(plan, step):
                return restoring
            y = y * INCONSISTENT * self.unit / (y * plan.sizes).max()
        merit = self._exact_penalty(plan, y, noise)
        base = merit(walker.v)
        promise = base - merit(walker.v + plan.change(step))
        bend = self._bend = 0 * walker.v
        if T("bend", 1) and self.bends and y.any() and not self.cuts.kinked.any() and np.abs(step).max() < T("blen", 2):
            other = step
            for _ in range(int(T("bit", 1))):
                guess = self._second_order(other)
                if np.abs(guess[1:] / plan.sizes).max() < 1e-12: break
                other, z = plan.solve(c + shift + guess[1:], self.multipliers)
                guess[0] = 0
                gain = base - merit(walker.v + plan.change(other) + guess)
                if not (np.linalg.norm(other - step) < T("bdev", 0.5) * np.linalg.norm(first := step) and gain > T("bgain", 0.1) * promise):
                    break
                bend, kept = guess, (other, gain, z)
            if bend.any():
                step, promise, z = kept
                if T("bz", 0): y = z
                self._bend = bend
        inside, depth = self._inside(plan, step, y), self._depth(step)
        if inside.any() or depth:
            inside = walker.capped(shift + inside)
            other, _ = plan.solve(c + bend[1:] + inside, self.multipliers, depth)
            gain = base - merit(walker.v + bend + plan.change(other))
            if np.linalg.norm(other - step) < 0.5 * np.linalg.norm(step) and gain > 0.5 * promise:
                step, shift, promise = other, inside, gain
        return Proposal(plan, step, y, shift, merit, base, promise, False)

    def _plan(self) -> Plan:
        walker, slopes, curvature = self.walker, self.slopes, self.curvature
        J, u = walker.constraints.one_sided_slopes(slopes.J), walker.u
        sizes = row_sizes(J)
        self.unit = max(sizes[0] * J[0].any(), T("ub", 1e-3) * curvature.typical, 1e-300)
        weights = np.append(1.0, walker.constraints.signed(self.multipliers))
        if slopes.proven[weights != 0].all():
            active = self.multipliers > 0
            bounds = np.eye(len(u))[(u <= 0) | (u >= 1)]
            normals = np.vstack([J[1:][active] / sizes[1:][active, None], bounds])
            curvature.take_exact(slopes.structure.hessian(weights), normals, self.unit)
        room = np.where(self._steep[walker.frame.movable], T("frac", 0.9), 1.0)
        box = np.maximum(-room * u, -self.radius), np.minimum(room * (1 - u), self.radius)
        limits = self.cuts.at(u, walker.point.values), walker.frame.walls.at(u)
        B = curvature.B
        if self.cuts.kinked.any():  # cuts alone would send every step to a corner of the region
            B = B + T("prox", 0.3) * self.unit / self.radius ** T("proxp", 0) * np.eye(len(u))
        try:
            return Plan(box, J, sizes[1:], B, self.unit, *limits)
        except ModelError:
            self.curvature = Curvature(J[0], 1.0)
            return Plan(box, J, sizes[1:], self.curvature.B, self.unit, *limits)

    def _exact_penalty(self, plan: Plan, y: Array, noise: Array) -> Callable[[Array], float]:
        """Powell's weights, which follow the multipliers up at once and down slowly."""
        most = T("nucap", 1e3) * (y + self.unit / plan.sizes)
        weights = np.maximum(WEIGHT * y, np.minimum((self._weights + WEIGHT * y) / 2, most))
        self._weights = weights
        weights = np.maximum(weights, T("numin", 0.3) * self.unit / plan.sizes)
        margins = 0.5 * MARGIN * plan.sizes + self.walker.capped(0.5 * noise)
        return lambda v: v[0] + weights @ np.maximum(v[1:] + margins, 0.0)

    def _inside(self, plan: Plan, step: Array, y: Array) -> Array:
        """The overshoot that the last step suggests. Aiming inside by it gives feasible points."""
        length = np.linalg.norm(step)
        ratio = length / self._last_length
        if ratio >= T("mr", 1.0) or not (self._overshoot[y > 0] > 0).any():
            return 0 * y
        expected = self._overshoot * ratio ** (2 if self.slopes.fresh else T("mp", 1.5))
        return np.minimum(T("mk", 2.0) * expected, T("mc", 0.05) * plan.sizes * length)

    def _second_order(self, step: Array) -> Array:
        slopes = self.slopes
        bend = self.bends.along(step)
        if slopes.proven.any():
            bend = np.where(slopes.proven, slopes.structure.bends(step), bend)
        return self.walker.constraints.one_sided_slopes(bend)

    def _depth(self, step: Array) -> float:
        """How far to keep off cuts and walls, whose curvature the model does not know."""
        if not (self.cuts.kinked[1:].any() or len(self.walker.frame.walls)):
            return 0.0
        length = float(np.linalg.norm(step))
        return length * min(T("th", 0.1), T("kap", 2) * length)

    def _restoring(self, plan: Plan, step: Array) -> Proposal | None:
        """Most of the fall in violation that is within reach, as Byrd and Omojokun do."""
        v = self.walker.v

        def distance(w: Array) -> float:
            return np.linalg.norm(np.maximum(w[1:], 0.0) / plan.sizes) + 0 * w[0]

        if plan.has_cuts:  # they must be weighed as the merit weighs them
            step, _ = plan.evenly().solve(v[1:], 0 * v[1:])
        least = v + plan.change(step)
        base, left = distance(v), least[1:] > 1e-9 * plan.sizes
        if not left.any() or base == 0:
            return None
        slack = T("relax", 0.1) * max(base - distance(least), 0.0) / np.sqrt(left.sum())
        shift = -np.where(left, least[1:] + slack * plan.sizes, 0.0)
        step, y = plan.solve(v[1:] + shift, 0 * shift)
        if depth := self._depth(step):
            other, _ = plan.solve(v[1:] + shift, 0 * shift, depth)
            if distance(v + plan.change(other)) < 0.5 * (base + distance(v + plan.change(step))):
                step = other
        y *= min(1.0, T("bigto", 10) * self.unit / max((y * plan.sizes).max(), 1e-300))
        promise = base - distance(v + plan.change(step))
        return Proposal(plan, step, y, shift, distance, base, promise, True)

    def took(self, proposal: Proposal, step: Array, share: float, change: Array) -> None:
        """Learn from a step that was accepted, and changed the one-sided values by `change`."""
        error = change - proposal.plan.change(step) - T("bo", 1) * self._bend * share**2
        self._overshoot = np.maximum(np.abs(error) if T("babs", 1) else error, 0.0)[1:]
        self._last_length = float(np.linalg.norm(step)) + 1e-300
        self.multipliers = self.multipliers + share * (proposal.multipliers - self.multipliers)
        reach = np.abs(step).max() * (T("kg", 2) if self.cuts.kinked.any() else T("rg", 3))
        self.radius = min(1.0, max(self.radius, reach) if share > 0.99 else reach)
