"""Descents on models of all that has been evaluated, from starts that the models choose.

It opens the run unless the SQP would do better, and leaves the last digits to the SQP unless the
outputs are rough.
"""

import numpy as np
from scipy.special import log_ndtr

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Found, PredictedMinimum
from pymoo_al.models.surrogate import Sample, Surrogate
from pymoo_al.models.window import Window
from pymoo_al.portfolio.archive import SAME_BASIN
from pymoo_al.portfolio.descents import Start
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy, Task
from pymoo_al.strategies import probes
from pymoo_al.strategies.model_descent import MOST_POINTS, ModelDescent
from pymoo_al.strategies.starts import fresh_start

WEIGHT = 4.0  # its steps are few, and must come early in a short run
LONG_POLISH = 20  # evaluations for each variable, after which the SQP loses that weight
ROUGH_CLAIM = 0.97  # on rough outputs a descent by differences is nearly useless
# A step computes for milliseconds, so a run has only so many, and a few more as it grows.
ROUGH_STEPS, STEPS_PER_EVALUATION = 260, 0.002
STEPS = 700  # over n + 2, on a smooth problem, since the computing grows like that
RETURNS = 3  # so many descents in a row to known minima use up those of a smooth problem
MOST_SMOOTH_VARIABLES, MOST_VARIABLES = 12, 30  # beyond, models pay only if rough, and not at all
FIRST_RADIUS, DESIGN_STEP = 0.3, 0.2  # shares of the box
HAND_OVER_RADIUS, LEAST_RADIUS = 3e-3, 5e-4
SMOOTH_STEPS = 6  # for each variable and one more: a longer descent is in a narrow valley
MOST_BEYOND = 8  # steps beyond an edge, after which the SQP's planes locate it sooner
OPTIMISM = 10.0  # a descent may yet gain this many times what its last model saw
CANDIDATES = 200  # random points that a later start is chosen from


