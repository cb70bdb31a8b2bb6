"""Refuses settings for workers that contradict each other, or the problem."""

import sys
from concurrent.futures import Executor
from typing import Any

from pymoo.core.problem import LoopedElementwiseEvaluation


def is_dask_client(executor: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def check_workers(algorithm: Any) -> None:
    if algorithm.workers and algorithm.batch_size:
        raise ValueError(
            "Give workers or batch_size, not both. workers hands out a point whenever one comes "
            "back. batch_size evaluates in rounds, so that the seed alone fixes the run."
        )
    if (executor := algorithm.executor) is None:
        return
    if not (isinstance(executor, Executor) or is_dask_client(executor)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(8), or a "
            f"Dask Client, not {executor!r}. For processes of this machine, give only workers."
        )
    if is_dask_client(executor) and executor.asynchronous:
        raise ValueError("executor can't be a Dask Client with asynchronous=True. Leave that out.")
    if not algorithm.workers:
        cure = " in place of batch_size" * bool(algorithm.batch_size)
        raise ValueError(
            f"executor needs workers, the number of points in flight. Give workers=8 or so{cure}."
        )
    if algorithm.timeout is not None:
        raise ValueError(
            "timeout can't be enforced on an executor, which has no way to stop a running job. "
            "Leave executor out, or limit the time inside the problem, as with "
            "subprocess.run(..., timeout=...)."
        )


def check_no_runner(algorithm: Any, problem: Any) -> None:
    keyword = "workers" if algorithm.workers else "timeout" if algorithm.timeout else None
    while keyword and problem is not None:
        if not isinstance(problem.elementwise_runner, LoopedElementwiseEvaluation | None):
            raise ValueError(
                f"{keyword} sends each point to a worker, and this problem has an "
                f"elementwise_runner as well. Remove the runner, or keep it and give batch_size in "
                f"place of {keyword}."
            )
        problem = vars(problem).get("__object__")  # what one of pymoo's wrappers wraps
