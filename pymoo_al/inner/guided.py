"""The inner solver under its Lagrangian: generations, multiplier updates and restarts."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.search import Context, Point, Search, relayed
from pymoo_al.inner.solver import Solver
from pymoo_al.lagrangians.base import LIMITS, Lagrangian, Terms, start_terms


@dataclass(frozen=True)
class RestartRule:
    """When a run of the inner solver has nothing left to find."""

    least_gain: float  # relative, in f; less is no progress
    collapsed: float  # the extent, as a share of the box
    patience: int  # updates without progress
    patience_when_collapsed: int


@dataclass(frozen=True)
class PopulationConstants:
    elite: float = 0.25  # the best share of the population, whose mean is the outer iterate
    least_sample: int = 5  # points that the first scales are taken from
    least_pool: int = 20  # points that the elite is taken from, over several generations if need be
    # Generations between two updates: the population needs longer to follow in more dimensions.
    least_interval: int = 2
    interval_per_variable: float = 0.5
    violation_progress: float = 0.9  # the share to which the violation must fall to be progress
    extent_progress: float = 0.5  # and the extent
    optimism: float = 3.0  # a population may yet gain this many times its spread in f
    worse_variant_period: int = 5  # the variant that has done worse still gets every fifth run
    alone: RestartRule = RestartRule(1e-9, 1e-8, 25, 4)
    beaten: RestartRule = RestartRule(1e-4, 3e-3, 12, 2)  # another search has the best point


CONSTANTS = PopulationConstants()
LOG_OFFSET = 750.0  # no positive float has a logarithm below -745


class GuidedPopulation:
    """Each call of `generation` is one of the inner solver, which is restarted when it is spent."""

    solver: Solver  # these two exist from the first generation on
    terms: Terms

    def __init__(
        self,
        context: Context,
        solver_for: Callable[[int, int], Solver],
        lagrangian: Lagrangian,
        x0: Array | None = None,
        may_sample: bool = True,
    ) -> None:
        """`solver_for(restarts, variant)` makes a run. `may_sample` allows points of our own."""
        self.context, self._solver_for, self.lagrangian = context, solver_for, lagrangian
        self._x0, self._may_sample = x0, may_sample
        self.n_runs, self.has_peers = 0, False  # whether other searches may find the best point
        self.age = 0  # points that this run has asked for
        self.finished = True  # whether the next generation is the first of a new run
        self._variant, self._variant_ranks = 0, [WORST, WORST]  # the best that each has found
        self._own_best = WORST  # the last best point of the whole search that a generation found

    def generation(self) -> Search[None]:
        return relayed(self._restart() if self.finished else self._advance(), self._with_reported)

    def _with_reported(self, X: Array, V: Array) -> Array:
        """V with the constraints that skipped points reported. Their f stays NaN."""
        if (lacking := np.isnan(V[:, 0])).any():
            V = V.copy()
            V[lacking, 1:] = self.context.reported(X[lacking])[:, 1:]
        return V

    def _reported_violation(self, V: Array) -> Array:
        """Of rows without an f. It is infinite at a failed point, which reports none."""
        violation = self.context.constraints.violation(np.nan_to_num(V))
        return np.where(violation > 0, violation, np.inf)

    def _merit(self, V: Array) -> Array:
        """The Lagrangian. Skipped points rank by their violation, after all that worked."""
        value = self.terms.value(V)
        if not (lacking := np.isnan(V[..., 0])).any():
            return value
        size = LOG_OFFSET + np.log(self._reported_violation(V))
        return np.where(lacking, LIMITS.largest_value * size, value)

    def _advance(self) -> Search[None]:
        solver, best_before = self.solver, self.context.best_rank
        yield from solver.generation(self._merit)
        if not self._has_worked and not np.isnan(solver.V[:, 0]).all():
            self._scale_to(solver.V)
            solver.rerank(self._merit)
        if self.context.best_rank < best_before:
            self._own_best = self.context.best_rank
        self.age += len(solver.X)
        self._recent.append(solver.V)
        n_var = self.context.space.n_var
        interval = CONSTANTS.least_interval + CONSTANTS.interval_per_variable * n_var
        if len(self._recent) >= interval or solver.stopped:
            self._update()
            self.finished = solver.stopped or self._has_stalled()

    def adopt(self, point: Point) -> None:
        """Let the end of a local search replace the best member, if it is better."""
        if self.terms.value(point.values) < self.terms.value(self.solver.V).min():
            self.solver.replace_best(point, self._merit)

    def extent(self) -> float:
        """The population's widest side, as a share of the box."""
        return float(np.ptp(self.context.space.to_unit(self.solver.X), axis=0).max())

    def _next_variant(self) -> int:
        """Each of the inner solver's two variants once, and then mostly the one that did better."""
        if self.n_runs < len(self._variant_ranks):
            return self.n_runs
        better = self._variant_ranks.index(min(self._variant_ranks))
        return better if (self.n_runs + 1) % CONSTANTS.worse_variant_period else 1 - better

    def _restart(self) -> Search[None]:
        context, space = self.context, self.context.space
        self._variant = self._next_variant()
        solver = self._solver_for(self.n_runs, self._variant)
        X = solver.first_points(None if self.n_runs else self._x0)
        sample = V = yield X
        # A lone start says nothing about the scales.
        if len(X) < CONSTANTS.least_sample and self._may_sample:
            others = space.from_unit(
                context.rng.random((CONSTANTS.least_sample - len(X), space.n_var))
            )
            sample = np.vstack([V, (yield context.admit(np.where(space.discrete, X[0], others)))])
        self.solver = solver
        self._scale_to(sample)
        solver.begin(X, V, self._merit)
        self.n_runs, self.age = self.n_runs + 1, len(X)
        merits = self._merit(sample)  # those of skipped points show a way only if they differ
        self.finished = not self._has_worked and len(np.unique(merits[merits < np.inf])) < 2
        self._recent: list[Array] = []

    def _scale_to(self, sample: Array) -> None:
        """At the start of a run, and again at its first points that were not skipped."""
        self.terms = start_terms(self.lagrangian, self.context.constraints, sample)
        self._has_worked = not np.isnan(sample[:, 0]).all()
        self._best_rank, self._extent, self._n_stalled = WORST, np.inf, 0
        self._f_spread = np.nanmax(sample[:, 0], initial=0) - np.nanmin(sample[:, 0], initial=0)

    def _update(self) -> None:
        terms, n_generations = self.terms, math.ceil(CONSTANTS.least_pool / len(self.solver.V))
        V, self._recent = np.vstack(self._recent[-n_generations:]), []
        if len(V := V[~np.isnan(V[:, 0])]):
            elite = V[np.argsort(terms.value(V))[: max(1, round(CONSTANTS.elite * len(V)))]]
            terms.update(elite.mean(0), elite)
            self.solver.rerank(self._merit)
            more = {"step": "population", **terms.details()}
            self.context.record(elite[0], terms.penalty, terms.multipliers, **more)

    def _has_stalled(self) -> bool:
        """The merit keeps changing, so progress is a better point or a tighter population."""
        is_beaten = self.has_peers and self.context.best_rank < self._own_best
        rule, extent = CONSTANTS.beaten if is_beaten else CONSTANTS.alone, self.extent()
        violation, f = rank = self.context.constraints.best(self.solver.V)[1]
        self._variant_ranks[self._variant] = min(rank, self._variant_ranks[self._variant])
        if not self._has_worked:
            violation = self._reported_violation(self.solver.V).min()
            rank = (violation, f)
        least, best_f = self._best_rank
        lower = violation == 0 and f < best_f - rule.least_gain * min(self._f_spread, abs(f))
        self._n_stalled += 1
        tighter = CONSTANTS.alone.collapsed <= extent < CONSTANTS.extent_progress * self._extent
        if lower or tighter or violation < CONSTANTS.violation_progress * least:
            self._n_stalled, self._extent = 0, min(extent, self._extent)
            self._best_rank = min(rank, self._best_rank)
        collapsed = len(self.solver.X) > 1 and extent < rule.collapsed
        if is_beaten and collapsed and self.context.best_rank[0] == 0:
            values = self.solver.V[:, 0]  # however small, it may still be in a steep funnel
            hope = np.nanmin(values) - CONSTANTS.optimism * (np.nanmax(values) - np.nanmin(values))
            if hope > self.context.best_rank[1] - rule.least_gain * min(self._f_spread, abs(f)):
                return True
            collapsed = extent < CONSTANTS.alone.collapsed
        return self._n_stalled >= (rule.patience_when_collapsed if collapsed else rule.patience)
