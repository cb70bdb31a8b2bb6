"""One descent: a trust-region method on the lattice, with outer approximation of the reals.

    measure a model at the iterate
    repeat:
        find the best new assignment of the model and its cuts in the trust region
        evaluate it, and optimise the real variables with it held
        if it is better: move there, and measure what the model got wrong
        else: add a cut, and shrink the region

It never evaluates a fraction. Slopes from neighbouring levels are the idea of MISQP (Exler,
Lehmann and Schittkowski, Mathematical Programming Computation 4, 2012).
"""

from dataclasses import replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST, Rank
from pymoo_al.core.search import Merit, Point, Search
from pymoo_al.local.base import Found, Monitor
from pymoo_al.local.discrete.completion import Completion
from pymoo_al.local.discrete.cuts import Cuts
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.milp import milp_step
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.subproblem import Subproblem
from pymoo_al.local.discrete.tabu import tabu_step


class Descent:
    def __init__(
        self,
        measurement: Measurement,
        completion: Completion,
        merit: Merit,
        model: Model,
        region: Region,
    ) -> None:
        self.measurement, self.completion, self.merit = measurement, completion, merit
        self.context, self.lattice = measurement.context, measurement.lattice
        self.model, self.region = model, region  # at the iterate
        self.found, self.n_subproblems = Found(model.point), 0
        self._cuts = Cuts(self.context.constraints, model.point)
        self.settled = not completion.has_reals  # whether the iterate's reals are optimal
        self._tried = np.array([model.levels] if self.settled else []).reshape(-1, self.lattice.n)
        self._rejections, self._audited = 0, False
        self._refreshed_at = WORST

    @property
    def rank(self) -> Rank:
        return self.context.constraints.rank(self.found.point.values)

    def run(self, ends: dict[bytes, float], monitor: Monitor | None) -> Search[None]:
        """It stops early at a point where another has ended. `ends` holds f by assignment."""
        while self.n_subproblems < OPTIONS.most_iterations:
            moves = Moves(self.context, self.model, self.region)
            subproblem = Subproblem(moves, self.region, self._cuts.items, self.settled)
            if (x := self._step(subproblem)) is None:
                if (yield from self._second_chance()):
                    continue
                return
            weights = 1 / subproblem.scales[: self.context.constraints.n_values]
            X = self._candidates(x)
            trial = yield from self._try(X, weights)
            if trial and (not self.settled or self._is_better(trial.point, weights)):
                self.found = trial
                if monitor:
                    monitor(self.found)
                if _is_close(ends.get(self.lattice.levels(trial.point.x).tobytes()), self.rank[1]):
                    return
                yield from self._accept(trial.point)
            else:
                yield from self._reject(x, trial.point if trial else self._skipped(X), weights)

    def _step(self, subproblem: Subproblem) -> Array | None:
        most = OPTIONS.stale_rejections if self.model.stale.any() else OPTIONS.most_rejections
        x = self._solve(subproblem) if self._rejections < most and subproblem.moves.n else None
        if x is None and not self.settled and not (self._tried == self.model.levels).all(1).any():
            return self.model.point.x
        return x

    def _solve(self, subproblem: Subproblem) -> Array | None:
        """By a MILP if there are reals or equalities, or if the model may be exact."""
        self.n_subproblems += 1
        self.context.work += OPTIONS.work
        is_exact = not (self.measurement.structure.mispredicted.any() or self.lattice.sizes)
        if self.completion.has_reals or self.context.constraints.n_eq or is_exact:
            return milp_step(subproblem, self._tried)
        x = tabu_step(subproblem, self._tried, self.context.rng)
        if x is None and self._audited and not self._rejections:
            return milp_step(subproblem, self._tried)  # tight rows can bar all single moves
        return x

    def _second_chance(self) -> Search[bool]:
        """Before giving up: measure what was put off, let go of what was held, doubt the rest."""
        measurement, region, has_reals = self.measurement, self.region, self.completion.has_reals
        if self.model.stale.any():
            if not region.held.any() and self._is_outclassed():
                return False
            self.model = yield from measurement.refresh(self.model, region.windows)
            self._refreshed_at = self.rank
        elif region.held.any():
            pass
        elif not self._audited and self._is_leading():
            if self.found.prediction:
                self.found = yield from self.completion.polish(self.found, self.merit)
                self.model = self.model.moved_to(self.found.point)
            self.model = yield from measurement.audit(self.model, region.windows)
            self._audited = True
        elif self._audited and has_reals and not region.optimistic:
            # The tangent of a curved equality can cross a bound that the curve never reaches.
            region = replace(region, beyond=OPTIONS.beyond * measurement.in_curved_equalities())
        else:
            return False
        self._rejections, self.region = 0, replace(region.released(), total=np.inf)
        if has_reals:
            self._cuts.items.clear()
        return True

    def _is_leading(self) -> bool:
        (violation, f), (least, best_f) = self.rank, self.context.best_rank
        return _is_close(least, violation) and (violation > 0 or _is_close(best_f, f))

    def _is_outclassed(self) -> bool:
        (violation, f), (old_violation, old_f) = self.rank, self._refreshed_at
        hoped = f - OPTIONS.hope * (old_f - f)
        return violation == old_violation == 0 and hoped > self.context.best_rank[1]

    def _candidates(self, x: Array) -> Array:
        """A linear model can send the reals too far, so their present values get a chance too."""
        levels = self.lattice.levels(x[None])
        X = self.context.admit(np.vstack([x, self.lattice.place(self.model.point.x, levels)]))
        self._tried = np.vstack([self._tried, levels])
        if ((repaired := self.lattice.levels(X[:1])) != levels).any():
            self._tried = np.vstack([self._tried, repaired])
        return X

    def _try(self, X: Array, weights: Array) -> Search[Found | None]:
        cutoff = self.rank[1] if self.settled and self.rank[0] == 0 else np.inf
        anew = not self.settled
        return (yield from self.completion.complete(X, weights, self.merit, cutoff, anew))

    def _skipped(self, X: Array) -> Point | None:
        """A skipped trial gives a cut, on the rows that it reported. A tangent needs all rows."""
        if self.completion.has_reals:
            return None
        values = self.model.filled(X[:1], self.context.reported(X[:1]))[0]
        return None if np.isnan(values[0]) else Point(X[0], values)

    def _is_better(self, trial: Point, weights: Array) -> bool:
        """By the weighted violation, and then by f."""
        old, new = (
            (self.context.constraints.excess(point.values) @ weights[1:], point.values[0])
            for point in (self.model.point, trial)
        )
        return new < old

    def _accept(self, trial: Point) -> Search[None]:
        old = self.model
        distances = self.lattice.distances(self.lattice.levels(trial.x), old.levels)
        self.region = self.region.grown(distances, self.lattice.top)
        lazily = self.rank[0] == 0 or bool(self.region.held.any())
        self.model = yield from self.measurement.follow(old, trial, self.region.windows, lazily)
        self._rejections, self._audited, self.settled = 0, False, True
        if self.region.held.sum() > OPTIONS.most_held:
            self.region = self.region.released()
        if self.completion.has_reals:
            self._cuts.add_tangent(old, trial)

    def _reject(self, x: Array, trial: Point | None, weights: Array) -> Search[None]:
        model, lattice, has_reals = self.model, self.lattice, self.completion.has_reals
        distances = lattice.distances(lattice.levels(x), model.levels)
        suspects = distances > 0
        if trial is not None:
            wrong = self.measurement.judge(model, trial)
            suspects = self.measurement.structure.in_rows(wrong)[lattice.columns]
            if has_reals:
                self._cuts.add_tangent((yield from self.measurement.tangent(model, trial)), trial)
            else:
                undone = yield from self.measurement.trace(model, trial, weights)
                self._cuts.add_interaction(model, trial, undone)
        self._rejections += int(distances[suspects].max(initial=0) <= 1)
        limit_total = not has_reals and self._rejections > OPTIONS.free_rejections
        self.region = self.region.shrunk(distances, suspects, limit_total)


def _is_close(known: float | None, value: float) -> bool:
    """As far as a search over the reals can tell, when it has been cut off."""
    return known is not None and abs(known - value) <= OPTIONS.tie * abs(value)
