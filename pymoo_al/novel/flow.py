"""One Lagrangian search: follow the flow from a start until it ends, and steer it on the way."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import BAND_SHARE
from pymoo_al.core.search import Context, Point
from pymoo_al.novel.conversion import CLOSE, Conversions
from pymoo_al.novel.dynamics import Blocked, Dynamics, Overflow
from pymoo_al.novel.lagrangian import Lagrangian
from pymoo_al.novel.landing import land
from pymoo_al.novel.regimes import AS_PRINTED, PROJECTED
from pymoo_al.novel.scaling import ScaleRule
from pymoo_al.novel.terrain import BoxTerrain, OpenTerrain
from pymoo_al.novel.watch import Ending, Watch
from pymoo_al.novel.weight import WeightRule
from pymoo_al.numerics.scaling import UnitBox

BOUNDS = {"project": (BoxTerrain, PROJECTED), "constraints": (OpenTerrain, AS_PRINTED)}

ITERATION = 1.0  # the paper's time interval; a longer step of LSODA is still one iteration
MAX_ITERATIONS = 100_000
MAX_RESTARTS = 100
CALM, STILL = 3, 1e-2  # x is still when it moves less than STILL in CALM iterations
REACH = 1e-2  # of a landing, in the unit box: anything longer is the flow's job
TIGHTEST = 5e-4  # the least factor on LSODA's tolerances

# In steps of LSODA:
CRAWL, STALL = 30, 1000  # within one iteration
SCALE_CHECK, DITHER_CHECK = 10, 80
TO_BAND_EDGE = 60


@dataclass(frozen=True)
class FlowSettings:
    inequalities: str
    bounds: str
    weight: float
    adapt_weight: bool


class Flow:
    """`max_steps` counts steps of LSODA. With `traced`, each one is recorded."""

    def __init__(
        self,
        context: Context,
        settings: FlowSettings,
        x0: Array,
        max_steps: float = np.inf,
        traced: bool = False,
    ) -> None:
        self._context, self._settings = context, settings
        self._max_steps, self._traced, self._n_steps = max_steps, traced, 0
        terrain, self._regime = BOUNDS[settings.bounds]
        self._terrain = terrain(UnitBox(context, x0))
        self._start = self._terrain.locate(x0)
        self._weights, self._scales = WeightRule(settings.weight, self._regime.met), ScaleRule()
        self._dynamics: Dynamics | None = None
        self._checkpoint, self._next_landing = self._start, 1.0
        self._is_first = context.best is None
        self.end = self._terrain.evaluate(self._start)

    def run(self) -> Ending:
        """Afterwards `end` is the last point, on the feasible side if that was near."""
        if (sample := self._terrain.sample(self._start)) is None:
            return Ending.BLOCKED
        settings, weight = self._settings, self._settings.weight
        while True:
            lagrangian = Lagrangian(settings.inequalities, self._terrain.is_equality, weight)
            self._dynamics = dynamics = Dynamics(self._terrain, lagrangian, self._regime, sample)
            self._conversions = Conversions(lagrangian)
            self._trace_step(dynamics)
            ending, weight = self._follow(dynamics), lagrangian.weight / 2
            # A flow can be gone before two windows have passed, so the rule begins it anew.
            again = ending is Ending.DIVERGED and settings.adapt_weight
            if not again or weight < self._weights.least:
                break
        self.end = self._land(dynamics) or dynamics.sample.point
        if ending is Ending.CONVERGED and self._aim_at_band_edge(dynamics):
            self._max_steps = self._n_steps + TO_BAND_EDGE
            self._follow(dynamics)
            self.end = self._land(dynamics) or self.end
        return ending

    @property
    def penalty(self) -> float:
        """How much the constraints count against the objective."""
        return 1 / (self._dynamics.lagrangian.weight if self._dynamics else self._settings.weight)

    def record(self, point: Point, **more: object) -> None:
        """Add a point to the trace, with the flow's present time, weight and multipliers."""
        n, dynamics = len(point.values) - 1, self._dynamics
        self._context.record(
            point.values,
            self.penalty,
            dynamics.estimates()[:n] if dynamics else np.zeros(n),
            t=dynamics.t if dynamics else 0.0,
            w=dynamics.lagrangian.weight if dynamics else self._settings.weight,
            **more,
        )

    def _trace_step(self, dynamics: Dynamics) -> None:
        if self._traced:
            worst = dynamics.lagrangian.violations(dynamics.sample.values).max(initial=0.0)  # (5)
            self.record(dynamics.sample.point, max_violation=float(worst))

    def _follow(self, dynamics: Dynamics) -> Ending:
        region, extent = self._terrain.region, self._terrain.extent
        self._watch = Watch(dynamics.position / extent, self._regime)
        self._next_iteration, self._steps_in_iteration = dynamics.t + ITERATION, 0
        for _ in range(MAX_RESTARTS):
            self._weights.forget()
            self._watch.forget()
            try:
                if (ending := self._integrate(dynamics)) is None:
                    continue
                resting = ending is Ending.CONVERGED
                onward = region.draw_nearer(dynamics.sample.position) if resting else None
                if onward is None:
                    return ending
                self._watch = Watch(onward, self._regime)
            except Blocked as block:
                if isinstance(self._terrain, OpenTerrain):
                    return Ending.BLOCKED
                onward = region.avoid(dynamics.sample.position, block.position)
            except Overflow:
                return Ending.DIVERGED
            dynamics.position = onward
        return Ending.STALLED

    def _integrate(self, dynamics: Dynamics) -> Ending | None:
        """One run of LSODA. None asks for another."""
        for _ in dynamics.steps():
            self._n_steps += 1
            self._trace_step(dynamics)
            if ending := self._after_step(dynamics):
                return ending
            if self._n_steps >= self._next_landing:
                self._secure_progress(dynamics)
            if self._n_steps % SCALE_CHECK == 0 and self._rescale(dynamics):
                break
            if self._n_steps % DITHER_CHECK == 0 and self._dithers(dynamics):
                # At a weak constraint LSODA's own errors keep x astir. At a kink nothing helps.
                dynamics.looseness /= 10
                return Ending.STALLED if dynamics.looseness < TIGHTEST else None
        return None

    def _after_step(self, dynamics: Dynamics) -> Ending | None:
        watch, lagrangian = self._watch, dynamics.lagrangian
        position, speed = dynamics.position / self._terrain.extent, dynamics.speed
        released = self._conversions.undo(dynamics.values, dynamics.multipliers, dynamics.terms)
        if released is not None:
            dynamics.shift_multipliers(released)
        elif ending := watch.after_step(position, dynamics.multipliers, speed, lagrangian.weight):
            return ending
        if self._n_steps >= self._max_steps or watch.n_iterations >= MAX_ITERATIONS:
            return Ending.UNFINISHED
        if dynamics.t >= self._next_iteration:
            return self._after_iteration(dynamics, position)
        self._steps_in_iteration += 1
        if self._steps_in_iteration > STALL:
            return Ending.STALLED
        # LSODA crawls where MaxQ's term bends sharply, at g = 0 under a large multiplier.
        crawling = self._steps_in_iteration % CRAWL == 0 and watch.n_iterations >= CALM
        return self._when_still(dynamics) if crawling else None

    def _after_iteration(self, dynamics: Dynamics, position: Array) -> Ending | None:
        watch, lagrangian = self._watch, dynamics.lagrangian
        self._next_iteration = (dynamics.t // ITERATION + 1) * ITERATION
        self._steps_in_iteration = 0
        if ending := watch.after_iteration(position, dynamics.terms.ascent):
            return ending
        if watch.moved(CALM) < STILL and (ending := self._when_still(dynamics)):
            return ending
        if self._settings.adapt_weight:
            worst = (lagrangian.violations(dynamics.values) * dynamics.scales[1:]).max(initial=0.0)
            if (weight := self._weights.update(lagrangian.weight, worst)) != lagrangian.weight:
                lagrangian.weight = weight
                watch.forget()
        return None

    def _when_still(self, dynamics: Dynamics) -> Ending | None:
        """Give up if unmet constraints only push against each other; convert those nearly met."""
        lagrangian = dynamics.lagrangian
        violations = lagrangian.violations(dynamics.values) * lagrangian.scales[1:]
        forces = np.abs(dynamics.terms.force) / max(self._settings.weight, 1.0)
        if ((violations > CLOSE) & (forces > self._regime.most_force)).any():
            return Ending.INFEASIBLE
        if self._settings.inequalities == "maxq":
            converted = self._conversions.make(dynamics.values, dynamics.multipliers)
            dynamics.shift_multipliers(converted)
        return None

    def _rescale(self, dynamics: Dynamics) -> bool:
        fitting, at_work = dynamics.fitting_scales(), dynamics.terms.force != 0
        scales = self._scales.update(dynamics.scales, fitting, at_work, dynamics.position)
        if scales is not None:
            dynamics.rescale(scales)
        return scales is not None

    def _dithers(self, dynamics: Dynamics) -> bool:
        """Whether x has stayed within LSODA's tolerance since the last check."""
        before, self._checkpoint = self._checkpoint, dynamics.position
        headway = np.abs((dynamics.position - before) / self._terrain.extent).max()
        return bool(headway < dynamics.looseness * self._regime.dither)

    def _aim_at_band_edge(self, dynamics: Dynamics) -> bool:
        """Move each equality to the better end of its tolerance, if that can give the answer.

        Otherwise the best point would be some stray one in the band, which has no multipliers.
        """
        tolerance, lagrangian = self._context.constraints.eq_tol, dynamics.lagrangian
        prices = dynamics.estimates() * lagrangian.is_equality
        gain = tolerance * np.abs(prices).sum()
        if not gain or (0.0, dynamics.sample.values[0] - gain) >= self._context.best_rank:
            return False
        lagrangian.targets = BAND_SHARE * tolerance * np.sign(prices)
        return True

    def _secure_progress(self, dynamics: Dynamics) -> None:
        """The budget may end at any moment, and a flow is infeasible until the very end."""
        self._next_landing = 1.3 * self._n_steps + 5
        violation, best_f = self._context.best_rank
        if violation > 0 or dynamics.sample.values[0] < best_f:
            self._land(dynamics, 1.0 if violation > 0 or self._is_first else REACH)

    def _land(self, dynamics: Dynamics, reach: float = REACH) -> Point | None:
        box = self._terrain
        if isinstance(box, OpenTerrain):
            box = BoxTerrain(box.frame)
        return land(box, dynamics.sample.point.x, reach)
