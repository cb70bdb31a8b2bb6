"""Shares the evaluations between local searches and the population, by what has paid."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.auglag.archive import Archive
from pymoo_al.auglag.batching import BatchScheduler
from pymoo_al.auglag.cutoff import Cutoff
from pymoo_al.auglag.discrete_starts import DiscreteStarts
from pymoo_al.auglag.flags import Explorer, Flags
from pymoo_al.auglag.population import GuidedPopulation
from pymoo_al.auglag.settling import Settling
from pymoo_al.auglag.staircase import Staircase
from pymoo_al.auglag.starts import STARTS, Start, Starts, known_starts
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Generation, Outcome, Point, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.inner.operators import is_evaluated
from pymoo_al.inner.swarm import SwarmAlgorithm
from pymoo_al.lagrangians import Lagrangian
from pymoo_al.local import LocalSearch
from pymoo_al.local.base import Found
from pymoo_al.local.steps import StepSearch


@dataclass(frozen=True)
class Constants:
    # The population gets a number of evaluations for each one that a local search spends.
    first_ratio: float = 0.5  # for a population that the user has chosen
    delayed_ratio: float = -0.5  # for ours, which waits until the starts have had their chance
    patience: int = 1200  # evaluations that find nothing better raise the ratio by one
    patience_per_discrete: int = 400  # their descents cost more, and the population gains less
    forgiveness: float = 0.7  # the factor on those evaluations when a search does find something
    # The ratio's limit grows with n, because starts stay useful in few dimensions.
    max_ratio_base: float = 3.0
    max_ratio_per_variable: float = 0.3
    max_variables: int = 25  # that count in this
    # Where descents do converge, they beat our population in few dimensions. The limit is then
    smooth_ratio: float = 0.7
    smooth_variables: int = 5  # up to so many, and from there grows by
    smooth_ratio_per_variable: float = 0.5
    # Descents that keep returning to known basins leave only small ones unseen. A wide population
    # samples for those with a tenth of the computing. The *repeat factor* is 1, and
    repeat_weight: float = 2.0  # this much for each end per basin, since the last gain,
    usual_ends: float = 3.0  # beyond so many.
    max_breadth: float = 6.0  # It multiplies a new population's size, up to this,
    repeat_variables: int = 7  # and from so many on the ratio, since in fewer, starts find more,
    max_limit_factor: float = 3.0  # and the ratio's limit, up to this
    spent_ratio: float = 30.0  # more, once the starts only repeat themselves
    flat_ratio: float = 0.05  # while the best point fails a flag, the population only follows f
    polish_age: int = 50  # evaluations per variable; a younger run's leader is just a fresh start
    # Among many variables, a descent is dear and the population must have whole runs.
    many_variables: int = 15
    later_polish_factor: float = 12.0  # on that age, from the second run on
    many_ratio_factor: float = 3.0  # on the ratio
    polish_spacing: float = 2.0  # the factor on a run's age between two searches from its leader
    unsettled: float = 0.99  # a run goes on while such a search is waiting
    shown: int = 20  # the ends of local searches that stand in for a population until there is one


SCHEDULER = Constants()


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
        self.context, self.archive = context, Archive(context)
        self.flags, self.staircase = Flags(context), Staircase(context)
        self.explorer, self.cutoff = Explorer(context, self.flags), Cutoff(context, self.archive)
        self.starts = (
            DiscreteStarts(context) if space.discrete.any() else Starts(context, self.archive)
        )
        searcher = local_search.searcher(context) if local_search else None
        held = space.discrete & (searcher is None or searcher.needs_merit)
        self.searcher = searcher if ((space.width > 0) & ~held).any() else None
        # A local search that needs the population's merit only ever polishes its leader.
        self._is_multistart = self.searcher is not None and not self.searcher.needs_merit
        # The discrete search takes wide differences, and has its own ways with flat outputs.
        self._diagnoses = self._is_multistart and not space.discrete.any()
        self.settling = Settling(context, self.archive, self.flags, self._is_multistart)
        self._is_delayed = self._is_multistart and (inner.is_automatic or _is_only_informed(inner))
        self.population = GuidedPopulation(
            context, inner, lagrangian, None if self._is_delayed else x0
        )
        self._queue: list[Start] = []
        if x0 is not None and self._is_multistart:
            self._queue.append(Start("x0", context.admit(x0[None])[0]))
        if self._is_multistart:
            self._queue += known_starts(context)
        self._allowance = 0.0  # evaluations that the population is owed
        self._fruitless = 0.0  # evaluations of local searches since the last gains
        self._polish_at, self._polished = 0.0, np.empty(0)
        self._is_generation_running = False
        self._ends: list[Array] = []
        self._descent_numbers = itertools.count()

    def search(self) -> Search[str]:
        if (size := self.context.batch_size) > 1:
            return (yield from BatchScheduler(size, self._due_task, self._spare_task).run())
        while True:
            yield from self._due_task() or self._spare_task() or ()

    @property
    def _awaits_population(self) -> bool:
        return not (self._is_delayed or self.population.n_runs)

    def _due_task(self) -> Search[None] | None:
        if self._queue and not self._awaits_population:
            return self._descend(self._queue.pop(0))
        is_owed = self._awaits_population or self._allowance > 0 or not self._is_multistart
        if is_owed and not self._is_generation_running:
            self._is_generation_running = True
            return self._generation()
        return None

    def _spare_task(self) -> Search[None] | None:
        """None if there is nothing to do beside the generation that is under way."""
        if not self._is_multistart:
            return None
        if self.flags.rows.any() and self.context.best_rank[0] > 0:
            return self._explore()
        return self._screen(self.starts.next())

    def _explore(self) -> Search[None]:
        start, cost = yield from _metered(self.explorer.search())
        self._charge("explore", cost, gained=False)
        if start:
            yield from self._descend(start)
        else:
            yield Generation(settled=self.settling.settled())

    def _screen(self, start: Start) -> Search[None]:
        """Single evaluations may find a better start, or show that this one fails a flag."""
        if isinstance(self.starts, Starts):
            start, cost = yield from _metered(self.starts.shortlist(start))
            self._charge(start.kind, cost, gained=False)
        if self.flags.rows.any() and self.flags.fails((yield start.x[None])[0]):
            self._charge(start.kind, 1, gained=False)
        else:
            yield from self._descend(start)

    def _descend(self, start: Start) -> Search[None]:
        assert self.searcher is not None
        context, population, number = self.context, self.population, next(self._descent_numbers)

        def monitor(so_far: Found) -> bool:
            context.unfinished[number] = self._record(start.kind, so_far)
            return so_far.prediction is not None and self.cutoff.applies(number, so_far.prediction)

        merit = population.terms.value if population.n_runs else _objective
        if by_steps := self.staircase.is_next and start.kind != "restore":
            search = StepSearch(context, start.x).run(start.radius if start.kind == "polish" else 1)
        else:
            search = self.searcher.search(start.x, merit, start.radius, monitor)
        if self._diagnoses:
            search = self.staircase.watch(search)
        found, cost = yield from _metered(search, lambda first: monitor(Found(first)))
        context.unfinished.pop(number, None)
        if found is None:
            self._charge(start.kind, cost, gained=False)
            return
        self.cutoff.review(number, found)
        self.settling.note_end(found, start.kind == "fresh")
        gained = self.settling.note_gain()
        self._charge(start.kind, cost + found.work, gained)
        self.staircase.charge(by_steps, cost, gained)
        if by_steps and context.constraints.n_eq:  # its levels are too coarse to meet them
            self._queue.append(Start("restore", found.point.x, STARTS.least_radius))
        if self.searcher.needs_merit:
            population.adopt(found.point)
            terms = population.terms
            found = found._replace(multipliers=terms.multipliers, penalty=terms.penalty)
        elif start.kind == "polish":
            population.is_polished = not found.stalled
        context.trace.append(self._record(start.kind, found))
        self._ends = [*self._ends, found.point.x][-SCHEDULER.shown :]
        shown = None if population.n_runs else np.array(self._ends)
        yield Generation(shown, found.penalty, self.settling.settled())
        if self._diagnoses:
            yield from self._diagnose(found)

    def _diagnose(self, found: Found) -> Search[None]:
        """What ends the descents: flags, steps, or ripples on a trend."""
        assert isinstance(self.starts, Starts)
        self.starts.trend.add(found.point)
        if found.stalled:
            yield from self.flags.examine(found.point)
        if self.flags.rows.any():
            self.explorer.note(found.point)
        yield from self.staircase.examine(found, len(self.archive.basins))

    def _record(self, kind: str, found: Found) -> dict:
        multipliers = found.multipliers
        if multipliers is None:
            multipliers = np.zeros(self.context.constraints.n_values - 1)
        return self.context.trace_record(found.point.values, found.penalty, multipliers, step=kind)

    def _charge(self, kind: str, cost: float, gained: bool) -> None:
        self.starts.charge(kind, cost, gained)
        self.explorer.charge(kind, cost)
        if self.flags.fail_best:
            self._allowance += cost * min(SCHEDULER.flat_ratio, self._population_ratio())
            return
        self._fruitless = (self._fruitless + cost) * (SCHEDULER.forgiveness if gained else 1)
        self._allowance += cost * self._population_ratio()

    def _population_ratio(self) -> float:
        c, n_var = SCHEDULER, self.context.space.n_var
        patience = c.patience + c.patience_per_discrete * int(self.context.space.discrete.sum())
        ratio = (
            c.delayed_ratio if self._is_delayed else c.first_ratio
        ) + self._fruitless / patience
        most = c.max_ratio_base + c.max_ratio_per_variable * min(n_var, c.max_variables)
        if self._descents_converge:
            more = c.smooth_ratio_per_variable * max(n_var - c.smooth_variables, 0)
            most = min(most, c.smooth_ratio + more)
        if n_var >= c.many_variables and self.population.n_runs > 1 and self._diagnoses:
            ratio, most = c.many_ratio_factor * ratio, c.many_ratio_factor * most
        if n_var >= c.repeat_variables:
            factor = self._repeat_factor()
            ratio, most = factor * ratio, min(factor, c.max_limit_factor) * most
        return min(max(ratio, 0), most) + c.spent_ratio * (self.settling.repetition() >= 1)

    @property
    def _descents_converge(self) -> bool:
        """To a feasible minimum, in a run of real variables whose population is left to us."""
        has_minimum = self.archive.best_minimum[0] == 0 and not self.staircase.is_found
        return has_minimum and self._is_delayed and self._diagnoses

    def _repeat_factor(self) -> float:
        repeats = max(self.settling.ends_per_basin() - SCHEDULER.usual_ends, 0)
        return 1 + SCHEDULER.repeat_weight * repeats * self._descents_converge

    def _generation(self) -> Search[None]:
        population, settling = self.population, self.settling
        if population.finished:
            is_first_chosen = not (self._is_delayed or population.n_runs)
            is_young = self._is_multistart and not is_first_chosen
            self._polish_at = is_young * SCHEDULER.polish_age * self.context.space.n_var
            if population.n_runs and self.context.space.n_var >= SCHEDULER.many_variables:
                self._polish_at *= SCHEDULER.later_polish_factor
        breadth = min(self._repeat_factor(), SCHEDULER.max_breadth)
        _, cost = yield from _metered(population.generation(breadth))
        self._allowance -= max(cost, 1)
        self._is_generation_running = False
        settling.note_gain()
        # The population may have won by a hair, at a twin of the confirmed minimum.
        if self.searcher and settling.is_confirmed and not self.staircase.is_found:
            yield from self.searcher.document_best()
        leader = population.solver.leader(population.terms.value)
        has_worked = not np.isnan(leader.values[0])
        if population.finished:
            settling.note_run(has_worked)
        settled = settling.settled()
        # Once the starts only repeat themselves, so would those from a young population.
        is_pointless = self._is_multistart and settling.repetition() > 1
        is_pointless |= self.flags.fails(leader.values)
        is_due = population.finished or (population.age >= self._polish_at and not is_pointless)
        is_new = not (self._is_multistart and np.array_equal(leader.x, self._polished))
        if self.searcher and has_worked and is_due and is_new:
            self._polished, self._polish_at = leader.x, SCHEDULER.polish_spacing * population.age
            radius = max(population.extent(), STARTS.least_radius)
            self._queue.append(Start("polish", leader.x, radius))
            settled = min(settled, SCHEDULER.unsettled)
        yield Generation(population.solver.X, population.terms.penalty, settled)


def _is_only_informed(inner: Inner) -> bool:
    """Whether the user has given our population evaluated points, and has left its size to us."""
    ours = inner.algorithm
    return isinstance(ours, SwarmAlgorithm) and not ours.pop_size and is_evaluated(ours.sampling)


def _objective(V: Array) -> Array:
    return V[..., 0]


def _metered(
    search: Search[Outcome], on_first_point: Callable[[Point], object] | None = None
) -> Search[tuple[Outcome, int]]:
    """A search's outcome, and the number of points it asked for."""
    cost, reply = 0, None
    try:
        while True:
            request = search.send(reply)
            assert isinstance(request, np.ndarray)
            reply = yield request
            if on_first_point and not cost and not np.isnan(reply[0, 0]):
                on_first_point(Point(request[0], reply[0]))
            cost += len(request)
    except StopIteration as stop:
        return stop.value, cost
