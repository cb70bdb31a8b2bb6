"""The paper's local search, sections 2 and 3: follow the flow from a start until it ends."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.papers.novel.conversion import CONVERSION, Conversions
from pymoo_al.papers.novel.dynamics import Blocked, Dynamics, Overflow
from pymoo_al.papers.novel.feasibility import feasible_point
from pymoo_al.papers.novel.flow_problem import Linearization, ScaledProblem, UnscaledProblem
from pymoo_al.papers.novel.lagrangian import WeightedLagrangian
from pymoo_al.papers.novel.monitor import ConvergenceMonitor, Ending
from pymoo_al.papers.novel.options import (
    SCALED,
    SCALED_TOLERANCES,
    UNSCALED,
    UNSCALED_TOLERANCES,
    FlowSettings,
)
from pymoo_al.papers.novel.weight import WeightRule

BOUNDS = {
    "project": (ScaledProblem, SCALED, SCALED_TOLERANCES),
    "constraints": (UnscaledProblem, UNSCALED, UNSCALED_TOLERANCES),
}


@dataclass(frozen=True)
class FlowConstants:
    delta_t: float = 1.0  # the paper's iteration; a longer step of the integrator is still one
    max_iterations: int = 100_000  # the paper's
    # The paper converts when x "changes very little for tau iterations", and gives no numbers.
    tau: int = 3
    little_change: float = 1e-2  # of the box
    stalled_steps: int = 1000  # of the integrator in one iteration, where a smooth flow takes a few
    max_restarts: int = 100  # of the integrator, which would otherwise go on for ever at a kink
    # Steps for one flow of a global search, so that a bad start cannot take the whole budget.
    max_scaled_steps: int = 1500
    max_unscaled_steps: int = 10_000  # these are shorter, and never longer than an iteration


FLOW = FlowConstants()


class Flow:
    """One local search from `x0`, in the user's units.

    `max_steps` counts the integrator's steps. With `record_steps`, each goes into the run's trace.
    """

    def __init__(
        self,
        context: Context,
        settings: FlowSettings,
        x0: Array,
        max_steps: float = np.inf,
        record_steps: bool = False,
    ) -> None:
        self._context, self._settings = context, settings
        self._max_steps, self._record_steps, self._n_steps = max_steps, record_steps, 0
        problem, self._options, self._tolerances = BOUNDS[settings.bounds]
        self._problem = problem(UnitBox(context, x0))
        self._start = self._problem.position_of(x0)
        self._weight_rule = WeightRule(settings.weight, self._tolerances.violation)
        self._conversion_threshold = CONVERSION.threshold
        self._dynamics: Dynamics | None = None
        self.end = self._problem.evaluate(self._start)

    def run(self) -> Ending:
        """Afterwards `end` is the last point, on the feasible side if that was near."""
        if (start := self._problem.linearize(self._start)) is None:
            return Ending.BLOCKED
        dynamics = self._begin(start, self._settings.weight)
        ending = self._follow(dynamics)
        # A flow can diverge before two windows have passed, so it begins anew at half the weight.
        while ending is Ending.DIVERGED and self._may_begin_anew():
            if (weight := dynamics.lagrangian.weight / 2) < self._weight_rule.least:
                break
            dynamics = self._begin(start, weight)
            ending = self._follow(dynamics)
        last = dynamics.linearization.point
        self.end = feasible_point(self._problem.box, last.x) or last
        return ending

    @property
    def weight(self) -> float:
        return self._dynamics.lagrangian.weight if self._dynamics else self._settings.weight

    def record(self, point: Point, **more: object) -> None:
        """Add a point to the run's trace, with the flow's present time, weight and multipliers."""
        m, dynamics = len(point.values) - 1, self._dynamics
        multipliers = dynamics.multiplier_estimates()[:m] if dynamics else np.zeros(m)
        t = dynamics.t if dynamics else 0.0
        self._context.record(point.values, 1 / self.weight, multipliers, t=t, w=self.weight, **more)

    def _may_begin_anew(self) -> bool:
        """The paper adapts the slack form's weight against divergence, but doesn't say how."""
        return self._settings.adapt_weight and self._settings.inequalities == "slack"

    def _begin(self, start: Linearization, weight: float) -> Dynamics:
        problem = self._problem
        lagrangian = WeightedLagrangian(self._settings.inequalities, problem.is_equality, weight)
        self._dynamics = dynamics = Dynamics(problem, lagrangian, self._options, start)
        self._conversions = Conversions(lagrangian, self._conversion_threshold)
        self._record_step(dynamics)
        return dynamics

    def _record_step(self, dynamics: Dynamics) -> None:
        if self._record_steps:
            at = dynamics.linearization
            v_max = dynamics.lagrangian.violations(at.values).max(initial=0.0)  # (5)
            self.record(at.point, max_violation=float(v_max))

    def _follow(self, dynamics: Dynamics) -> Ending:
        self._monitor = ConvergenceMonitor(self._in_boxes(dynamics), self._tolerances)
        self._next_iteration, self._steps_in_iteration = dynamics.t + FLOW.delta_t, 0
        for _ in range(FLOW.max_restarts):
            self._weight_rule.reset()
            self._monitor.reset_oscillation()
            try:
                if ending := self._integrate(dynamics):
                    return ending
            except Blocked:
                return Ending.BLOCKED
            except Overflow:
                return Ending.DIVERGED
        return Ending.STALLED

    def _integrate(self, dynamics: Dynamics) -> Ending | None:
        """One run of the integrator. None asks for another."""
        before = self._n_steps
        for _ in dynamics.steps():
            self._n_steps += 1
            self._record_step(dynamics)
            if ending := self._test_step(dynamics) or self._count_step(dynamics):
                return ending
            if self._needs_restart(dynamics):
                break
        return None if self._n_steps > before else Ending.STALLED

    def _needs_restart(self, dynamics: Dynamics) -> bool:
        """Whether the equation was changed in a way that the running integrator cannot follow."""
        return False

    def _test_step(self, dynamics: Dynamics) -> Ending | None:
        return self._monitor.after_step(
            self._in_boxes(dynamics), dynamics.multipliers, dynamics.velocity, self.weight
        )

    def _count_step(self, dynamics: Dynamics) -> Ending | None:
        if self._n_steps >= self._max_steps or self._monitor.n_iterations >= FLOW.max_iterations:
            return Ending.UNFINISHED
        if dynamics.t >= self._next_iteration:
            return self._after_iteration(dynamics)
        self._steps_in_iteration += 1
        return Ending.STALLED if self._steps_in_iteration > FLOW.stalled_steps else None

    def _after_iteration(self, dynamics: Dynamics) -> Ending | None:
        monitor, lagrangian = self._monitor, dynamics.lagrangian
        self._next_iteration = (dynamics.t // FLOW.delta_t + 1) * FLOW.delta_t
        self._steps_in_iteration = 0
        if ending := monitor.after_iteration(self._in_boxes(dynamics), dynamics.terms.d_mu):
            return ending
        stopped = monitor.moved(FLOW.tau) < FLOW.little_change
        if stopped and (ending := self._when_x_stops(dynamics)):
            return ending
        if self._settings.adapt_weight:
            v_max = (lagrangian.violations(dynamics.values) * dynamics.scales[1:]).max(initial=0.0)
            if (weight := self._weight_rule.update(lagrangian.weight, v_max)) != lagrangian.weight:
                lagrangian.weight = weight
                monitor.reset_oscillation()
        return None

    def _when_x_stops(self, dynamics: Dynamics) -> Ending | None:
        """Give up if violated constraints only oppose each other; convert those nearly met."""
        lagrangian = dynamics.lagrangian
        violations = lagrangian.violations(dynamics.values) * lagrangian.scales[1:]
        estimates = np.abs(dynamics.terms.d_c) / max(self._settings.weight, 1.0)
        too_large = estimates > self._tolerances.max_multiplier
        if (too_large & (violations > CONVERSION.threshold)).any():
            return Ending.INFEASIBLE
        if self._settings.inequalities == "maxq":
            dynamics.set_multipliers(self._conversions.make(dynamics.values, dynamics.multipliers))
        return None

    def _in_boxes(self, dynamics: Dynamics) -> Array:
        return dynamics.position / self._problem.width
