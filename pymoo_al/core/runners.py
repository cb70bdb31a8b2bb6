"""Runs the points of an elementwise problem, so that each has its own fate.

pymoo drops a whole batch when one point raises, and gives no result until the last has finished.
"""

import contextlib
import os
import pickle
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from multiprocessing.pool import Pool
from typing import Any

import numpy as np

from pymoo_al.core.outputs import Outputs

# What to call when a point's result reaches this process, by the token of its batch.
_listeners: dict[tuple[int, str], Callable[["Result"], None]] = {}


class Stopwatch:
    """The duration is taken from a clock that nobody can set."""

    def __init__(self) -> None:
        self._started, self._zero = time.time(), time.perf_counter()

    def read(self) -> tuple[float, float]:
        return self._started, time.perf_counter() - self._zero


class Result(dict):
    """One point's `out`. Its exception, if it raised one, comes back with it from a worker."""

    error: BaseException | None = None
    was_run = True
    timing: tuple[float, float] | None = None  # its start, and its seconds
    address: tuple | None = None  # the batch's token, the point's identity, and the call's own

    def __reduce__(self) -> tuple:
        error, text = self.error, ""
        if error is not None:
            text = "".join(traceback.format_exception(error))
            try:
                pickle.loads(pickle.dumps(error))
            except Exception:  # not every exception survives pickling
                error = RuntimeError(f"{type(error).__name__}: {error}")
        return _arrive, (dict(self), text, {**vars(self), "error": error})


def _arrive(out: Outputs, text: str, attributes: dict[str, Any]) -> Result:
    """Unpickling is the one step that every pool takes as soon as a point is back."""
    result = Result(out)
    vars(result).update(attributes)
    if result.error is not None:
        result.error.__cause__ = RuntimeError(f"on a worker:\n{text}")
    _announce(result)
    return result


def _announce(result: Result) -> None:
    token = result.address and result.address[0]
    if token and token[0] == os.getpid() and (listener := _listeners.get(token)):
        listener(result)


def run_point(function: Callable, x: Any) -> Result:
    watch = Stopwatch()
    try:
        result = Result(function(x))
    except Exception as error:
        result = Result()
        result.error = error
    result.timing = watch.read()
    return result


def identity_of(x: Any) -> Any:
    """The same on every process. Dicts that differ only in unusual options share one."""
    if isinstance(x, Mapping):
        return tuple(v if isinstance(v, str | int | float) else None for v in x.values())
    return np.asarray(x).tobytes()


class _PointFunction:
    """What a runner gets. It starts no point after the deadline, except the batch's first."""

    def __init__(self, function: Callable, token: tuple, deadline: float, first: Any) -> None:
        self.function, self.token, self.deadline, self.first = function, token, deadline, first

    def __call__(self, x: Any) -> Result:
        identity = identity_of(x)  # now, since the problem may overwrite its x
        if time.time() < self.deadline or identity == self.first:
            result = run_point(self.function, x)
        else:
            result = Result()
            result.was_run = False
        result.address = self.token, identity, uuid.uuid4().int
        _announce(result)
        return result


def run_on(
    runner: Callable,
    function: Callable,
    X: Sequence,
    deadline: float,
    receive: Callable[[int, Result], None],
    eagerly: bool,
) -> None:
    """Give the runner the whole batch, and `receive` each point's position and result once.

    That happens as soon as the result is here, on any thread, but never on two at a time.
    `eagerly` asks pymoo's runners for results one by one, where they would gather several.
    """
    identities = [identity_of(x) for x in X]
    lock, waiting, delivered = threading.RLock(), set(range(len(X))), set()
    positions: dict[Any, list[int]] = {}
    for i, identity in enumerate(identities):
        positions.setdefault(identity, []).append(i)
    has_repeats = len(positions) < len(X)
    for identity in [key for key in positions if isinstance(key, tuple) and None in key]:
        if len(positions[identity]) > 1:  # they may be different points
            del positions[identity]
    failures: list[Exception] = []

    def deliver(position: int | None, result: Result) -> None:
        with lock:
            if result.address is not None and result.address[1] in positions:
                if result.address in delivered:
                    return
                delivered.add(
                    result.address
                )  # a draw of a repeated point may take any of its places
                position = next((i for i in positions[result.address[1]] if i in waiting), None)
            if position in waiting:
                waiting.remove(position)
                try:
                    receive(position, result)
                except Exception as error:  # it would break the pool's own thread
                    failures.append(error)

    token = os.getpid(), uuid.uuid4().hex
    guarded = _PointFunction(function, token, deadline, identities[0])
    try:
        _listeners[token] = lambda result: deliver(None, result)
        for position, out in enumerate(
            (_one_by_one(runner) if eagerly or has_repeats else runner)(guarded, X)
        ):
            deliver(position, out if isinstance(out, Result) else Result(out))
        if waiting:
            raise RuntimeError(f"The runner gave no result for {len(waiting)} of {len(X)} points.")
    finally:
        with lock:
            waiting.clear()
            _listeners.pop(token, None)
            guarded.deadline, guarded.first = -np.inf, None  # for threads that are still at work
    if failures:
        raise failures[0]


def _one_by_one(runner: Any) -> Callable[[Callable, Sequence], Iterable]:
    kind = type(runner).__name__ if type(runner).__module__.startswith("pymoo.") else None
    starmap = getattr(runner, "starmap", None)
    if kind == "StarmapParallelization" and getattr(starmap, "__func__", None) is Pool.starmap:
        return lambda function, X: runner.starmap(function, [[x] for x in X], chunksize=1)
    if kind == "DaskParallelization":
        submit = partial(runner.client.submit, pure=False)  # or Dask would run equal points once
        return lambda function, X: _as_completed([submit(function, x) for x in X])
    return runner


def _as_completed(jobs: list) -> list:
    from distributed import as_completed

    results = {}
    for job in as_completed(jobs, loop=jobs[0].client.loop):
        with contextlib.suppress(Exception):  # raised below, once the other points are here
            results[job.key] = job.result()
    return [results[job.key] if job.key in results else job.result() for job in jobs]
