"""Runs jobs on the user's executor, and sends the problem to each of its processes only once.

An executor can't address a worker. So a job names the problem by a token, a worker that lacks the
problem says so, and the next jobs take it along until one has reached that worker.
"""

import contextlib
import os
import platform
import threading
import uuid
import weakref
from concurrent.futures import Future
from typing import Any

from pymoo_al.core.workers.checks import is_dask_client
from pymoo_al.core.workers.job import Job, LoadedProblem, Outcome
from pymoo_al.core.workers.transport import packed_problem, unpacked_problem

MOST_KEPT = 8  # problems on a worker, which is not told when a run ends and may serve several

_own: "weakref.WeakValueDictionary[str, LoadedProblem]" = weakref.WeakValueDictionary()
_received: dict[str, LoadedProblem] = {}  # the one that was used last comes last
_receiving = threading.Lock()


class UsersExecutor:
    def __init__(self, executor: Any, loaded: LoadedProblem, n_workers: int) -> None:
        self._client = executor if is_dask_client(executor) else None
        # Dask would take equal jobs, such as two noisy draws, for one.
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        self._token, self._parcel = uuid.uuid4().hex, _Parcel(loaded)
        _own[self._token] = loaded  # for threads, and for processes that are forked from now on
        self._n_parcels = n_workers  # how many of the next jobs take the problem along
        self._seen, self._lacking = set[Any](), set[Any]()  # workers

    def submit(self, job: Job) -> Future:
        parcel = self._parcel if self._n_parcels else None
        self._n_parcels -= parcel is not None
        return self._executor.submit(evaluate, self._token, parcel, job)

    def open(self, reply: tuple[Any, Outcome | None]) -> Outcome | None:
        """From a future's result. None if the job has to be submitted again."""
        worker, outcome = reply
        if worker not in self._seen:
            self._seen.add(worker)
            self._n_parcels += bool(self._lacking)  # it may have taken one that was not for it
        if outcome is None:
            self._lacking.add(worker)
            # Enough for a turn round all the workers, and no more: that one may be gone.
            self._n_parcels = len(self._seen)
        elif worker in self._lacking:
            self._lacking.remove(worker)
            self._n_parcels *= bool(self._lacking)
        return outcome

    def check(self) -> None:
        """The futures of a Dask client that has been closed may never end."""
        if self._client is not None and self._client.status in ("closing", "closed"):
            raise RuntimeError("The Dask client was closed while points were in flight.")

    def close(self) -> None:
        """The executor is the user's to shut down."""


class _Parcel:
    """Pickles the problem at most once, and only if the executor has to send it somewhere."""

    def __init__(self, loaded: LoadedProblem | None, data: bytes = b"") -> None:
        self.loaded, self.data = loaded, data

    def __reduce__(self) -> tuple:
        self.data = self.data or packed_problem(self.loaded)
        return _Parcel, (None, self.data)


def evaluate(token: str, parcel: _Parcel | None, job: Job) -> tuple[Any, Outcome | None]:
    loaded = _own.get(token) or (parcel and parcel.loaded) or _receive(token, parcel)
    return (platform.node(), os.getpid()), None if loaded is None else loaded(job)


def _receive(token: str, parcel: _Parcel | None) -> LoadedProblem | None:
    with _receiving:
        with contextlib.suppress(KeyError):
            _received[token] = _received.pop(token)
        if token not in _received and parcel is not None:
            _received[token] = unpacked_problem(parcel.data)
            if len(_received) > MOST_KEPT:
                del _received[next(iter(_received))]
        return _received.get(token)
