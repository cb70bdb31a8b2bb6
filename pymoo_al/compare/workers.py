"""Runs in several processes. One that dies costs the run it was on, where a pool loses them all."""

import contextlib
import multiprocessing
import pickle
import sys
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing.connection import wait
from typing import Any

from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_al.compare.runs import Job, Plan, Run
from pymoo_al.core.guards import replaced


def run_in_processes(
    plan: Plan, jobs: Sequence[Job], n_jobs: int
) -> Generator[tuple[Job, Run], None, None]:
    """Yield each job with its record, as they finish."""
    waiting = deque(jobs)
    busy: dict[Any, _Worker] = {}
    with contextlib.ExitStack() as stack:
        # A problem's own pool does not work from another process: there it would hang or raise.
        for problem in plan.problems.values():
            looped = LoopedElementwiseEvaluation()
            stack.enter_context(replaced(problem, "elementwise_runner", looped))
        _check_portable(plan)
        idle: list[_Worker] = []
        while waiting or busy:
            while waiting and len(busy) < n_jobs:
                if not idle:
                    idle.append(_Worker(plan))
                    stack.callback(idle[-1].close)
                worker = idle.pop()
                worker.give(waiting.popleft())
                busy[worker.connection] = worker
            for connection in wait(list(busy)):
                worker = busy.pop(connection)
                try:
                    run = worker.connection.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    run = plan.lost(worker.job, f"Its process died with the code {worker.close()}.")
                yield worker.job, run


def _check_portable(plan: Plan) -> None:
    if multiprocessing.get_start_method() == "fork":
        return  # the workers inherit everything, lambdas too
    for name, item in [*plan.problems.items(), *plan.solvers.items()]:
        try:
            pickle.dumps(item)
        except Exception as error:
            raise TypeError(
                f"{name!r} can't be pickled for the worker processes ({error}). Define it at the "
                "top level of a module, or use n_jobs=1."
            ) from error


class _Worker:
    def __init__(self, plan: Plan) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self._process = multiprocessing.Process(target=_serve, args=(plan, theirs))
        self._process.start()
        theirs.close()

    def give(self, job: Job) -> None:
        self.job = job
        with contextlib.suppress(OSError):  # a death shows when we read the answer
            self.connection.send(job)

    def close(self) -> int | None:
        """End the process, and return its exit code."""
        self._process.kill()
        self._process.join()
        self.connection.close()
        return self._process.exitcode


def _serve(plan: Plan, connection: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    # Ctrl-C is for the parent to report, and a worker must not outlive a parent that was killed.
    with contextlib.suppress(KeyboardInterrupt, EOFError, OSError):
        while parent.sentinel not in wait([connection, parent.sentinel]):
            run = plan.run(connection.recv())
            sys.stdout.flush()  # what the problem printed would be lost when we are closed
            connection.send(run)
