"""Runs in several processes. One that dies costs only the run that it was on."""

import contextlib
import itertools
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_al.compare.runs import Job, Plan, Run
from pymoo_al.core.guards import replaced
from pymoo_al.core.workers.pool import Pool, WorkerLostError, forks
from pymoo_al.core.workers.transport import UnsendableError, packed_problem


def run_in_processes(
    plan: Plan, jobs: Sequence[Job], n_jobs: int
) -> Generator[tuple[Job, Run], None, None]:
    """Yield each job with its record, as they finish."""
    with contextlib.ExitStack() as stack:
        # A problem's own pool does not work from another process: there it would hang or raise.
        for problem in plan.problems.values():
            looped = LoopedElementwiseEvaluation()
            stack.enter_context(replaced(problem, "elementwise_runner", looped))
        _check_portable(plan)
        pool = stack.enter_context(contextlib.closing(Pool(plan.run, n_jobs)))
        waiting, busy = iter(jobs), dict[Future, Job]()
        while True:
            busy |= {pool.submit(job): job for job in itertools.islice(waiting, n_jobs - len(busy))}
            if not busy:
                return
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job = busy.pop(future)
                try:
                    run = future.result()
                except WorkerLostError as death:
                    run = plan.lost(job, str(death))
                yield job, run


def _check_portable(plan: Plan) -> None:
    for name, item in () if forks() else [*plan.problems.items(), *plan.solvers.items()]:
        try:
            packed_problem(item)
        except UnsendableError as error:
            raise TypeError(
                f"{name!r} can't be pickled for the worker processes ({error.__cause__}). Leave "
                "locks, files and connections out of it, or use n_jobs=1."
            ) from error.__cause__
