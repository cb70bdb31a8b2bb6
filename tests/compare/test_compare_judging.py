"""Counting and judging happen outside the algorithms."""

import numpy as np
import pytest
from compare_cases import Corner, ends_at, only_run, script
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.compare import compare
from pymoo_al.problems import get_problem

coordinate = st.sampled_from([-1.0, 0.5, 1.0, 1.5, 2.0, 2.00005, 2.001, 6.0, np.nan])
batches = st.lists(st.lists(st.tuples(coordinate, coordinate), min_size=1, max_size=9), max_size=6)


@given(batches, st.integers(1, 30))
def test_only_feasible_points_within_the_box_and_the_budget_count(batches, budget):
    problem = Corner()
    run = only_run(problem, script(*batches), n_eval=budget)
    paid = [point for batch in batches for point in batch][:budget]
    assert run["n_eval"] == len(problem.seen) == len(paid)
    values = [a + b for a, b in paid if 1 <= a <= 5 and abs(b - 2) <= 1e-4]
    assert run["f"] == min(values, default=None)
    assert run["feasible"] == bool(values)


def test_a_point_just_outside_an_inequality_is_infeasible():
    run = only_run(Corner(), script([[np.nextafter(1, 0), 2]]))
    assert not run["feasible"] and 0 < run["violation"] < 1e-15


@pytest.mark.parametrize(("stop", "spent"), [(True, 5), (False, 6)])
def test_the_batch_that_hits_the_target_is_charged_whole(stop, spent):
    solver = script([[4, 2], [0, 0]], [[1, 2], [3, 3], [4, 4]], [[5, 5]])
    run = only_run(Corner(), solver, stop_at_target=stop)
    assert (run["n_eval_to_target"], run["n_eval"]) == (5, spent)
    assert run["improvements"] == [[2, 6.0], [5, 3.0]]


def test_rates_and_costs_charge_a_failure_its_whole_budget():
    by_seed = {1: ends_at(3, cost=10), 2: ends_at(3, cost=20), 3: ends_at(6), 4: script([[0, 0]])}

    def mixed(problem, seed, n_eval):
        by_seed[seed](problem, seed, n_eval)

    (row,) = compare(Corner(), mixed, seeds=4, n_eval=100).rows
    assert (row["feasible"], row["success"], row["f_best"], row["f_avg"]) == (0.75, 0.5, 3, 4)
    assert row["evaluations"] == (10 + 20 + 100 + 100) / 2


def test_without_a_known_optimum_the_best_run_sets_the_target_and_the_report_says_so():
    report = compare(Corner(optimum=None), {"far": ends_at(6), "near": ends_at(4)}, seeds=1)
    assert [run["success"] for run in report.runs] == [False, True]
    assert report.rows[0]["target"] == pytest.approx(4.0004)
    assert "No known optimum for Corner" in str(report)
    assert "No known optimum" not in str(compare(Corner(), {"far": ends_at(6)}, seeds=1))


def test_the_tolerance_is_absolute_on_the_g_suite_and_relative_elsewhere():
    def margins(**keywords):
        runs = compare(["g06", "fp2.1"], {"idle": script()}, seeds=1, **keywords).runs
        return [run["target"] - run["f_opt"] for run in runs]

    assert margins() == pytest.approx([1e-4, 17e-4])
    assert margins(relative=False, tolerance=0.5) == pytest.approx([0.5, 0.5])


def test_a_crash_is_a_failed_run_that_is_shown_and_loses_no_other():
    def fragile(problem, seed, n_eval):
        ends_at(3)(problem, seed, n_eval)
        return 1 / (seed - 2)

    report = compare(Corner(), fragile, seeds=3)
    assert [run["success"] for run in report.runs] == [True, False, True]
    assert report.runs[1]["f"] == 3
    assert "fragile crashed on Corner, seed 2: ZeroDivisionError" in str(report)


def test_an_algorithm_that_swallows_exceptions_cannot_overspend():
    def stubborn(problem, seed, n_eval):
        for _ in range(50):
            try:
                problem.evaluate(np.zeros(2))
            except Exception:
                raise AssertionError("the end of the run was an ordinary exception") from None

    run = only_run(Corner(), stubborn, n_eval=7)
    assert (run["n_eval"], run["error"]) == (7, None)


@pytest.mark.parametrize("gradients", [False, True])
def test_gradients_are_hidden_unless_asked_for_and_the_optimum_always(gradients):
    got = {}

    def nosy(problem, seed, n_eval):
        got["dF"] = problem.evaluate(np.ones(2), return_values_of=["dF"])
        got["front"] = problem.pareto_front()

    only_run(Corner(), nosy, gradients=gradients)
    assert np.isfinite(got["dF"]).all() == gradients
    assert got["front"] is None


@pytest.mark.parametrize("name", ["g05", "g11", "fp3.1"])
def test_the_cost_of_the_default_is_that_of_a_plain_minimize(name):
    run = only_run(name, "EMAugLag", n_eval=3000, stop_at_target=True)
    problem, spent, costs = get_problem(name), [], []

    def watch(X, out):
        spent.append(len(X))
        feasible = (out["G"] <= 0).all(1) & (np.abs(out["H"]) <= 1e-4).all(1)
        if (out["F"][feasible] <= run["target"]).any():
            costs.append(sum(spent))
            algorithm.termination.terminate()

    problem.callback = watch
    algorithm = EMAugLag(gradients=False).setup(problem, termination=("n_eval", 3000), seed=1)
    algorithm.run()
    assert run["n_eval_to_target"] == costs[0]


def test_a_users_algorithm_runs_as_it_would_alone_and_is_not_changed():
    algorithm = GA(pop_size=10)
    run = only_run("g24", algorithm, n_eval=100)
    alone = minimize(get_problem("g24"), GA(pop_size=10), ("n_eval", 100), seed=1)
    assert run["f"] == alone.F[0]
    assert algorithm.problem is None


def test_mixed_variables_work_with_an_algorithm_that_handles_them():
    class Mixed(ElementwiseProblem):
        def __init__(self):
            kinds = {"n": Integer(bounds=(0, 5)), "x": Real(bounds=(0, 1))}
            super().__init__(vars=kinds, n_ieq_constr=1)

        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = x["n"] + x["x"], 1.5 - x["n"]

    run = only_run(Mixed(), MixedVariableGA(pop_size=10), n_eval=100)
    assert run["error"] is None and 2 <= run["f"] < 3
    with pytest.raises(ValueError, match="discrete or named variables"):
        compare(Mixed(), "SRES")


def test_skipped_exceptions_are_paid_for_and_are_no_crash():
    class Patchy(ElementwiseProblem):
        calls = 0

        def _evaluate(self, x, out, *args, **kwargs):
            self.calls += 1
            if x[0] > 0.5:
                raise RuntimeError("no mesh")
            out["F"] = x.sum()

    problem = Patchy(n_var=2, xl=0, xu=1)
    run = only_run(problem, EMAugLag(pop_size=10, on_error="skip"), n_eval=60)
    assert run["error"] is None and run["feasible"]
    assert run["n_eval"] == problem.calls == 60
