import threading
from itertools import islice

import numpy as np
import pytest
from novel_cases import Formula, disc, line, spent
from pymoo.optimize import minimize
from scipy.integrate import odeint, solve_ivp

from pymoo_al import LagrangianFlow
from pymoo_al.papers.novel import integrator
from pymoo_al.problems import get_problem

FORMS = ["maxq", "slack"]


def as_printed(inequalities, weight, adapt_weight=False, budget=20_000):
    problem = get_problem("fp2.3")
    flow = LagrangianFlow(
        (problem.xl + problem.xu) / 2,
        inequalities=inequalities,
        bounds="constraints",
        weight=weight,
        adapt_weight=adapt_weight,
    )
    return minimize(problem, flow, ("n_eval", budget))


@pytest.mark.parametrize(
    "form, bounds", [("maxq", "project"), ("slack", "project"), ("slack", "constraints")]
)
def test_it_ends_inside_an_active_inequality_with_its_multiplier(form, bounds):
    result = minimize(disc(), LagrangianFlow([1, 0], inequalities=form, bounds=bounds))
    assert "converged" in result.message
    assert result.success and result.G.max() <= 0
    assert pytest.approx([-1, -1], abs=1e-4) == result.X
    assert result.ieq_multipliers == pytest.approx([0.5, 0], abs=1e-4)
    assert result.trace[-1]["multipliers"] == pytest.approx([0.5, 0], abs=1e-3)
    assert spent(result) < (1000 if bounds == "project" else 4000)


def test_an_equality_is_held_at_the_better_end_of_its_tolerance():
    result = minimize(line(), LagrangianFlow([-1, 0.5], eq_tol=0.01))
    assert result.F[0] == pytest.approx(1.99**2 / 2, abs=1e-4)
    assert result.eq_multipliers == pytest.approx([-1.99], abs=1e-3)
    assert spent(result) < 800


@pytest.mark.parametrize("f_unit, g_unit", [(1e-8, 1e6), (1e9, 1e-7), (1e290, 1e290)])
def test_the_units_do_not_matter(f_unit, g_unit):
    result = minimize(disc(f_unit, g_unit), LagrangianFlow([1, 0]))
    assert pytest.approx([-1, -1], abs=1e-4) == result.X
    assert result.ieq_multipliers[0] == pytest.approx(0.5 * f_unit / g_unit, rel=1e-3)
    assert spent(result) < 1000


def test_it_follows_a_curved_valley_with_no_constraints():
    rosenbrock = Formula(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)
    result = minimize(rosenbrock, LagrangianFlow([-1.2, 1]))
    assert pytest.approx([1, 1], abs=1e-3) == result.X
    assert spent(result) < 2000


def test_given_gradients_save_the_differences():
    problem = get_problem("fp3.2")
    exact, measured = (
        minimize(problem, LagrangianFlow(problem.xu, gradients=use)) for use in (True, False)
    )
    assert exact.F[0] == pytest.approx(-30665.5387) == measured.F[0]
    assert spent(exact) < 400 < spent(measured) < 2400


def test_the_trace_follows_the_flow():
    trace = minimize(disc(), LagrangianFlow([2, 2], weight=0.5)).trace
    assert {"n_eval", "f", "violation", "penalty", "multipliers", "t", "w"} <= set(trace[0])
    assert [trace[0][key] for key in ("t", "f", "violation", "max_violation")] == [0, 4, 6.5, 6]
    assert (trace[0]["w"], trace[0]["penalty"]) == (0.5, 2)
    assert (np.diff([record["t"] for record in trace]) > 0).all()
    assert trace[-1]["f"] == pytest.approx(-2)


def test_the_printed_flow_is_the_exact_solution():
    # With no constraint at work, dx/dt = -w 2x.
    flow = LagrangianFlow([1, -1], bounds="constraints", weight=0.25)
    trace = minimize(Formula(lambda x: x @ x), flow).trace
    t, f = np.array([(record["t"], record["f"]) for record in trace]).T
    assert f == pytest.approx(2 * np.exp(-t), abs=1e-4)


def test_the_slack_form_diverges_at_weight_1_and_says_so():
    result = as_printed("slack", 1.0)
    assert "diverged" in result.message
    assert result.trace[-1]["f"] < -1e4 and spent(result) < 1000


def test_an_oscillation_is_detected():
    # The objective's curvature cancels that of h², so x and lambda circle for ever.
    problem = Formula(lambda x: -(x[0] ** 2) / 16, h=[lambda x: x[0] / 4], xl=[-2], xu=[2])
    result = minimize(problem, LagrangianFlow([1], bounds="constraints", adapt_weight=False))
    assert "oscillates" in result.message and spent(result) < 12_000


@pytest.mark.parametrize("form, weight, adapt", [("slack", 1 / 15, False), ("maxq", 0.1, True)])
def test_the_papers_converging_flows_reach_its_value(form, weight, adapt):
    result = as_printed(form, weight, adapt)
    assert "converged" in result.message
    assert result.trace[-1]["f"] == pytest.approx(-11.25) == result.F[0]
    assert (result.trace[-1]["w"] < weight) == adapt
    assert spent(result) < 4000


