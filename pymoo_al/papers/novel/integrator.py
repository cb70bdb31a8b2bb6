"""LSODA one step at a time, such that the problem is never called from inside it.

LSODA is not re-entrant, and a user's simulation may well call `odeint`. So it runs in a thread of
its own, which takes strict turns with the caller's: that one does all the evaluating, and no
exception has to cross compiled code.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from pymoo_al.core.arrays import Array

Field = Callable[[float, Array], Array]


@dataclass(frozen=True)
class IntegratorConstants:
    first_step: float = 1e-4  # at a stationary point, LSODA's own choice is a share of the span


INTEGRATOR = IntegratorConstants()


def steps(
    rate: Field, jacobian: Field, span: tuple[float, float], state: Array, **options: Any
) -> Iterator[tuple[float, Array]]:
    """The time and the state after each accepted step. It ends early if LSODA gives up."""
    start, end = span
    # Its own clock starts at 0, so that a short first step is not lost in rounding.
    worker = _Worker(state, end - start, options)
    worker.start()
    try:
        while (request := worker.requests.get()) is not None:
            kind, t, y = request
            if kind == "step":
                yield start + t, y
                worker.answers.put(y)
            else:
                worker.answers.put((rate if kind == "rate" else jacobian)(start + t, y))
    finally:
        worker.answers.put(None)
        worker.join()
    if worker.error is not None:
        raise worker.error


class _Worker(Thread):
    """None is the last message in either direction."""

    def __init__(self, state: Array, duration: float, options: dict[str, Any]) -> None:
        super().__init__(name="LSODA", daemon=True)
        self.requests: SimpleQueue[tuple[str, float, Array] | None] = SimpleQueue()
        self.answers: SimpleQueue[Array | None] = SimpleQueue()
        self.error: Exception | None = None
        self._state, self._duration, self._options = state.copy(), duration, options
        self._last = {"rate": np.zeros(len(state)), "jacobian": np.zeros((len(state),) * 2)}
        self._dismissed = False

    def run(self) -> None:
        try:
            with np.errstate(all="ignore"):
                self._integrate()
        except Exception as error:
            self.error = error
        finally:
            self.requests.put(None)

    def _integrate(self) -> None:
        solver = LSODA(
            lambda t, y: self._ask("rate", t, y), 0.0, self._state, self._duration,
            jac=lambda t, y: self._ask("jacobian", t, y),
            first_step=min(INTEGRATOR.first_step, self._duration), **self._options,
        )  # fmt: skip
        while solver.status == "running" and not self._dismissed:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda: ")
                solver.step()
            if solver.status != "failed" and np.isfinite(solver.y).all():
                self._ask("step", solver.t, solver.y)

    def _ask(self, kind: str, t: float, y: Array) -> Array:
        """Once dismissed, LSODA finishes its step on the last answers."""
        if not self._dismissed:
            self.requests.put((kind, t, y.copy()))
            if (answer := self.answers.get()) is None:
                self._dismissed = True
            else:
                self._last[kind] = answer
        return self._last.get(kind, y)
