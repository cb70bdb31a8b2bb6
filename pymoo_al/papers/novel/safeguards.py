"""Our additions to the paper's local search, for `LagrangianFlow` and `Novel()`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_al.core.feasibility import BAND_SHARE
from pymoo_al.core.search import Context
from pymoo_al.papers.novel.dynamics import Blocked, Dynamics
from pymoo_al.papers.novel.feasibility import FEASIBILITY, feasible_point
from pymoo_al.papers.novel.flow import Flow
from pymoo_al.papers.novel.flow_problem import UnscaledProblem
from pymoo_al.papers.novel.monitor import ConvergenceMonitor, Ending
from pymoo_al.papers.novel.scaling import ScaleRule


@dataclass(frozen=True)
class SafeguardConstants:
    """Intervals are in steps of the integrator."""

    scale_interval: int = 10  # between checks of the scales, which change slowly
    progress_interval: int = 80  # longer than a whole flow to a nearby minimum
    least_progress: float = 5.0  # times the integrator's tolerance: less may be its own error
    tightening: float = 10.0  # divides the tolerances after an interval without progress
    least_tolerance_factor: float = 5e-4  # so three tightenings; more did not pass a kink either
    band_steps: int = 60  # for the short move to the better end of the equalities' tolerance
    # Feasible points are taken at intervals that grow, so that they cost a small share of a flow.
    projection_growth: float = 1.3
    projection_interval: int = 5


SAFEGUARDS = SafeguardConstants()


class SafeguardedFlow(Flow):
    """A `Flow` that also rescales, undoes conversions and slides along a failing region."""

    def __init__(self, context: Context, *arguments: Any, **keywords: Any) -> None:
        self._is_first = context.best is None
        super().__init__(context, *arguments, **keywords)
        self._scale_rule = ScaleRule()
        self._checkpoint, self._next_projection = self._start, 1.0

    def run(self) -> Ending:
        ending, dynamics = super().run(), self._dynamics
        if dynamics and ending is Ending.CONVERGED and self._target_band_edges(dynamics):
            self._max_steps = self._n_steps + SAFEGUARDS.band_steps
            self._follow(dynamics)
            self.end = feasible_point(self._problem.box, dynamics.linearization.point.x) or self.end
        return ending

    def _may_begin_anew(self) -> bool:
        return self._settings.adapt_weight

    def _integrate(self, dynamics: Dynamics) -> Ending | None:
        """Failed points become a hidden constraint, which is located better as x settles on it."""
        if isinstance(self._problem, UnscaledProblem):
            return super()._integrate(dynamics)
        domain = self._problem.domain
        try:
            ending = super()._integrate(dynamics)
        except Blocked as blocked:
            dynamics.position = domain.exclude(dynamics.linearization.position, blocked.position)
            return None
        if ending is None and dynamics.tolerance_factor < SAFEGUARDS.least_tolerance_factor:
            return Ending.STALLED
        if ending is not Ending.CONVERGED:
            return ending
        if (onward := domain.refine(dynamics.linearization.position)) is None:
            return ending
        dynamics.position, self._monitor = onward, ConvergenceMonitor(onward, self._tolerances)
        return None

    def _test_step(self, dynamics: Dynamics) -> Ending | None:
        multipliers = self._conversions.undo(dynamics.values, dynamics.multipliers, dynamics.terms)
        if multipliers is None:
            return super()._test_step(dynamics)
        dynamics.set_multipliers(multipliers)
        return None

    def _needs_restart(self, dynamics: Dynamics) -> bool:
        if self._n_steps >= self._next_projection:
            self._keep_a_feasible_point(dynamics)
        if self._n_steps % SAFEGUARDS.scale_interval == 0 and self._rescale(dynamics):
            return True
        return self._n_steps % SAFEGUARDS.progress_interval == 0 and self._tighten(dynamics)

    def _rescale(self, dynamics: Dynamics) -> bool:
        fitting, active = dynamics.fitting_scales(), dynamics.terms.d_c != 0
        scales = self._scale_rule.update(dynamics.scales, fitting, active, dynamics.position)
        if scales is not None:
            dynamics.rescale(scales)
        return scales is not None

    def _tighten(self, dynamics: Dynamics) -> bool:
        """At a weakly active constraint, the integrator's own errors keep x from settling."""
        if isinstance(self._problem, UnscaledProblem):
            return False
        before, self._checkpoint = self._checkpoint, dynamics.position
        least = dynamics.tolerance_factor * (SAFEGUARDS.least_progress * self._options.atol)
        if np.abs(dynamics.position - before).max() >= least:
            return False
        dynamics.tolerance_factor /= SAFEGUARDS.tightening
        return True

    def _target_band_edges(self, dynamics: Dynamics) -> bool:
        """Move each equality to the better end of its tolerance, if that can give the answer.

        Otherwise the best point would be some stray one in the band, which has no multipliers.
        """
        eq_tol, lagrangian = self._context.constraints.eq_tol, dynamics.lagrangian
        multipliers = dynamics.multiplier_estimates() * lagrangian.is_equality
        gain = eq_tol * np.abs(multipliers).sum()
        if not gain or (0.0, dynamics.linearization.values[0] - gain) >= self._context.best_rank:
            return False
        lagrangian.targets = BAND_SHARE * eq_tol * np.sign(multipliers)
        return True

    def _keep_a_feasible_point(self, dynamics: Dynamics) -> None:
        """The budget may end at any moment, and a flow is infeasible until the very end."""
        self._next_projection = (
            SAFEGUARDS.projection_growth * self._n_steps + SAFEGUARDS.projection_interval
        )
        violation, best_f = self._context.best_rank
        if violation > 0 or dynamics.linearization.values[0] < best_f:
            anywhere = violation > 0 or self._is_first
            distance = 1.0 if anywhere else FEASIBILITY.max_distance
            feasible_point(self._problem.box, dynamics.linearization.point.x, distance)
