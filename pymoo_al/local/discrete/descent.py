"""One descent: a trust-region method on the lattice, with outer approximation of the reals.

    measure a model at the iterate
    unless it is exact: go to the rounded minimum of the continuous relaxation
    repeat:
        find the best new assignment of the model and its cuts in the trust region
        evaluate it, and optimise the real variables with it held
        if it is better: go on in that direction, and measure what the model got wrong
        else: shrink the region, and with reals add a cut

Real variables that are apart from the discrete ones are optimised only once, after those.
It never evaluates a fraction. Slopes from neighbouring levels are the idea of MISQP (Exler,
Lehmann and Schittkowski, Mathematical Programming Computation 4, 2012).
"""

from dataclasses import replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Rank
from pymoo_al.core.search import Merit, Point, Search
from pymoo_al.local.base import Found, Monitor
from pymoo_al.local.discrete.completion import Completion
from pymoo_al.local.discrete.cuts import Cuts
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.milp import milp_step
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.probes import probe_length
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.relaxation import Relaxation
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
        self.settled = not completion.has_reals  # whether the iterate's reals are optimal
        self._rejections, self._audited, self._is_rounded = 0, False, False
        self._start_at(model, is_tried=not measurement.is_linked)

    def _start_at(self, model: Model, is_tried: bool) -> None:
        self.model, self._cuts = model, Cuts(self.context.constraints, model.point)
        self._tried = model.levels[None][: int(is_tried)]

    @property
    def rank(self) -> Rank:
        return self.context.constraints.rank(self.found.point.values)

    def report(self) -> Found:
        found = self.found
        if self.measurement.is_apart and self.settled:
            return found
        is_stalled = found.stalled or self.rank[0] > 0 or not self.settled
        return found._replace(prediction=None, stalled=is_stalled)

    def relax(self, radius: float) -> Search[None]:
        """Go to the rounded minimum of the continuous relaxation, if there is much to relax."""
        lattice, measurement, region = self.lattice, self.measurement, self.region
        relaxed = ~lattice.labelled & (lattice.top >= OPTIONS.least_relaxed) & ~region.held
        relaxed &= ~measurement.idle(self.model)[lattice.columns]
        if not relaxed.any() or measurement.is_apart or self.context.repair:
            return
        relaxation = Relaxation(measurement, self.model, relaxed)
        x, trial = (yield from relaxation.solve(radius)), None
        model = self.model = relaxation.model
        if x is not None:
            near = np.where(relaxed, OPTIONS.rounding_window * probe_length(lattice.top), np.inf)
            self.region = replace(region, windows=np.minimum(region.windows, near))
            trial = yield from self._try(x[None], np.ones(len(model.point.values)))
            model = replace(model, stale=model.stale | ~measurement.structure.additive)
        self.found = trial or Found(model.point)
        self._is_rounded = trial is not None
        self.settled |= self._is_rounded
        model = yield from measurement.refresh(
            model.moved_to(self.found.point), self.region.windows
        )
        self._start_at(model, self.settled)

    def run(self, ends: dict[bytes, float], radius: float, monitor: Monitor | None) -> Search[None]:
        """It stops early at a point where another has ended. `ends` holds f by assignment."""
        measurement = self.measurement
        while self.n_subproblems < OPTIONS.most_iterations:
            moves, is_apart = Moves(self.context, self.model, self.region), measurement.is_apart
            subproblem = Subproblem(moves, self.region, self._cuts.items, self.settled, is_apart)
            if (x := self._step(subproblem)) is None:
                if is_apart and not self.settled and not self.region.held.any():
                    goes_on = yield from self._settle(radius, monitor)
                else:
                    goes_on = yield from self._second_chance()
                if goes_on:
                    continue
                return
            weights = 1 / subproblem.scales[: self.context.constraints.n_values]
            X = self._candidates(x, self.model.point)
            trial = yield from self._try(X, weights)
            is_first = measurement.is_linked and not self.settled
            if not (trial and (is_first or self._is_better(trial.point, weights))):
                yield from self._reject(x, trial and trial.point)
                continue
            self.found = self.found._replace(point=trial.point) if is_apart else trial
            self.settled |= not is_apart
            if measurement.is_linked and not (self._is_rounded or is_first):  # reals gained that
                yield from self._extend(weights)
            if monitor:
                monitor(self.found)
            end = ends.get(self.lattice.levels(self.found.point.x).tobytes())
            if self.settled and _is_close(end, self.rank[1]):
                return
            yield from self._accept(self.found.point)

    def _extend(self, weights: Array) -> Search[None]:
        """Without cross terms between levels and reals, the model takes a valley in short steps."""
        lattice, old = self.lattice, self.model.point
        while self.rank[0] == 0:
            new, levels = self.found.point, lattice.levels(self.found.point.x)
            step = (levels - lattice.levels(old.x)) * ~lattice.labelled
            further = np.clip(levels + OPTIONS.extension * step, 0, lattice.top)
            if (self._tried == further).all(1).any() or (further == levels).all():
                return
            x = new.x + (further - levels) @ step / (step @ step) * (new.x - old.x)
            X = self._candidates(lattice.place(x, further[None])[0], new)
            trial = yield from self._try(X, weights)
            if not trial or self.context.constraints.rank(trial.point.values) >= self.rank:
                return
            old, self.found = new, trial

    def _settle(self, radius: float, monitor: Monitor | None) -> Search[bool]:
        """Optimise reals that are apart, as in a problem of their own. False ends the descent."""
        search = self.completion.continuous.search(self.model.point.x, self.merit, radius, monitor)
        self.found = found = (yield from search) or self.found
        self.settled = self._audited = True
        if found.prediction or not self.is_leading():
            return False
        model = yield from self.measurement.follow_reals(
            self.model, found.point, self.region.windows
        )
        self._start_at(model, is_tried=True)
        self._rejections = 0
        return True

    def _step(self, subproblem: Subproblem) -> Array | None:
        most = OPTIONS.stale_rejections if self.model.stale.any() else OPTIONS.most_rejections
        x = self._solve(subproblem) if self._rejections < most and subproblem.moves.n else None
        is_new = not (self._tried == self.model.levels).all(1).any()
        if x is None and is_new and self.measurement.is_linked and not self.settled:
            return self.model.point.x
        return x

    def _solve(self, subproblem: Subproblem) -> Array | None:
        """By a MILP if there are reals or equalities, or if the model may be exact."""
        self.n_subproblems += 1
        self.context.work += OPTIONS.work
        is_exact = not (self.measurement.structure.mispredicted.any() or self.lattice.sizes)
        if self.measurement.is_linked or self.context.constraints.n_eq or is_exact:
            return milp_step(subproblem, self._tried)
        x = tabu_step(subproblem, self._tried, self.context.rng)
        if x is None and self._audited and not self._rejections:
            return milp_step(subproblem, self._tried)  # tight rows can bar all single moves
        return x

    def _second_chance(self) -> Search[bool]:
        """Before giving up: measure what was put off, let go of what was held, doubt the rest."""
        measurement, region, is_linked = self.measurement, self.region, self.measurement.is_linked
        if self.model.stale.any():
            self.model = yield from measurement.refresh(self.model, region.windows)
        elif region.held.any():
            if region.is_firm and not self.is_leading():
                return False
            if self.lattice.top[region.held].max() > OPTIONS.fine_levels:
                self.region = region.released()
                yield from self.relax(OPTIONS.near_radius)
                region = self.region
        elif not self._audited and self.is_leading():
            if self.found.prediction:
                self.found = yield from self.completion.polish(self.found, self.merit)
                self.model = self.model.moved_to(self.found.point)
            self.model = yield from measurement.audit(self.model, region.windows)
            self._audited = True
        elif self._audited and is_linked and region.optimism is None:
            # Where several constraints meet, the least error hides an assignment that is feasible.
            rows = measurement.structure.mispredicted
            if not rows.any():
                return False
            rows = rows | self.model.slopes.any(1)
            region = replace(region, optimism=OPTIONS.optimism * np.append(False, rows[1:]))
        else:
            return False
        self._rejections, self.region = 0, replace(region.released(), total=np.inf)
        self._cuts.items.clear()
        return True

    def is_leading(self) -> bool:
        (violation, f), (least, best_f) = self.rank, self.context.best_rank
        return _is_close(least, violation) and (violation > 0 or _is_close(best_f, f))

    def _candidates(self, x: Array, iterate: Point) -> Array:
        """A linear model can send the reals too far, so their present values get a chance too."""
        levels = self.lattice.levels(x[None])
        X = self.context.admit(np.vstack([x, self.lattice.place(iterate.x, levels)]))
        self._tried = np.vstack([self._tried, levels])
        if ((repaired := self.lattice.levels(X[:1])) != levels).any():
            self._tried = np.vstack([self._tried, repaired])
        return X

    def _try(self, X: Array, weights: Array) -> Search[Found | None]:
        if not self.measurement.is_linked:
            values = (yield X[:1])[0]
            return None if np.isnan(values[0]) else Found(Point(X[0], values))
        cutoff = self.rank[1] if self.settled and self.rank[0] == 0 else np.inf
        is_far = (self.lattice.levels(X[0]) != self.model.levels)[self.lattice.labelled].any()
        radius, anew = 1.0 if is_far else OPTIONS.near_radius, not self.settled
        return (yield from self.completion.complete(X, weights, self.merit, radius, cutoff, anew))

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
        self._rejections, self._audited = 0, False
        if self.region.held.sum() > OPTIONS.most_held:
            self.region = self.region.released()
        if self.measurement.is_linked:
            self._cuts.add_tangent(old, trial)

    def _reject(self, x: Array, trial: Point | None) -> Search[None]:
        model, lattice, is_linked = self.model, self.lattice, self.measurement.is_linked
        distances = lattice.distances(lattice.levels(x), model.levels)
        suspects = distances > 0
        if trial is not None:
            wrong = self.measurement.judge(model, trial)
            suspects = self.measurement.structure.in_rows(wrong)[lattice.columns]
            if is_linked:
                self._cuts.add_tangent((yield from self.measurement.tangent(model, trial)), trial)
        self._rejections += int(distances[suspects].max(initial=0) <= 1)
        limit_total = not is_linked and self._rejections > OPTIONS.free_rejections
        self.region = self.region.shrunk(distances, suspects, limit_total)


def _is_close(known: float | None, value: float) -> bool:
    """As far as a search over the reals can tell, when it has been cut off."""
    return known is not None and abs(known - value) <= OPTIONS.tie * abs(value)
