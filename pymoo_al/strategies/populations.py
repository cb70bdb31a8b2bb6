"""Populations under the augmented Lagrangian, with local searches from their leaders."""

from functools import partial

import numpy as np

from pymoo_al.core.search import Generation, Search
from pymoo_al.inner.covariance import CovarianceSolver
from pymoo_al.inner.guided import GuidedPopulation
from pymoo_al.portfolio.descents import LEAST_RADIUS, Start
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy, Task

WEIGHT = 1.5
DELAY = 100  # evaluations for each variable and five more, that descents get unless they repeat
POLISH_AGE = 50  # evaluations for each variable; a younger run's leader is just a fresh start
POLISH_SHARE = 0.3  # of a run's own evaluations, beyond which only its last leader is polished
QUIET_RUNS = 3, 8  # with no gain exhaust it: the more, the more basins a run may miss,
RUNS_PER_BASIN = 0.2
FAILED_POINTS = 10_000  # exhaust it if no point has worked, since each run has then seen little


class Population(Strategy):
    """A task is one generation. One that the user has chosen opens the run."""

    is_sequential = True

    def __init__(self, knowledge: Knowledge, population: GuidedPopulation, is_chosen: bool) -> None:
        super().__init__(knowledge)
        self._population, self._is_chosen = population, is_chosen
        population.has_peers = knowledge.descents.is_multistart
        self._polish_at, self._polish_cost, self._polished = 0.0, 0, np.empty(0)
        self._quiet_runs, self._quiet_since, self._is_waiting = 0, 0, False

    def weight(self) -> float:
        return WEIGHT

    def is_due(self) -> bool:
        return self._is_chosen and not self._population.n_runs

    def propose(self) -> Task | None:
        is_late = self.context.spent > DELAY * (self.geometry.is_free.sum() + 5)
        is_late |= self.knowledge.archive.repetition >= 1
        return self._generation() if self._is_chosen or is_late else None

    def exhaustion(self) -> float | None:
        if self.context.best is None:
            return self.context.spent / FAILED_POINTS
        if self._is_waiting or self._quiet_since != self.knowledge.judge.gained_at:
            return 0.0
        needed: float = QUIET_RUNS[0]
        is_smooth = self.knowledge.descents.is_multistart and not self.geometry.is_discrete.any()
        if is_smooth and self.context.best_rank[0] == 0:
            needed = np.clip(RUNS_PER_BASIN * len(self.knowledge.archive.basins), *QUIET_RUNS)
        return self._quiet_runs / needed

    def _generation(self) -> Search[None]:
        population, knowledge = self._population, self.knowledge
        descents, searcher = knowledge.descents, knowledge.descents.searcher
        if population.finished:
            is_young = descents.is_multistart and not self.is_due()
            self._polish_at = is_young * POLISH_AGE * self.context.space.n_var
            self._polish_cost = 0
        yield from population.generation()
        descents.shown = None
        # The population may have won by a hair, at a twin of the confirmed minimum.
        if searcher and knowledge.judge.is_confirmed:
            yield from searcher.document_best()
        leader = population.solver.leader(population.terms.value)
        has_worked = not np.isnan(leader.values[0])
        if self._quiet_since != knowledge.judge.gained_at:
            self._quiet_runs, self._quiet_since = 0, knowledge.judge.gained_at
        self._quiet_runs += population.finished
        is_new = not (descents.is_multistart and np.array_equal(leader.x, self._polished))
        self._is_waiting = bool(searcher and has_worked and is_new and self._is_polish_due())
        yield Generation(population.solver.X, population.terms.penalty)
        if self._is_waiting:
            self._polished, self._polish_at = leader.x, 2 * population.age
            yield from self._polish(
                Start("polish", leader.x, max(population.extent(), LEAST_RADIUS))
            )

    def _is_polish_due(self) -> bool:
        population, knowledge = self._population, self.knowledge
        if population.finished or population.age < self._polish_at:
            return population.finished
        # Once the starts only repeat themselves, so would those from a young population.
        is_dear = self._polish_cost > POLISH_SHARE * population.age
        return not (
            knowledge.descents.is_multistart and (is_dear or knowledge.archive.repetition > 1)
        )

    def _polish(self, start: Start) -> Search[None]:
        population, descents, cost = self._population, self.knowledge.descents, self.context.cost
        found = yield from descents.search(start, population.terms.value)
        self._polish_cost, self._is_waiting = self._polish_cost + self.context.cost - cost, False
        if found is None:
            return
        if not descents.is_multistart:
            population.adopt(found.point)
            terms = population.terms
            found = found._replace(multipliers=terms.multipliers, penalty=terms.penalty)
        yield from descents.record(start.kind, found)


class InnerPopulation(Population):
    """The inner algorithm: EM, the fish swarm, or any of pymoo's."""

    def __init__(self, knowledge: Knowledge) -> None:
        context, inner = knowledge.context, knowledge.inner
        is_chosen = not (knowledge.descents.is_multistart and inner.is_ours_to_size)
        x0, solver_for = knowledge.x0 if is_chosen else None, partial(inner.solver, context)
        population = GuidedPopulation(
            context, solver_for, knowledge.lagrangian, x0, may_sample=not inner.keeps_structure
        )
        super().__init__(knowledge, population, is_chosen)


class Covariance(Population):
    """CMA-ES with restarts of growing size, where the user has left the population to us."""

    def __init__(self, knowledge: Knowledge) -> None:
        context = knowledge.context
        population = GuidedPopulation(
            context, lambda restarts, _: CovarianceSolver(context, restarts), knowledge.lagrangian
        )
        super().__init__(knowledge, population, is_chosen=False)
        self._applies = knowledge.inner.is_ours_to_size and context.repair is None

    def propose(self) -> Task | None:
        return super().propose() if self._applies else None

    def exhaustion(self) -> float | None:
        return super().exhaustion() if self._applies else None
