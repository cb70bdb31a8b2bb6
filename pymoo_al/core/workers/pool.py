"""Processes of this machine that call one function. A death or a timeout costs only its own job.

A loky executor breaks as a whole when one of its processes is lost, so each process has its own.
"""

import contextlib
import gc
import math
import multiprocessing
import os
import sys
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, InvalidStateError
from typing import Any

from pymoo_al.core.workers import reaper
from pymoo_al.core.workers.transport import packed_problem, unpacked_problem

WATCH_SECONDS = 0.05  # between two looks for a job that is overdue, or whose process is gone

_crews: "weakref.WeakSet[_Crew]" = weakref.WeakSet()
_function: Any = None  # in a worker


class WorkerLostError(RuntimeError):
    """A job has ended its process."""


class EvaluationTimeoutError(TimeoutError):
    """A job was stopped at the timeout."""


def forks() -> bool:
    """Whether workers inherit the function. The choice is that of `multiprocessing`."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return (chosen or multiprocessing.get_all_start_methods()[0]) == "fork"


class Pool:
    """It has no queue: the caller keeps at most `size` jobs running."""

    def __init__(
        self, function: Callable[[Any], Any], size: int, timeout: float | None = None
    ) -> None:
        if multiprocessing.current_process().daemon:
            raise RuntimeError(
                "A daemonic process, such as a worker of multiprocessing.Pool, can't start "
                "processes of its own. Start the run from another kind, or use threads."
            )
        self._function = function if forks() else packed_problem(function)
        self._size, self._timeout = size, math.inf if timeout is None else timeout
        self._crew = _Crew(weakref.ref(self))

    def submit(self, argument: Any) -> Future:
        """The future may end in `WorkerLostError` or `EvaluationTimeoutError`."""
        with self._crew.lock:
            for worker in self._crew.workers if len(self._crew.workers) >= self._size else ():
                with contextlib.suppress(BrokenExecutor):  # it has died since its last job
                    if worker.is_idle:
                        return worker.submit(argument)
            return self._crew.hire(self._function, self._timeout).submit(argument)

    def close(self) -> None:
        """Kill the processes, with any jobs that are running."""
        self._crew.close()


class _Crew:
    """The processes, and a thread that watches them for as long as their pool exists."""

    def __init__(self, pool: "weakref.ref[Pool]") -> None:
        self.workers: list[_Worker] = []
        self.lock, self._closed = threading.RLock(), threading.Event()
        self._pool, self._owner, self._reaper = pool, os.getpid(), reaper.Reaper()
        _crews.add(self)
        threading.Thread(target=self._watch, daemon=True).start()

    def hire(self, function: Any, timeout: float) -> "_Worker":
        self.workers.append(worker := _Worker(function, timeout))
        self._reaper.watch(worker.process.pid, worker.mark)
        # Each executor adds a hook that waits for all jobs at exit, and the last hook runs first.
        threading._register_atexit(_close_all)  # type: ignore[attr-defined]
        return worker

    def _watch(self) -> None:
        while self._pool() is not None and not self._closed.wait(WATCH_SECONDS):
            with self.lock:
                self._dismiss([worker for worker in self.workers if worker.must_go()])
        self.close()

    def _dismiss(self, workers: list["_Worker"]) -> None:
        reaper.kill_families({w.process.pid: w.mark for w in workers}, self._reaper.born)
        for worker in workers:
            worker.close()
            self._reaper.forget(worker.process.pid)
        self.workers = [worker for worker in self.workers if worker not in workers]

    def close(self) -> None:
        if os.getpid() == self._owner:  # a fork inherits the hook at exit
            with self.lock:
                self._closed.set()
                self._dismiss(self.workers)
                self._reaper.close()


def _close_all() -> None:
    for crew in list(_crews):
        crew.close()


class _Worker:
    def __init__(self, function: Any, timeout: float) -> None:
        import loky  # here, since most runs have no use for it

        self.mark = reaper.MARK + uuid.uuid4().hex.upper()
        # loky's own processes, unlike spawned ones, don't run the user's script again.
        context = multiprocessing.get_context("fork") if forks() else loky.backend.get_context()
        self._executor = loky.ProcessPoolExecutor(
            1, context=context, initializer=_start, initargs=(function, self.mark)
        )
        self._ready = self._executor.submit(_load)
        (self.process,) = self._executor._processes.values()
        self._job: Future | None = None
        self._is_broken = False
        self._timeout, self._deadline, self._is_overdue = timeout, math.inf, False

    @property
    def is_idle(self) -> bool:
        return self._job is not None and self._job.done() and not self.must_go()

    def must_go(self) -> bool:
        if self._job is not None and not self._job.done():
            self._is_overdue |= time.monotonic() > self._deadline
        return self._is_overdue or self._is_broken or not self.process.is_alive()

    def submit(self, argument: Any) -> Future:
        running, job = self._executor.submit(_call, argument), Future[Any]()
        self._deadline, self._job = math.inf, job

        def start_clock(_: Future) -> None:  # a new process's imports are not the job's time
            self._deadline = time.monotonic() + self._timeout

        def pass_on(_: Future) -> None:
            if (error := running.exception()) is None:
                _settle(job.set_result, running.result())
            elif isinstance(error, BrokenExecutor):  # `close` reports it, once the rest is killed
                self._is_broken = True
            else:
                _settle(job.set_exception, self._ready.exception() or error)

        self._ready.add_done_callback(start_clock)
        running.add_done_callback(pass_on)
        return job

    def close(self) -> None:
        """Once the process has been killed. A value that it sent before is still delivered."""
        self._executor.shutdown()
        if self._job is not None:
            _settle(self._job.set_exception, self._cause_of_death())

    def _cause_of_death(self) -> Exception:
        code = self.process.exitcode
        if self._is_overdue:
            return EvaluationTimeoutError(f"It was stopped at the timeout of {self._timeout:g} s.")
        if self._ready.exception() is None:
            return WorkerLostError(f"Its process died with the code {code}.")
        return RuntimeError(
            f"A worker's process died with the code {code} before it had evaluated anything. Look "
            "for its own error above, or use threads: executor=ThreadPoolExecutor(k)."
        )


def _settle(setter: Callable[[Any], None], value: Any) -> None:
    with contextlib.suppress(InvalidStateError):
        setter(value)


def _start(function: Any, mark: str) -> None:
    global _function
    _function = function
    reaper.mark_descendants(mark)
    gc.freeze()  # or the first collection would copy, and finalise, what a fork has inherited


def _load() -> None:
    global _function
    from loky import process_executor

    # loky would replace a process that grows, and refuse a pool inside a forked one.
    process_executor._MAX_MEMORY_LEAK_SIZE, process_executor._CURRENT_DEPTH = math.inf, 0
    if isinstance(_function, bytes):
        _function = unpacked_problem(_function)


def _call(argument: Any) -> Any:
    try:
        return _function(argument)
    finally:
        for stream in (sys.stdout, sys.stderr):  # what was printed would be lost with the process
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()
