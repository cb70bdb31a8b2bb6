import logging

import numpy as np
import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc
from descents import descend
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.local.sqp.hessian import DampedBFGS
from pymoo_al.local.sqp.jacobian import DifferenceJacobian
from pymoo_al.local.sqp.safeguards.base import Action, Safeguard
from pymoo_al.local.sqp.state import Status
from pymoo_al.numerics.qp import ActiveSetSolver
from pymoo_al.problems import get_problem


def test_a_descent_ends_with_the_reason():
    assert descend(disc(), [-3, 4]).status is Status.CONVERGED
    assert descend(disc(), [-3, 4], max_iterations=2).status is Status.ITERATION_LIMIT
    impossible = BlackBox(lambda x: x[0], lambda x: [x[0] ** 2 + x[1] ** 2 + 1])
    assert descend(impossible, [3, 4]).status is Status.INFEASIBLE


def test_each_iteration_and_each_safeguard_is_logged(caplog):
    cliff = BlackBox(lambda x: np.where(x[0] > 1, np.nan, (x[0] - 2) ** 2 + x[1] ** 2))
    with caplog.at_level(logging.DEBUG, "pymoo_al"):
        minimize(cliff, EMAugLag(x0=[-2, 2]), ("n_eval", 150), seed=1)
    for part in ("step length", "radius", "predicted reduction", "actual reduction"):
        assert part in caplog.messages[0]
    assert "hidden constraint: a plane is added" in caplog.text and "SQP ends after" in caplog.text


def test_the_models_and_the_solver_can_be_replaced():
    used = set()

    class FixedHessian(DampedBFGS):
        def update(self, step, change, n_active):
            used.add("hessian")

    class AlwaysMeasured(DifferenceJacobian):
        def update(self, state, old, active):
            used.add("jacobian")
            return self.measure(state, verify=True)

    def cold_solver(B, gradient, guess):
        used.add("qp")
        return ActiveSetSolver(B, gradient)

    parts = {"hessian_model": FixedHessian, "jacobian_model": AlwaysMeasured}
    descent = descend(disc(), [-3, 4], qp_solver=cold_solver, **parts)
    assert descent.f == pytest.approx(DISC_OPTIMUM) and used == {"hessian", "jacobian", "qp"}


def test_the_loop_does_what_a_safeguard_returns():
    class Impatient(Safeguard):
        def before_step(self, state, trials):
            yield from ()
            return (
                Action("enough", Status.CUT_OFF, radius=0.125) if state.n_iterations == 3 else None
            )

    descent = descend(disc(), [-3, 4], safeguards=[Impatient()])
    assert descent.status is Status.CUT_OFF
    assert (descent.state.n_iterations, descent.state.radius) == (3, 0.125)


@pytest.mark.parametrize("n_eval", [1, 5, 30])
def test_a_descent_that_is_cut_short_has_a_record_in_the_trace(n_eval):
    result = minimize(get_problem("g09"), EMAugLag(), ("n_eval", n_eval), seed=1)
    (record,) = result.trace
    assert set(record) == {"n_eval", "f", "violation", "penalty", "multipliers", "step"}
    assert record["step"] == "fresh" and 1 <= record["n_eval"] <= n_eval
    assert np.isfinite(record["f"]) and len(record["multipliers"]) == 4