class ModelSearch(Strategy):
    """While a descent is under way, further tasks are single points for its spare workers."""

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._sample, self._n = Sample(self.context, self.geometry), self.geometry.is_free.sum()
        self._pays: bool | None = None if self._n <= MOST_VARIABLES else False  # None: not tested
        self._descent: ModelDescent | None = None
        self._is_busy = self._is_probed = self._is_handed_back = False
        self._n_steps = self._n_tasks = self._n_returns = 0
        self._polish_until = np.inf
        self._in_flight: list[Array] = []

    @property
    def _applies(self) -> bool:
        is_rough = self.context.traits.is_rough and self._n <= MOST_VARIABLES
        steps = ROUGH_STEPS if is_rough else STEPS // (self._n + 2) * (self._n_returns < RETURNS)
        steps += int(STEPS_PER_EVALUATION * self.context.spent)
        has_steps = self._n_steps < steps
        return has_steps and (self._pays is not False or is_rough)

    def weight(self) -> float:
        return 1.0 if self.context.spent > self._polish_until else WEIGHT

    def claim(self) -> float:
        context = self.context
        is_rough = context.traits.is_rough and not context.history.has_noise
        has_flags = context.best_rank[0] > 0 and context.traits.flags.any()
        has_steps = self._n_steps < ROUGH_STEPS and self._applies
        return ROUGH_CLAIM * (is_rough and has_steps and not has_flags)

    def is_due(self) -> bool:
        return self._pays is None and not self._n_tasks

    def propose(self) -> Task | None:
        if self._is_busy:
            return self._spare_point(self._descent) if self._descent else None
        if not self._applies:
            return None
        self._is_busy, self._n_tasks = True, self._n_tasks + 1
        return self._search()

    def _search(self) -> Search[None]:
        context, knowledge = self.context, self.knowledge
        if self._pays is None or context.best is None:
            is_first = self._n_tasks == 1
            given = knowledge.given.pop(0) if knowledge.given else None
            yield from self._open(given or fresh_start(context, self.geometry, is_first))
        elif self._is_handed_back or (context.traits.is_rough and self._n_tasks % 2):
            self._is_handed_back = False
            yield from self._design(context.best.x, self.rng.uniform(-1, 1, len(context.best.x)))
            yield from self._descend("model", context.best, DESIGN_STEP / 2)
        else:
            X, self._n_steps = context.admit(self._promising()[None]), self._n_steps + 1
            if not np.isnan((values := (yield X)[0])[0]):
                n_basins = len(knowledge.archive.basins)
                yield from self._descend("model", Point(X[0], values), FIRST_RADIUS)
                is_return = len(knowledge.archive.basins) <= n_basins
                self._n_returns = self._n_returns + 1 if is_return else 0
        self._is_busy = False

    def _open(self, start: Start) -> Search[None]:
        context, x = self.context, start.x
        way = probes.inward(context, self.geometry, x)
        if context.batch_size == 1 and not np.isnan((values := (yield x[None])[0])[0]):
            self._show(start.kind, Point(x, values))
        X = yield from self._test(x, way)
        V = yield X
        if self._pays is False:
            self._is_busy = False
            context.unfinished.pop(-1, None)
            yield from self.knowledge.descents.run(start)
        elif not np.isnan(V[:, 0]).all():
            self._pays, first = True, np.isnan(V[:, 0]).argmin()
            yield from self._design(X[first], np.sign(way) * (np.arange(len(x)) > 0))
            yield from self._descend(start.kind, Point(X[first], V[first]), FIRST_RADIUS)
            if start.kind != "fresh":
                yield from self._return_to_well(start)
        else:
            self._n_steps += 1
            if not np.isnan(context.reported(X)).all():  # the SQP knows the way out of a skip
                self._pays = True
                yield from self.knowledge.descents.run(start)

    def _return_to_well(self, start: Start) -> Search[None]:
        """The models may take the narrow well of a given start for noise, and end outside it."""
        best, geometry = self.context.best, self.geometry
        if best is None or self.context.traits.is_rough or self.knowledge.archive.has_place(best.x):
            return
        if geometry.distance(geometry.to_unit(best.x), geometry.to_unit(start.x)) < DESIGN_STEP:
            yield from self.knowledge.descents.run(Start(start.kind, best.x))

    def _test(self, x: Array, way: Array) -> Search[Array]:
        """Whether models pay, from as few points as will tell. Returns those, x first.

        The SQP is cheaper if it gets gradients, or if every output is quadratic along a line.
        """
        context, geometry = self.context, self.geometry
        line = probes.along(geometry, x, way, probes.LINE)
        is_large = self._n > MOST_SMOOTH_VARIABLES or geometry.is_discrete.any()
        V = yield line[: 1 if is_large or context.repair or context.batch_size == 1 else 4]
        if context.gradients(x) is not None or context.repair or not geometry.is_real.any():
            self._pays = False
        elif is_large:
            is_rough = not np.isnan(V[0, 0]) and (yield from self._is_rough(Point(x, V[0])))
            self._pays = None if is_rough else False
        if self._pays is None and (yield from probes.is_quadratic(line)):
            self._pays = False
        return line if self._pays is None else line[:1]

    def _design(self, x: Array, way: Array) -> Search[None]:
        """A step along each axis, and the other way where that fails."""
        context, self._n_steps = self.context, self._n_steps + 1
        self._sample.update()
        is_near = Window(self.geometry, x, 2 * FIRST_RADIUS).distance(context.known[0]) <= 1
        if self._pays and self._n_tasks == 1 and is_near.sum() > self._n:
            return
        jumps = DESIGN_STEP * np.diag(way)[self.geometry.is_free & (way != 0)]
        for sign in (1, -1):
            if len(jumps):
                V = yield context.admit(self.geometry.perturb(x, sign * jumps, self.rng))
                jumps = jumps[np.isnan(V[:, 0])]

    def _descend(self, kind: str, start: Point, radius: float) -> Search[None]:
        context, archive = self.context, self.knowledge.archive
        descent = self._descent = ModelDescent(self._sample, self.geometry, start, radius)
        is_new = not archive.has_place(start.x)
        most_steps = self._n_steps + SMOOTH_STEPS * (self._n + 1)
        while descent.radius > LEAST_RADIUS:
            self._show(kind, descent.point)
            yield from descent.step()
            self._n_steps += 1
            if descent.has_seen_noise:
                yield from self._is_rough(descent.point)
            if is_new and archive.has_place(descent.point.x, SAME_BASIN):
                break
            violation, f = context.best_rank
            can_lead = violation > 0 or descent.point.values[0] - OPTIMISM * descent.gain <= f
            if descent.radius < SAME_BASIN and not can_lead:
                break
            is_slow = self._n_steps > most_steps or descent.n_beyond > MOST_BEYOND
            if descent.radius < HAND_OVER_RADIUS or is_slow:
                if can_lead and not (yield from self._is_rough(descent.point)):
                    yield from self._hand_over(kind, descent)
                    return
                if not (can_lead and self._applies):
                    break
        yield from self._record(kind, descent)

    def _record(self, kind: str, descent: ModelDescent) -> Search[None]:
        """A beaten descent counts as cut off, and not as stalled."""
        context, self._descent = self.context, None
        context.unfinished.pop(-1, None)
        found, (x, values) = Found(descent.point, stalled=True), descent.point
        if context.constraints.rank(values) > context.best_rank and descent.radius > LEAST_RADIUS:
            errors = descent.radius, descent.gain, 0.0
            ahead = PredictedMinimum(x, values[0], *errors, False, False, False)
            found = found._replace(stalled=False, prediction=ahead)
        yield from self.knowledge.descents.record(kind, found)

    def _show(self, kind: str, point: Point) -> None:
        """For the trace of a run that ends within this descent."""
        self.context.unfinished[-1] = self.knowledge.descents.trace_record(kind, Found(point))

    def _hand_over(self, kind: str, descent: ModelDescent) -> Search[None]:
        context, x, self._descent = self.context, descent.point.x, None
        context.unfinished.pop(-1, None)
        if (hessian := descent.curvature()) is not None:
            context.curvature = x, hessian
        self._polish_until = context.spent + LONG_POLISH * (self._n + 1)
        found = yield from self.knowledge.descents.run(Start(kind, x, FIRST_RADIUS))
        self._polish_until = np.inf
        self._is_handed_back = descent.has_seen_noise and found is not None and found.stalled

    def _is_rough(self, point: Point) -> Search[bool]:
        """It is probed once in a run, and the SQP may also find it."""
        context = self.context
        if not (self._is_probed or context.traits.is_rough):
            self._is_probed = True
            if (yield from probes.is_rough(context, self.geometry, point)):
                context.note_noise(is_rough=True)
        return context.traits.is_rough

    def _promising(self) -> Array:
        """A start that is likely to be feasible and better, and far from all that is known."""
        context, sample, geometry = self.context, self._sample, self.geometry
        assert context.best is not None
        sample.update()
        best = geometry.distance(sample.U, geometry.to_unit(context.best.x)).argmin()
        rows = np.append(best, self.rng.permutation(len(sample.X))[:CANDIDATES])
        rows = sample.thinned(rows, SAME_BASIN)[:MOST_POINTS]
        window, X = Window(geometry, context.best.x, 1.0), geometry.sample(self.rng, CANDIDATES)
        model, Z = Surrogate(sample, rows, window), window.coordinates(X)
        excess, deviations = model.at(Z), 2 * model.deviations(Z) + np.finfo(float).tiny
        to_beat = model.warped(context.best.values[None])[0, 0]
        excess[:, 0] -= to_beat if context.best_rank[0] == 0 else np.inf
        excess[:, 1 + model.n_ieq : -1] = np.abs(excess[:, 1 + model.n_ieq : -1])
        distances = geometry.distance(geometry.to_unit(X)[:, None], sample.U[rows]).min(1)
        is_far = distances >= np.median(distances)
        return X[is_far][log_ndtr(-excess / deviations).sum(1)[is_far].argmax()]

    def _spare_point(self, descent: ModelDescent) -> Search[None]:
        """The best point for another radius, or if a worker has that, one nearby."""
        geometry, radius = self.geometry, descent.radius * 2 ** self.rng.uniform(-2, 1)
        x, self._n_steps = descent.plan(radius).x, self._n_steps + 1
        taken = np.array([*self._in_flight, descent.last.x if descent.last else descent.point.x])
        gap = geometry.distance(geometry.to_unit(taken), geometry.to_unit(x)).min()
        if gap < radius / 5 or descent.is_known(x, radius):
            x = self.context.admit(Window(geometry, x, radius / 2).sample(1, self.rng))[0]
        self._in_flight.append(x)
        yield x[None]
        self._in_flight = [other for other in self._in_flight if other is not x]
