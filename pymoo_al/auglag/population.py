"""The inner solver under its Lagrangian: generations, multiplier updates and restarts."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.inner.solver import Solver
from pymoo_al.lagrangians import Lagrangian, Terms
from pymoo_al.tune import T

ELITE = T("elite", 0.25)  # the share of the population whose mean is the outer iterate
COLLAPSED = T("col", 1e-8)  # the share of the box at which a population has nothing left to find


def start_terms(context: Context, lagrangian: Lagrangian, V: Array) -> Terms:
    worked = V[~np.isnan(V[:, 0])]
    return lagrangian.start(context.constraints, worked if len(worked) else np.ones_like(V))


class GuidedPopulation:
    """One call of `generation` is one generation of the inner solver, restarted when it is spent."""

    def __init__(
        self, context: Context, inner: Inner, lagrangian: Lagrangian, x0: Array | None
    ) -> None:
        self.context, self.inner, self.lagrangian, self._x0 = context, inner, lagrangian, x0
        self.n_runs = 0
        self.finished = True  # whether the next generation is the first of a new run
        self.terms: Terms | None = None
        self.solver: Solver | None = None
        self.is_polished = False  # whether local searches supply the last digits
        self.age = 0  # points that this run has asked for

    def generation(self) -> Search[None]:
        if self.finished:
            yield from self._restart()
            return
        assert self.solver is not None and self.terms is not None
        yield from self.solver.generation(self.terms.value)
        self.age += len(self.solver.X)
        self._recent.append(self.solver.V)
        if len(self._recent) >= self._period() or self.solver.stopped:
            self._update(self.solver, self.terms)

    def _period(self) -> float:
        return T("per0", 2) + T("per1", 0.5) * self.context.space.n_var

    def leader(self) -> Point:
        assert self.solver is not None and self.terms is not None
        best = self.terms.value(self.solver.V).argmin()
        return Point(self.solver.X[best].copy(), self.solver.V[best].copy())

    def adopt(self, point: Point) -> None:
        assert self.solver is not None and self.terms is not None
        if self.terms.value(point.values) < self.terms.value(self.solver.V).min():
            self.solver.replace_best(point, self.terms.value)

    def extent(self) -> float:
        assert self.solver is not None
        return float(np.ptp(self.context.space.to_unit(self.solver.X), axis=0).max())

    def _restart(self) -> Search[None]:
        solver = self.inner.solver(self.context, self.n_runs)
        X = solver.first_points(None if self.n_runs else self._x0)
        V = yield X
        sample = V
        if len(X) < LEAST_SAMPLE:  # a lone start says nothing about the scales
            space, rng = self.context.space, self.context.rng
            others = space.from_unit(rng.random((LEAST_SAMPLE - len(X), space.n_var)))
            sample = np.vstack([V, (yield self.context.admit(np.where(space.discrete, X[0], others)))])
        self.terms = start_terms(self.context, self.lagrangian, sample)
        solver.begin(X, V, self.terms.value)
        self.solver, self.n_runs, self.age = solver, self.n_runs + 1, len(X)
        self.finished = bool(np.isnan(sample[:, 0]).all())
        self._recent = []
        self._best_rank, self._extent, self._quiet = WORST, np.inf, 0

    def _update(self, solver: Solver, terms: Terms) -> None:
        V = solver.V if len(solver.V) >= 20 else np.vstack(self._recent[-int(T("pool", 20) // len(solver.V)) - 1:])
        self._recent = []
        V = V[~np.isnan(V[:, 0])]
        if len(V):
            crowd = V[np.argsort(terms.value(V))[: max(1, round(ELITE * len(V)))]]
            terms.update(crowd.mean(0), crowd)
            solver.rerank(terms.value)
            self.context.record(
                crowd[0], terms.penalty, terms.multipliers, step="population",
                penalties=terms.penalties,
            )
        self.finished = solver.stopped or self._has_stalled(solver)

    def _has_stalled(self, solver: Solver) -> bool:
        """The merit keeps changing, so progress is a better point or a tighter population."""
        extent = self.extent()
        violation, f = rank = self.context.constraints.best(solver.V)[1]
        least, best_f = self._best_rank
        least_gain, collapsed = (T("pg", 1e-4), T("pc", 3e-3)) if self.is_polished else (1e-9, COLLAPSED)
        scale = getattr(self.terms, "scale", [1.0])[0]
        better = violation < 0.9 * least or (violation == 0 and f < best_f - least_gain * min(scale, abs(f)))
        if better or extent < 0.5 * self._extent:
            self._quiet = 0
            self._extent = min(extent, self._extent)
            self._best_rank = min(rank, self._best_rank)
        else:
            self._quiet += 1
        if len(solver.X) > 1 and extent < collapsed:
            return self.is_polished or self._quiet > 3
        return self._quiet > (T("ppat", 12) if self.is_polished else T("pat", 25))


LEAST_SAMPLE = 5
