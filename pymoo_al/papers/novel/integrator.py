"""scipy's stiff integrators, one step at a time, such that the problem may use them too.

LSODA is not re-entrant, and a user's simulation may well call `odeint` or `solve_ivp`. From scipy
1.17 on, its state belongs to a thread. So it runs in one of its own, which takes strict turns with
the caller's: that one does all the evaluating. Before 1.17 the whole process shares one LSODA, and
a second use of it raises or deadlocks. There `BDF` takes its place: LSODA's formulas for stiff
equations in plain Python, at about a third more evaluations.
"""

import math
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any

import numpy as np
import scipy
from scipy.integrate import BDF, LSODA

from pymoo_al.core.arrays import Array

Field = Callable[[float, Array], Array]  # of a time and a state (k,): (k,) or its derivative (k, k)
Steps = Generator[tuple[float, Array], None, None]
LSODA_IS_PER_THREAD = np.lib.NumpyVersion(scipy.__version__) >= "1.17.0"


@dataclass(frozen=True)
class IntegratorConstants:
    first_step: float = 1e-4  # at a stationary point, LSODA's own choice is a share of the span
    # Along a linear function, LSODA can take the error of differences for stiffness, and then
    # never lengthen its first step. After so many of them it starts anew, with a longer one.
    stuck_steps: int = 10
    step_growth: float = 10.0


INTEGRATOR = IntegratorConstants()


def steps(
    rate: Field, jacobian: Field, span: tuple[float, float], state: Array, **options: Any
) -> Steps:
    """The time and the state after each accepted step. It ends early if the integrator gives up.

    `jacobian` is only asked about the point of the latest call of `rate`.
    """
    start, end = span
    method = _lsoda_steps if LSODA_IS_PER_THREAD else _bdf_steps
    # LSODA begins with an explicit method, which explodes on a step longer than 1 / stiffness.
    rate(start, state)
    stiffness = np.abs(jacobian(start, state)).sum(1).max()
    if not np.isfinite(stiffness):
        return
    options["first_step"] = min(1 / max(stiffness, 1 / INTEGRATOR.first_step), end - start)
    # The integrator's own clock starts at 0, so that a short first step is not lost in rounding.
    fields = (lambda t, y: rate(start + t, y)), (lambda t, y: jacobian(start + t, y))
    with closing(method(*fields, state, end - start, options)) as accepted:
        for t, y in accepted:
            yield start + t, y


def _bdf_steps(
    rate: Field, jacobian: Field, state: Array, duration: float, options: dict[str, Any]
) -> Steps:
    in_rate = False

    def watched_rate(t: float, y: Array) -> Array:
        nonlocal in_rate
        in_rate = True
        velocity = rate(t, y.copy())  # BDF goes on to change y in place
        in_rate = False
        return velocity

    try:
        solver = BDF(watched_rate, 0.0, state, duration, jac=jacobian, **options)
        while solver.status == "running":
            solver.step()
            if solver.status != "failed":
                yield solver.t, solver.y.copy()
    except ValueError:  # BDF's own says that its linear system has overflowed
        if in_rate:
            raise


def _lsoda_steps(
    rate: Field, jacobian: Field, state: Array, duration: float, options: dict[str, Any]
) -> Steps:
    worker = _Worker(state, duration, options)
    worker.start()
    try:
        while (request := worker.requests.get()) is not None:
            kind, t, y = request
            if kind == "step":
                yield t, y
                worker.answers.put(y)
            else:
                worker.answers.put((rate if kind == "rate" else jacobian)(t, y))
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
        first_step = self._options["first_step"]
        solver, n_stuck = self._solver(0.0, self._state, first_step), 0
        while solver.status == "running" and not self._dismissed:
            if n_stuck == INTEGRATOR.stuck_steps:
                first_step *= INTEGRATOR.step_growth
                solver, n_stuck = self._solver(solver.t, solver.y, first_step), 0
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda: ")
                solver.step()
            if solver.status != "failed" and np.isfinite(solver.y).all():
                self._ask("step", solver.t, solver.y)
                unchanged = math.isclose(solver.step_size, first_step, rel_tol=1e-6)
                n_stuck += unchanged and not solver.njev

    def _solver(self, t: float, y: Array, first_step: float) -> LSODA:
        options = {**self._options, "first_step": min(first_step, self._duration - t)}
        rate, jacobian = partial(self._ask, "rate"), partial(self._ask, "jacobian")
        return LSODA(rate, t, y, self._duration, jac=jacobian, **options)

    def _ask(self, kind: str, t: float, y: Array) -> Array:
        """Once dismissed, LSODA finishes its step on the last answers."""
        if not self._dismissed:
            self.requests.put((kind, t, y.copy()))
            if (answer := self.answers.get()) is None:
                self._dismissed = True
            else:
                self._last[kind] = answer
        return self._last.get(kind, y)
