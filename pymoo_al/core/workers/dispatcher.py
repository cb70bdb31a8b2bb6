"""Keeps a run's workers busy, and takes each value into the run as it comes back."""

import contextlib
import copy
import time
import zlib
from concurrent import futures
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from typing import Any

from pymoo_al.core import stopping
from pymoo_al.core.arrays import Array
from pymoo_al.core.journal.in_flight import Flight
from pymoo_al.core.request import Request, is_death
from pymoo_al.core.run import Run
from pymoo_al.core.workers.checks import check_no_runner, check_workers
from pymoo_al.core.workers.executor import UsersExecutor
from pymoo_al.core.workers.job import Job, LoadedProblem, Outcome
from pymoo_al.core.workers.pool import EvaluationTimeoutError, Pool
from pymoo_al.core.workers.returned import Returned, observed

LONGEST_WAIT = 0.5  # seconds. A wait without end would miss Ctrl-C on Windows, and a closed client


@dataclass(eq=False)
class _Running:
    job: Job
    flight: Flight
    is_suspect: bool  # of killing runs, so that it must be alone in flight
    n_rows: int | None = None  # of the journal when we began to keep it


class Dispatcher:
    def __init__(self, run: Run, algorithm: Any) -> None:
        check_workers(algorithm)  # again, since an executor is set anew after a pickle
        check_no_runner(algorithm, algorithm.problem)
        self._run, self._algorithm = run, algorithm
        self._size = algorithm.workers or algorithm.batch_size or 1
        problem = LoadedProblem(observed(algorithm.problem), run.ledger.space)
        self._workers: Any = (
            Pool(problem, self._size, algorithm.timeout)
            if algorithm.executor is None
            else UsersExecutor(algorithm.executor, problem, self._size)
        )
        self._running: dict[Future, _Running] = {}
        self._place = -1, 0  # the journal's length at the last job, and the jobs before it there
        run.take_over_asked()

    def step(self) -> bool:
        """Wait for one point, or without `workers` for a round. False if the time limit came."""
        try:
            if self._give_up_culprit():
                return True
            self._hand_out()
            while self._running:
                if not (back := self._wait()):
                    return False
                for future in back:
                    self._keep(future)
                if self._algorithm.workers:
                    break
        except BrokenExecutor as error:
            self._run.died = True
            raise type(error)(
                "The executor is broken, as when one of its processes dies. The values so far are "
                "kept. Without executor=, such a death would cost only its own point."
            ) from error
        return True

    def close(self, wait: bool) -> None:
        """The run is ending, so a point's exception is dropped: a resumed run tries it again."""
        try:
            with contextlib.suppress(Exception):
                while wait and self._running and (back := self._wait()):
                    self._salvage(back)
        finally:
            over = [future for future in self._running if future.done()]
            try:
                self._workers.close()  # a job that this kills has not failed, but one may just end
            finally:
                self._salvage([f for f in self._running if f in over or _has_result(f)])
                for future in self._running:
                    future.cancel()
                self._run.flights.out.clear()

    def _give_up_culprit(self) -> bool:
        run = self._run
        note, X = run.note, run.next_points(self._algorithm, self._size)
        if note is None or not (culprits := note.culprits(X)):
            return False
        self._request().blame(X[culprits[:1]], note)
        run.flights.end(X[culprits[:1]])
        return True

    def _hand_out(self) -> None:
        run, others = self._run, self._running.values()
        note, X = run.note, run.next_points(self._algorithm, self._size)
        # Only on the user's executor can a point take others down with it.
        suspects = note.suspects(X) if note and self._algorithm.executor is not None else []
        if any(other.is_suspect for other in others) or (suspects and others):
            return
        new = [Flight(x, time.time()) for x in (X[suspects[:1]] if suspects else X)]
        if note and new:
            note.begin([*(other.flight for other in others), *new])
        for flight in new:
            running = _Running(self._job(flight.x), flight, bool(suspects))
            self._running[self._workers.submit(running.job)] = running
            run.flights.begin(flight.x[None])

    def _job(self, x: Array) -> Job:
        run, algorithm = self._run, self._algorithm
        # Any draw that is kept lengthens the journal, so not even a resumed run repeats its ticket.
        n_rows = len(run.ledger.journal)
        self._place = n_rows, (self._place[1] + 1) * (self._place[0] == n_rows)
        ticket = (algorithm.seed, zlib.crc32(x.tobytes()), *self._place)
        seen = _for_a_worker(algorithm) if algorithm.problem.requires_kwargs else None
        return Job(x, run.evaluation.wanted, ticket if run.ledger.is_noisy else None, seen)

    def _wait(self) -> list[Future]:
        """The jobs that are over. There are none if the time limit came first."""
        algorithm, awaited = self._algorithm, list(self._running)
        if not algorithm.workers:  # the order of one point's draws must not be left to chance
            first = {self._running[future].flight.key: future for future in reversed(awaited)}
            awaited = list(first.values())[::-1]
        deadline = stopping.deadline(algorithm.termination, algorithm.start_time)
        while not (back := [future for future in awaited if future.done()]):
            if (left := deadline - time.time()) <= 0:
                break
            if algorithm.executor is not None:
                self._workers.check()
            futures.wait(awaited, min(left, LONGEST_WAIT), futures.FIRST_COMPLETED)
        return back

    def _salvage(self, back: list[Future]) -> None:
        # First any that Ctrl-C has cut into, while the journal's length still tells if it was kept.
        for future in sorted(back, key=lambda future: self._running[future].n_rows is None):
            with contextlib.suppress(Exception, KeyboardInterrupt, SystemExit):
                self._keep(future, is_last=True)

    def _keep(self, future: Future, is_last: bool = False) -> None:
        """Ctrl-C may strike anywhere in here. A second call then completes the first."""
        running, journal = self._running[future], self._run.ledger.journal
        X, is_done = running.flight.x[None], True
        try:
            if running.n_rows is None or running.n_rows == len(journal):
                running.n_rows = len(journal)
                if (outcome := self._outcome(future, running.flight)) is not None:
                    self._take(X, outcome)
                elif not is_last:
                    self._running[self._workers.submit(running.job)] = running
                    running.n_rows = None
        except KeyboardInterrupt:
            is_done = is_last
            raise
        finally:
            if is_done:
                del self._running[future]
                if running not in self._running.values():
                    self._run.flights.end(X)

    def _outcome(self, future: Future, flight: Flight) -> Outcome | None:
        if future.cancelled():
            raise RuntimeError("The executor has cancelled a point. Was it shut down in mid-run?")
        if (error := future.exception()) is None:
            reply = future.result()
            return reply if isinstance(self._workers, Pool) else self._workers.open(reply)
        if isinstance(error, BrokenExecutor) or not is_death(error):
            raise error
        return Outcome((flight.started, time.time() - flight.started), error=error)

    def _take(self, X: Array, outcome: Outcome) -> None:
        call = Returned(self._run.ledger.space.decode(X), outcome)
        if isinstance(outcome.error, EvaluationTimeoutError):
            self._request().fail(X, outcome.error, call.timings())
        elif outcome.error is None or isinstance(outcome.error, Exception):
            self._request().take(X, call)
        else:
            raise outcome.error

    def _request(self) -> Request:
        run, algorithm = self._run, self._algorithm
        return Request(run.evaluation, algorithm, lambda batch: run.keep(batch, algorithm))


def _has_result(future: Future) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


def _for_a_worker(algorithm: Any) -> Any:
    """As in pymoo's history, and without the problem, which the worker has."""
    twin = copy.copy(algorithm)
    twin.problem = twin.history = twin.callback = twin.display = None
    return copy.deepcopy(twin)
