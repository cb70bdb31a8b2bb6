"""Shares the evaluations between local searches and the population, by what has paid."""

import numpy as np

from pymoo_al.auglag.population import GuidedPopulation
from pymoo_al.auglag.rounds import Rounds
from pymoo_al.auglag.starts import Start, Starts
from pymoo_al.auglag.survey import Survey
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Generation, Point, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.lagrangians import Lagrangian
from pymoo_al.local import LocalSearch
from pymoo_al.tune import T

SHOWN = 20  # the ends of local searches that stand in for a population until there is one


class Schedule:
    def __init__(
        self,
        context: Context,
        inner: Inner,
        lagrangian: Lagrangian,
        local_search: LocalSearch | None,
        x0: Array | None,
    ) -> None:
        space = context.space
        self.context, self.survey = context, Survey(context)
        self.starts = Starts(context, self.survey)
        movable = ((space.width > 0) & ~space.discrete).any()
        self.searcher = local_search.searcher(context) if local_search and movable else None
        self._roams = self.searcher is not None and not self.searcher.needs_merit
        self._population_first = not (self._roams and inner.is_automatic) or space.discrete.any()
        self.population = GuidedPopulation(
            context, inner, lagrangian, x0 if self._population_first else None
        )
        self._queue: list[Start] = []
        if x0 is not None and self._roams:
            self._queue.append(Start("x0", context.admit(x0[None])[0]))
        self._allowance = 0.0  # evaluations that the population is owed
        self._fruitless = 0.0  # evaluations of local searches, less those that have paid
        self._polish_at = 0.0
        self._breeding = False
        self._ends: list[Array] = []

    def search(self) -> Search[str]:
        if self.context.batch_size > 1:
            yield from Rounds(self.context.batch_size, self._next_task).run()
        while task := self._next_task():
            yield from task
        raise AssertionError("one task at a time never has to wait")

    def _next_task(self) -> Search[None] | None:
        """None if it has to wait for the population's generation."""
        waits = self._population_first and self.population.solver is None
        if self._queue and not waits:
            return self._descend(self._queue.pop(0))
        if not self._breeding and (waits or self._allowance > 0 or not self._roams):
            self._breeding = True
            return self._breed()
        if not self._roams or (waits and self.context.space.discrete.any()):
            return None
        solver = self.population.solver
        member = None if solver is None else self.context.rng.choice(solver.X)
        return self._descend(self.starts.next(member))

    def _descend(self, start: Start) -> Search[None]:
        assert self.searcher is not None
        context, terms = self.context, self.population.terms
        merit = terms.value if terms else lambda V: V[..., 0]
        found, cost = yield from _metered(
            self.searcher.search(start.x, merit, start.reach)
        )
        if found is None:
            return self._charge(start.kind, cost, False)
        self.survey.note_search(found)
        self._charge(start.kind, cost + found.work, self.survey.gained())
        if start.kind == "polish":
            self.population.is_polished = not found.stalled
        if self.searcher.needs_merit:
            self.population.adopt(found.point)
        multipliers, penalty = found.multipliers, found.penalty
        if terms and multipliers is None:
            multipliers, penalty = terms.multipliers, terms.penalty
        if multipliers is None:
            multipliers = np.zeros(context.constraints.n_values - 1)
        context.record(found.point.values, penalty, multipliers, step=start.kind)
        self._ends = [*self._ends[1 - SHOWN :], found.point.x]
        shown = None if self.population.solver else np.array(self._ends)
        yield Generation(shown, penalty, self.survey.settled())

    def _charge(self, kind: str, cost: float, gained: bool) -> None:
        if kind == "polish":
            self._allowance -= cost
            return
        self.starts.charge(kind, cost, gained)
        self._fruitless = (self._fruitless + cost) * (T("forgive", 0.7) if gained else 1)
        least = T("least_share", 0.5) if self._population_first else -T("delay", 0.3)
        ratio = least + self._fruitless / T("L0", 1500)
        ratio = min(max(ratio, 0), 1 + T("most", 0.4) * min(self.context.space.n_var, 25))
        self._allowance += cost * (ratio + T("rep", 20) * (self.survey.repetition() > 1))

    def _breed(self) -> Search[None]:
        population = self.population
        if population.finished:
            self._polish_at = 0.0
        _, cost = yield from _metered(population.generation())
        self._allowance -= max(cost, 1)
        self._breeding = False
        self.survey.gained()
        leader = population.leader()
        worked = not np.isnan(leader.values[0])
        if population.finished:
            self.survey.note_run(1.0 if worked else 0.1)
        if self.searcher and worked and (population.finished or population.age >= self._polish_at):
            self._queue.append(Start("polish", leader.x, max(population.extent(), 1e-3)))
            self._polish_at = T("pol", 1.5) * population.age
        assert population.solver is not None and population.terms is not None
        settled = self.survey.settled()
        yield Generation(population.solver.X, population.terms.penalty, min(settled, 0.99) if self._queue else settled)


def _metered(search: Search) -> Search[tuple]:
    """A search's outcome, and the number of points it asked for."""
    cost, reply = 0, None
    try:
        while True:
            request = search.send(reply)
            cost += len(request)
            reply = yield request
    except StopIteration as stop:
        return stop.value, cost
