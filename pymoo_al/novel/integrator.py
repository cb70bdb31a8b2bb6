"""LSODA one step at a time, such that no exception has to cross its compiled code."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import LSODA

from pymoo_al.core.arrays import Array

Field = Callable[[float, Array], Array]
FIRST_STEP = 1e-4  # at rest, LSODA's own choice is a share of the endless span


def steps(
    rate: Field,
    jacobian: Field,
    span: tuple[float, float],
    state: Array,
    rtol: float,
    atol: Array,
    max_step: float,
) -> Iterator[tuple[float, Array]]:
    """The time and the state after each accepted step. It ends early if LSODA gives up."""
    start, end = span
    raised: list[BaseException] = []

    def guard(field: Field, answer: Array) -> Field:
        # Before scipy 1.17 an exception in a callback prints from Fortran's wrapper. So it is
        # held back, and LSODA finishes its step on the last answer, with no more evaluations.
        def guarded(t: float, y: Array) -> Array:
            nonlocal answer
            if not raised:
                try:
                    answer = field(start + t, y.copy())
                except BaseException as error:
                    raised.append(error)
            return answer

        return guarded

    n = len(state)
    # Its own clock starts at 0, so that a short first step is not lost in rounding.
    solver = LSODA(
        guard(rate, np.zeros(n)),
        0.0,
        state.copy(),
        end - start,
        first_step=min(FIRST_STEP, end - start),
        max_step=max_step,
        rtol=rtol,
        atol=atol,
        jac=guard(jacobian, np.zeros((n, n))),
    )
    while solver.status == "running":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda: ")
            solver.step()
        if raised:
            raise raised[0]
        if solver.status != "failed" and np.isfinite(solver.y).all():
            yield start + solver.t, solver.y.copy()