def test_maxq_closes_in_where_the_slack_form_diverges():
    last = as_printed("maxq", 1.0, budget=2000).trace[-1]
    assert last["f"] == pytest.approx(-11.25, abs=0.5)


@pytest.mark.parametrize("form", FORMS)
def test_contradicting_constraints_end_the_flow(form):
    problem = Formula(lambda x: x[1], g=[lambda x: x[0] + 1, lambda x: 1 - x[0]])
    result = minimize(problem, LagrangianFlow([0.3, 0], inequalities=form))
    assert not result.success and result.X is None
    assert "cannot make feasible" in result.message and "G[" in result.message
    assert spent(result) < 1500


def test_duplicate_constant_and_surplus_constraints():
    h = [lambda x: x[0] - 1, lambda x: x[0] - 1, lambda x: x[0] + x[1], lambda x: 0.0]
    result = minimize(Formula(lambda x: x @ x, [lambda x: -1.0], h), LagrangianFlow([0, 0]))
    assert pytest.approx([1, -1], abs=3e-4) == result.X
    assert spent(result) < 1000


def test_a_failed_start_is_reported():
    result = minimize(Formula(lambda x: np.nan), LagrangianFlow([0, 0]))
    assert not result.success and "problem fails" in result.message


def test_it_slides_along_the_edge_of_a_failing_region():
    problem = Formula(lambda x: np.nan if x[0] + x[1] > 1 else (x[0] - 2) ** 2 + (x[1] - 1) ** 2)
    result = minimize(problem, LagrangianFlow([-1, 1]))
    assert result.F[0] == pytest.approx(2, abs=1e-4)
    assert "evaluations failed" in result.message and spent(result) < 4000


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_logarithm_that_fails_on_the_bound():
    problem = Formula(lambda x: x[0] + x[1] ** 2 + 0 * np.log(x[0]), xl=[0, -1], xu=[1, 1])
    result = minimize(problem, LagrangianFlow([0.5, 0.5]))
    assert result.F[0] < 1e-6 and spent(result) < 1000


def test_a_kink_ends_the_flow_close_to_it():
    problem = Formula(lambda x: abs(x[0] - 0.3) + 2 * abs(x[0] + x[1]))
    result = minimize(problem, LagrangianFlow([1.5, 1]), ("n_eval", 8000))
    assert "stalled" in result.message and result.F[0] < 1e-3


def by_odeint(rate):
    return odeint(lambda y, t: -rate * y, 1.0, [0, 1], rtol=1e-11, atol=1e-12)[1, 0]


def by_solve_ivp(rate):
    return solve_ivp(lambda t, y: -rate * y, (0, 1), [1], "LSODA", rtol=1e-11, atol=1e-12).y[0, -1]


@pytest.fixture(params=["as installed", "before 1.17"])
def any_scipy(request, monkeypatch):
    if request.param == "before 1.17":
        monkeypatch.setattr(integrator, "LSODA_IS_PER_THREAD", False)
        monkeypatch.setattr(integrator, "LSODA", None)


@pytest.mark.parametrize("decay", [by_odeint, by_solve_ivp])
def test_the_problem_may_use_lsoda_itself(decay, any_scipy):
    problem = Formula(lambda x: (decay(x[0]) - 0.5) ** 2, xl=[0], xu=[2])
    result = minimize(problem, LagrangianFlow([1.5]))
    assert result.X[0] == pytest.approx(np.log(2), abs=1e-5) and spent(result) < 500


def test_the_problems_exception_passes_through_the_integrator(any_scipy):
    problem = Formula(lambda x: x @ x if len(problem.seen) < 30 else int("no mesh"))
    with pytest.raises(ValueError, match="no mesh"):
        minimize(problem, LagrangianFlow([1, 1]))


def test_an_integrator_that_overflows_gives_up(any_scipy):
    huge = lambda t, y: np.full((1, 1), np.inf)  # noqa: E731
    with np.errstate(all="ignore"):
        steps = list(islice(integrator.steps(lambda t, y: -1e9 * y, huge, (0, 1), np.ones(1)), 99))
    assert all(np.isfinite(y).all() for _, y in steps)


def test_the_problem_runs_in_the_callers_thread_and_no_thread_is_left():
    callers, before = set(), threading.active_count()
    problem = Formula(lambda x: callers.add(threading.current_thread()) or x @ x)
    for budget in (20, 1000):
        minimize(problem, LagrangianFlow([1, 1]), ("n_eval", budget))
    assert callers == {threading.current_thread()} and threading.active_count() <= before


def test_the_problems_own_numpy_warnings_are_not_silenced():
    problem = Formula(lambda x: x[0] ** 2 + np.minimum(1 / (0 * x[0]), 1), xl=[1], xu=[2])
    with pytest.warns(RuntimeWarning, match="divide by zero"):
        minimize(problem, LagrangianFlow([1.5]), ("n_eval", 5))
