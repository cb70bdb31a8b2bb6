"""Shares the evaluations between local searches and the population, by what has paid."""

import numpy as np

from pymoo_al.auglag.population import GuidedPopulation
from pymoo_al.auglag.rounds import Rounds
from pymoo_al.auglag.starts import Start, Starts
from pymoo_al.auglag.survey import Survey
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Generation, Outcome, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.lagrangians import Lagrangian
from pymoo_al.local import LocalSearch
from pymoo_al.local.base import Found

# The population gets a number of evaluations for each one that a local search spends. That ratio
# starts at FIRST_RATIO, or below zero if the population is ours to delay, and it rises by one with
# every PATIENCE evaluations that find nothing better.
FIRST_RATIO, DELAYED_RATIO = 0.5, -0.5
PATIENCE = 1200
FORGIVENESS = 0.7  # the factor on those evaluations when a search does find something
SPENT_RATIO = 30  # phased in once the starts only repeat themselves
POLISH_SPACING = 2.0  # the factor on a run's age between two local searches from its leader
SHOWN = 20  # the ends of local searches that stand in for a population until there is one


class Scheduler:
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
        # A local search that needs the population's merit only ever polishes its leader.
        self._roams = self.searcher is not None and not self.searcher.needs_merit
        self._delayed = self._roams and inner.is_automatic and not space.discrete.any()
        self.population = GuidedPopulation(
            context, inner, lagrangian, None if self._delayed else x0
        )
        self._queue: list[Start] = []
        if x0 is not None and self._roams:
            self._queue.append(Start("x0", context.admit(x0[None])[0]))
        self._allowance = 0.0  # evaluations that the population is owed
        self._fruitless = 0.0
        self._polish_at, self._polished = 0.0, np.empty(0)
        self._breeding = False
        self._ends: list[Array] = []

    def search(self) -> Search[str]:
        if (size := self.context.batch_size) > 1:
            return (yield from Rounds(size, self._due_task, self._spare_task).run())
        while True:
            yield from self._due_task() or self._spare_task() or ()

    @property
    def _awaits_population(self) -> bool:
        return not (self._delayed or self.population.n_runs)

    def _due_task(self) -> Search[None] | None:
        if self._queue and not self._awaits_population:
            return self._descend(self._queue.pop(0))
        is_owed = self._awaits_population or self._allowance > 0 or not self._roams
        if is_owed and not self._breeding:
            self._breeding = True
            return self._breed()
        return None

    def _spare_task(self) -> Search[None] | None:
        """None if there is nothing to do beside the generation that is under way."""
        population = self.population
        if not self._roams or (self._awaits_population and self.context.space.discrete.any()):
            return None
        member = self.context.rng.choice(population.solver.X) if population.n_runs else None
        return self._descend(self.starts.next(member))

    def _descend(self, start: Start) -> Search[None]:
        assert self.searcher is not None
        population = self.population
        merit = population.terms.value if population.n_runs else _objective
        found, cost = yield from _metered(self.searcher.search(start.x, merit, start.reach))
        if found is None:
            self._charge(start.kind, cost, gained=False)
            return
        self.survey.note_search(found)
        self._charge(start.kind, cost + found.work, self.survey.gained())
        if self.searcher.needs_merit:
            population.adopt(found.point)
            terms = population.terms
            found = found._replace(multipliers=terms.multipliers, penalty=terms.penalty)
        elif start.kind == "polish":
            population.is_polished = not found.stalled
        yield self._report(start.kind, found)

    def _report(self, kind: str, found: Found) -> Generation:
        none = np.zeros(self.context.constraints.n_values - 1)
        multipliers = none if found.multipliers is None else found.multipliers
        self.context.record(found.point.values, found.penalty, multipliers, step=kind)
        self._ends = [*self._ends[1 - SHOWN :], found.point.x]
        shown = None if self.population.n_runs else np.array(self._ends)
        return Generation(shown, found.penalty, self.survey.settled())

    def _charge(self, kind: str, cost: float, gained: bool) -> None:
        self.starts.charge(kind, cost, gained)
        self._fruitless = (self._fruitless + cost) * (FORGIVENESS if gained else 1)
        self._allowance += cost * self._population_ratio()

    def _population_ratio(self) -> float:
        ratio = (DELAYED_RATIO if self._delayed else FIRST_RATIO) + self._fruitless / PATIENCE
        most = 3 + 0.3 * min(self.context.space.n_var, 25)  # starts stay useful in few dimensions
        return min(max(ratio, 0), most) + SPENT_RATIO * min(max(self.survey.repetition() - 1, 0), 1)

    def _breed(self) -> Search[None]:
        population = self.population
        if population.finished:
            self._polish_at = 0.0
        _, cost = yield from _metered(population.generation())
        self._allowance -= max(cost, 1)
        self._breeding = False
        self.survey.gained()
        # The population may have won by a hair, at a twin of the confirmed minimum.
        if self.searcher and self.survey.is_confirmed:
            yield from self.searcher.document_best()
        leader = population.solver.leader(population.terms.value)
        worked = not np.isnan(leader.values[0])
        if population.finished:
            self.survey.note_run(worked)
        settled = self.survey.settled()
        # Once the starts only repeat themselves, so would those from a young population.
        pointless = self._roams and self.survey.repetition() > 1
        is_due = population.finished or (population.age >= self._polish_at and not pointless)
        is_new = not (self._roams and np.array_equal(leader.x, self._polished))
        if self.searcher and worked and is_due and is_new:
            self._polished = leader.x
            self._queue.append(Start("polish", leader.x, max(population.extent(), 1e-3)))
            self._polish_at, settled = POLISH_SPACING * population.age, min(settled, 0.99)
        yield Generation(population.solver.X, population.terms.penalty, settled)


def _objective(V: Array) -> Array:
    return V[..., 0]


def _metered(search: Search[Outcome]) -> Search[tuple[Outcome, int]]:
    """A search's outcome, and the number of points it asked for."""
    cost, reply = 0, None
    try:
        while True:
            request = search.send(reply)
            cost += len(request)
            reply = yield request
    except StopIteration as stop:
        return stop.value, cost
