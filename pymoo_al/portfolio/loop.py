"""The loop: it gives turns to strategies, meters their tasks, and keeps the workers busy.

docs/methods.md has it as pseudocode.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal import keys_of
from pymoo_al.core.replay import NOTHING_NEW
from pymoo_al.core.search import Context, Draws, Generation, InFlight, Search
from pymoo_al.portfolio.account import Account
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.stop import settled
from pymoo_al.portfolio.strategy import Strategy, Task

USUAL_COST = 10  # evaluations of a descent, for each variable and one more
TURN_GAIN = 1e-3  # a task that has gained this much in its turn gets another
KNOWN_COST = 0.1  # evaluations that a request for known points is charged, for its computing
MOST_TASKS = 4  # for each worker; they may all be waiting for the same few points
MOST_IDLE = 200  # tasks in a row without a new point, after which there is taken to be none


class Portfolio:
    """The strategies of one box."""

    def __init__(self, knowledge: Knowledge, strategies: Sequence[Strategy]) -> None:
        self.knowledge, self.strategies = knowledge, strategies
        self.interrupting = [strategy for strategy in strategies if strategy.interrupts]
        n_free = int(knowledge.geometry.is_free.sum())
        self.account = Account(strategies, USUAL_COST * (n_free + 1))


@dataclass(eq=False)
class _Run:
    """A task that is under way."""

    strategy: Strategy
    task: Task
    request: Array | Draws | None = None  # None while it has only computing to do
    keys: list[bytes] = field(default_factory=list)
    draws: list[int] = field(default_factory=list)  # which draw of each point it waits for
    n_paid: int = 0
    cost: float = 0.0  # in this turn
    gain: float = 0.0  # likewise


Job = tuple[bytes, Array, _Run]  # a point's key, the point, and who pays


class Loop:
    """One serves a whole run, whose boxes may change. `size` points are evaluated at a time, or
    with None, all that one task asks for."""

    def __init__(self, context: Context, size: int | None) -> None:
        self._context, self._size, self._n_points = context, size, context.space.n_points()
        self._running: list[_Run] = []
        self._paused: list[_Run] = []
        self._in_flight: list[Job] = []
        self._claimed = Counter[bytes]()  # the draws of each point that tasks have asked for

    def search(self, portfolio: Portfolio) -> Search[str]:
        """Another portfolio's search may go on whenever this one has ended a generation."""
        knowledge = portfolio.knowledge
        self._enter(portfolio)
        while True:
            for run in list(self._running):
                if generation := self._advance(run):
                    yield generation._replace(settled=settled(knowledge, portfolio.strategies))
                    self._enter(portfolio)
                    break
            else:
                free = (self._size or 1) - len(self._in_flight)
                jobs = self._jobs(free)
                is_due = any(s.is_due() for s in portfolio.interrupting)
                if (len(jobs) < free or is_due) and self._has_room(jobs) and self._give_turn():
                    continue
                if not (jobs or self._in_flight):
                    return NOTHING_NEW
                yield from self._evaluate(jobs)

    def _has_room(self, jobs: list[Job]) -> bool:
        """For another task."""
        context = self._context
        n_taken = len(context.history.n_draws) + len(self._in_flight) + len(jobs)
        is_spent = n_taken >= self._n_points and not context.is_noisy
        is_crowded = len(self._running) > MOST_TASKS * (self._size or 1)
        return not (is_spent or is_crowded or self._portfolio.knowledge.n_idle > MOST_IDLE)

    def _enter(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._paused += [r for r in self._running if r.strategy not in portfolio.strategies]
        self._running = [r for r in self._running if r.strategy in portfolio.strategies]

    def _give_turn(self) -> bool:
        account, n_running = self._portfolio.account, Counter(r.strategy for r in self._running)
        queue = account.queue(n_running)
        for place, strategy in enumerate(queue):
            goes_first = strategy.interrupts and strategy.is_due()
            if run := next((r for r in self._paused if r.strategy is strategy), None):
                self._paused.remove(run)
            elif not (strategy.is_sequential and n_running[strategy]):
                run = _Run(strategy, task) if (task := strategy.propose()) else None
            if run:
                declined = [other for other in queue[:place] if not n_running[other]]
                account.take_turn(strategy, declined)
                run.cost = run.gain = 0.0
                self._running.insert(0 if goes_first else len(self._running), run)
                self._charge(run, KNOWN_COST)
                return True
        return False

    def _advance(self, run: _Run) -> Generation | None:
        """Up to a request for new points, the end of its turn, or that of a generation."""
        context, account = self._context, self._portfolio.account
        n_draws = context.history.n_draws
        while all(n_draws[key] > draw for key, draw in zip(run.keys, run.draws)):
            is_over = run.cost >= account.turn(run.strategy)
            if is_over and run.gain >= TURN_GAIN:
                run.cost = run.gain = 0.0
            elif is_over and run.request is not None:
                self._running.remove(run)
                self._paused.append(run)
                return None
            context.spent_by_others, work = context.spent - run.n_paid, context.work
            try:
                event = run.task.send(self._reply(run))
            except StopIteration:
                self._running.remove(run)
                self._portfolio.knowledge.n_idle += not run.n_paid
                if run.strategy.interrupts:  # what it has found may shorten the others' turns
                    account.update()
                return None
            finally:
                self._charge(run, context.work - work + KNOWN_COST)
            if not isinstance(event, Generation):
                self._note_request(run, event)
                continue
            run.request, run.keys = None, []
            if run.n_paid or not self._portfolio.knowledge.n_idle:
                return event
        return None

    def _note_request(self, run: _Run, request: Any) -> None:
        run.request = request
        if not isinstance(request, Draws):
            run.keys, run.draws = keys_of(request), [0] * len(request)
            return
        run.keys, run.draws = keys_of(request.X), []
        for key in run.keys:
            run.draws.append(max(self._claimed[key], self._context.history.n_draws[key]))
            self._claimed[key] = run.draws[-1] + 1

    def _reply(self, run: _Run) -> Array | None:
        history = self._context.history
        if isinstance(run.request, Draws):
            return history.draws(run.keys, Counter(dict(zip(run.keys[::-1], run.draws[::-1]))))
        return None if run.request is None else history.values(run.keys)

    def _jobs(self, free: int) -> list[Job]:
        """The points that the running tasks lack and no worker has."""
        jobs, n_draws = list[Job](), self._context.history.n_draws
        coming: dict[bytes, int] = {}
        for key, _, _ in self._in_flight:
            coming[key] = coming.get(key, 0) + 1
        for run in self._running:
            X = run.request.X if isinstance(run.request, Draws) else run.request
            for row, (key, draw) in enumerate(zip(run.keys, run.draws)):
                if self._size and len(jobs) >= free:
                    return jobs
                if X is not None and n_draws.get(key, 0) + coming.get(key, 0) <= draw:
                    coming[key] = coming.get(key, 0) + 1
                    jobs.append((key, X[row], run))
        return jobs

    def _evaluate(self, jobs: list[Job]) -> Search[None]:
        context, knowledge = self._context, self._portfolio.knowledge
        for run, own in itertools.groupby(jobs, key=lambda job: job[2]):
            count = len(list(own))
            run.n_paid, knowledge.n_idle = run.n_paid + count, 0
            self._charge(run, count - KNOWN_COST)
        before = context.best_rank
        if context.is_asynchronous:
            self._in_flight += jobs
            jobs = [self._in_flight.pop((yield InFlight(_points(self._in_flight))))]
        else:
            yield _points(jobs)
        if context.best and context.best_rank < before and (gain := knowledge.judge.new_gain()):
            (best,) = keys_of(context.best.x[None])
            for run in (run for key, _, run in jobs if key == best and run in self._running):
                run.gain += gain
                self._running.sort(key=lambda other: other is not run)
                if knowledge.archive.n_descents:  # the first descent gains whatever it finds
                    self._portfolio.account.reward(run.strategy, gain)

    def _charge(self, run: _Run, cost: float) -> None:
        run.cost += cost
        self._portfolio.account.charge(run.strategy, cost)


def _points(jobs: list[Job]) -> Array:
    return np.array([x for _, x, _ in jobs])
