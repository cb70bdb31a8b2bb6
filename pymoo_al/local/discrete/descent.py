"""One descent: a trust-region method with a MILP for each step, and outer approximation.

    measure a separable model at the iterate
    repeat:
        find the best assignment of the model and its cuts in the trust region
        evaluate it, and optimise the real variables with it held
        if it is better: move there, and measure what the model got wrong
        else: add a cut, and shrink the region

It never evaluates a fraction. The slopes from neighbouring levels are those of MISQP (Exler,
Lehmann and Schittkowski, Mathematical Programming Computation 4, 2012).
"""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Rank
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Found
from pymoo_al.local.discrete.cuts import Cut, Interaction, Tangent
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.subproblem import Subproblem

Completion = Callable[[Array], Search[Found | None]]  # optimises the reals, if there are any


class Descent:
    model: Model  # at the iterate

    def __init__(self, measurement: Measurement, complete: Completion, radius: float) -> None:
        self.measurement, self.complete = measurement, complete
        self.context, self.lattice = measurement.context, measurement.lattice
        self.mixed = self.context.space.n_points() == np.inf
        windows = np.maximum(np.ceil(radius * self.lattice.top), 1)
        self.region = Region(windows, np.zeros(self.lattice.n, dtype=bool))
        self.n_subproblems = 0
        self._tried = np.empty((0, self.lattice.n))  # assignments
        self._points: list[Point] = []
        self._cuts: list[Cut] = []
        self._rejections = 0

    def run(self, start: Point, held: Array, ends: dict[bytes, Rank]) -> Search[Found]:
        """`held` masks the variables that the first step leaves alone."""
        constraints = self.context.constraints
        best, completed, audited = Found(start), not self.mixed, self.measurement.latest is None
        if self.mixed and held.any():
            best, completed = (yield from self._try(start.x)) or best, True
        elif completed:
            self._tried = self.lattice.levels(start.x[None])
        self._points.append(best.point)
        self.model = yield from self._measure(best.point, self.measurement.latest)
        while self.n_subproblems < OPTIONS.most_iterations:
            feasible = completed and constraints.rank(best.point.values)[0] == 0
            moves = Moves(self.context, self.model, self.region, held)
            subproblem = Subproblem(moves, self.region, self._cuts, feasible)
            x = None
            if self._rejections < OPTIONS.most_rejections:
                x = subproblem.solve(self._tried, must_gain=completed)
                self.n_subproblems += 1
            if x is None and not completed:
                x = start.x
            if x is None:
                if held.any():
                    held, self._rejections = np.zeros_like(held), 0
                elif audited or constraints.rank(best.point.values) > self.context.best_rank:
                    break
                else:
                    old, audited = self.model, True
                    self.model = yield from self._measure(best.point, old, audit=True)
                continue
            trial = yield from self._try(x)
            if trial and (not completed or self._is_better(trial.point, subproblem.scales)):
                best, completed, audited, held = trial, True, False, np.zeros_like(held)
                if ends.get(self._tried[-1].tobytes()) == constraints.rank(best.point.values):
                    break
                yield from self._accept(trial.point)
            else:
                completed |= x is start.x
                yield from self._reject(x, trial and trial.point)
        return best

    def _measure(self, point: Point, old: Model | None, audit: bool = False) -> Search[Model]:
        return (yield from self.measurement.model_at(point, old, self.region.windows, audit))

    def _try(self, x: Array) -> Search[Found | None]:
        admitted = self.context.admit(x[None])[0]
        levels = self.lattice.levels(np.array([x, admitted]))
        self._tried = np.vstack([self._tried, levels[: 1 + (levels[0] != levels[1]).any()]])
        if found := (yield from self.complete(admitted)):
            self._points.append(found.point)
        return found

    def _is_better(self, trial: Point, scales: Array) -> bool:
        """By the violation in the subproblem's scales, and then by f."""
        constraints = self.context.constraints
        old, new = (
            (
                constraints.excess(point.values) @ (1 / scales[1 : len(point.values)]),
                point.values[0],
            )
            for point in (self.model.point, trial)
        )
        return new < old

    def _accept(self, trial: Point) -> Search[None]:
        old = self.model
        distances = self.lattice.distances(self.lattice.levels(trial.x), old.levels)
        self.region, self._rejections = self.region.grown(distances, self.lattice.top), 0
        self.model = yield from self._measure(trial, old)
        self._cuts = [cut for cut in self._cuts if isinstance(cut, Tangent)]
        if self.mixed:
            self._add_tangent(old)

    def _reject(self, x: Array, trial: Point | None) -> Search[None]:
        model, lattice, constraints = self.model, self.lattice, self.context.constraints
        distances = lattice.distances(lattice.levels(x), model.levels)
        suspects = distances > 0
        if trial is not None:
            wrong = model.mispredicts(trial)
            suspects = self.measurement.pattern[wrong].any(0)[lattice.columns]
            if self.mixed:
                self._add_tangent((yield from self.measurement.tangent_at(trial, model)))
            else:
                predicted = model.predict(trial.x[None])[0][0]
                missed = constraints.one_sided_slopes((trial.values - predicted) * wrong)
                self._cuts.append(Interaction(lattice.levels(trial.x), missed))
                del self._cuts[: -OPTIONS.most_cuts]
        self._rejections += distances[suspects].max(initial=0) <= 1
        limit_total = not self.mixed and self._rejections > OPTIONS.free_rejections
        self.region = self.region.shrunk(distances, suspects, limit_total)

    def _add_tangent(self, model: Model) -> None:
        constraints = self.context.constraints
        every = np.ones(constraints.n_values + constraints.n_eq, dtype=bool)
        cuts = [*self._cuts[1 - OPTIONS.most_cuts :], Tangent(model, every)]
        self._cuts = [cut.checked(constraints, self._points) for cut in cuts]
