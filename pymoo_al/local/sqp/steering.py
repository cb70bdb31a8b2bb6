"""Proposes each step, and says by what measure it is to be judged."""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.aim import Aim
from pymoo_al.local.sqp.curvature import Curvature
from pymoo_al.local.sqp.cuts import Cuts
from pymoo_al.local.sqp.experience import Experience
from pymoo_al.local.sqp.model_step import ModelError
from pymoo_al.local.sqp.plan import MARGIN, Limits, Plan, Proposal, row_sizes
from pymoo_al.local.sqp.restoration import restoration
from pymoo_al.local.sqp.slopes import Slopes
from pymoo_al.local.sqp.walker import Walker

INCONSISTENT = 1e4  # scaled multipliers above this mean that no step meets the linearisation
WEIGHT = 1.5  # of a violation in the merit, over its multiplier
LEAST_WEIGHT = 0.3  # scaled; a constraint that looks far away can still be hit hard
NOISE_MARGIN = 1.5  # standard deviations
PROXIMITY = 0.1  # curvature added at kinks, where cuts alone would send each step to a corner
TO_STEEP_BOUND = 0.9  # the share of the way that one step may go


class Steering:
    """The multipliers, curvature and trust radius of one descent."""

    def __init__(self, walker: Walker, slopes: Slopes, cuts: Cuts, experience: Experience) -> None:
        self.walker, self.slopes, self.cuts, self.experience = walker, slopes, cuts, experience
        self.aim = Aim(walker, slopes)

    def restart(self, reach: float = 1.0, B: Array | None = None) -> None:
        self.curvature, self.radius = Curvature(self.slopes.J[0], reach, B), reach
        self.multipliers = self._weights = np.zeros(len(self.walker.v) - 1)
        self.unit = self.curvature.first_slope  # of f, for tolerances and for the model's scale
        self.experience.steepest = max(self.experience.steepest, self.unit)

    def propose(self, noise: Array) -> Proposal:
        """`noise` is that of each constraint."""
        v, plan = self.walker.v, self._plan()
        shift = self.walker.capped(NOISE_MARGIN * noise)
        step, multipliers = plan.solve(v[1:] + shift, self.multipliers)
        if (largest := plan.largest(multipliers)) > INCONSISTENT:
            if restoring := restoration(plan, v, step, self._depth(step)):
                return restoring
            multipliers *= INCONSISTENT / largest
        merit = self._exact_penalty(plan, multipliers, noise)
        base = merit(v)
        promise = base - merit(v + plan.change(step))
        proposal = Proposal(plan, step, multipliers, shift, 0 * v, merit, base, promise)
        if not self.cuts.kinked.any():
            proposal = self.aim.bent(proposal)
        return self.aim.inside(proposal, self._depth(proposal.step))

    def took(self, proposal: Proposal, step: Array, share: float) -> None:
        self.multipliers = self.multipliers + share * (proposal.multipliers - self.multipliers)
        reach = np.abs(step).max() * (2 if self.cuts.kinked.any() else 3)
        self.radius = min(1.0, max(self.radius, reach) if share > 0.99 else reach)

    def _plan(self) -> Plan:
        walker, slopes, curvature = self.walker, self.slopes, self.curvature
        J, u = walker.constraints.one_sided_slopes(slopes.J), walker.u
        sizes = row_sizes(J)
        # At a minimum inside the box the slope vanishes, and the curvature gives the scale.
        scale = min(curvature.typical, self.experience.steepest)
        self.unit = max(sizes[0] * J[0].any(), 1e-3 * scale, 1e-300)
        weights = np.append(1.0, walker.constraints.signed(self.multipliers))
        if slopes.proven[weights != 0].all():
            active = np.append(False, self.multipliers > 0)
            bounds = np.eye(len(u))[(u <= 0) | (u >= 1)]
            normals = np.vstack([J[active] / sizes[active, None], bounds])
            curvature.take_exact(slopes.structure.hessian(weights), normals, self.unit)
        room = np.where(self.experience.steep[walker.frame.movable], TO_STEEP_BOUND, 1.0)
        limits = Limits(
            np.maximum(-room * u, -self.radius),
            np.minimum(room * (1 - u), self.radius),
            self.cuts.at(u, walker.point.values),
            walker.frame.walls.at(u),
        )
        B = curvature.B
        if self.cuts.kinked.any():
            B = B + PROXIMITY * self.unit * np.eye(len(u))
        try:
            return Plan(J, sizes[1:], B, self.unit, limits)
        except ModelError:
            self.curvature = Curvature(J[0], 1.0, None)
            return Plan(J, sizes[1:], self.curvature.B, self.unit, limits)

    def _exact_penalty(self, plan: Plan, y: Array, noise: Array) -> Callable[[Array], float]:
        """Powell's weights, which follow the multipliers up at once and down slowly."""
        scale = self.unit / plan.sizes
        lagging = np.minimum((self._weights + WEIGHT * y) / 2, 1e3 * (y + scale))
        self._weights = np.maximum(WEIGHT * y, lagging)
        weights = np.maximum(self._weights, LEAST_WEIGHT * scale)
        margins = 0.5 * MARGIN * plan.sizes + self.walker.capped(0.5 * noise)
        return lambda v: v[0] + weights @ np.maximum(v[1:] + margins, 0.0)

    def _depth(self, step: Array) -> float:
        """How far to keep off cuts and walls, whose curvature the model does not know."""
        if not (self.cuts.kinked[1:].any() or len(self.walker.frame.walls)):
            return 0.0
        length = float(np.linalg.norm(step))
        return length * min(0.1, 2 * length)
