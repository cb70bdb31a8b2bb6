"""`Simulation`: its answers, its checks, and pymoo's own algorithms on it."""

import copy
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from named_cases import BOX, CALLS, PARTS, bolted, fenced, field, flange, solve
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.variable import Binary, Choice
from pymoo.optimize import minimize

from pymoo_al import AugLag, EMAugLag, Novel, Simulation
from pymoo_al.compare import compare


def test_the_answer_has_the_users_names_signs_and_types():
    result = solve(bolted(), 400)
    assert {"wall": pytest.approx(5, rel=1e-3), "bolts": 10, "metal": "alloy"} == result.X
    assert result.outputs == flange(**result.X) and result.F[0] == -result.outputs["load"]
    assert {tuple(map(type, call)) for call in CALLS} == {(float, int, str)}
    assert bolted().evaluate(result.X, return_values_of=["F"]) == result.F


def test_every_kind_of_variable():
    seen = []
    kinds = {
        "even": range(8, 0, -2),
        "pair": [(1, 2), (3, 4)],
        "flag": [True, False],
        "size": Choice(options=[1.5, 2.5]),
        "on": Binary(),
        "fixed": (3, 3),
    }

    def run(**x):
        seen.append(x)
        return {"y": x["even"] + x["pair"][0] + x["flag"] + x["size"] + x["on"] + x["fixed"]}

    result = solve(Simulation(run, kinds, minimize="y"))
    assert list(result.X.values()) == [2, (1, 2), False, 1.5, False, 3]
    assert {x["even"] for x in seen} <= {2, 4, 6, 8}


@pytest.mark.parametrize("target", [2e8, 3e-9, -5.0])
def test_an_equality_holds_relative_to_its_value(target):
    def run(a, b):
        return {"y": a + b, "z": target * a * b / 4, "zero": a - b}

    limits = {"z": (target, target), "zero": (0, 0)}
    result = solve(Simulation(run, BOX, minimize="y", limits=limits), 300)
    assert result.outputs["z"] == pytest.approx(target, rel=1e-4, abs=0)
    assert abs(result.outputs["zero"]) <= 1e-4


def test_an_array_has_ends_for_each_entry():
    problem = fenced(limits={"sides": ([None, 2], [3, 2])})
    assert (problem.n_ieq_constr, problem.n_eq_constr) == (1, 1)
    assert solve(problem).outputs["sides"] == pytest.approx([3, 2], rel=1e-3)


ends = st.none() | st.floats(-1e9, 1e9)


@settings(max_examples=60, deadline=None)
@given(ends, ends, st.floats(-1e9, 1e9))
def test_a_point_is_feasible_just_when_its_output_is_within_the_limit(low, high, y):
    if low == high or (None not in (low, high) and low > high):
        return
    problem = Simulation(lambda x: {"y": y}, {"x": (0, 1)}, limits={"y": (low, high)})
    is_within = (low is None or low <= y) and (high is None or y <= high)
    assert (problem.evaluate({"x": 0.5})[1] <= 0).all() == is_within


@pytest.mark.parametrize("keywords", [{}, {"pop_size": 30, "local_search": None}])
def test_without_an_objective_the_first_feasible_point_ends_the_run(keywords):
    result = solve(fenced(maximize=None, limits={"area": (70, 90)}), 2000, **keywords)
    assert [70 <= a * b <= 90 for a, b in CALLS] == [False] * (len(CALLS) - 1) + [True]
    assert result.success and "first feasible point" in result.message


@pytest.mark.parametrize("check", [lambda a, b: a + b <= 8, lambda a, b: np.float64(a + b - 8)])
def test_run_is_never_called_where_a_check_fails(check):
    result = solve(fenced(requires=[check]), 400)
    assert max(a + b for a, b in CALLS) <= 8 and result.outputs["area"] > 15
    assert f"{400 - len(CALLS)} of 400 evaluations were skipped" in result.message


def test_a_check_may_rely_on_an_earlier_one():
    checks = [lambda a, b: a > 5, lambda a, b: 1 / int(a > 5) - 2]
    assert solve(fenced(requires=checks), 60, x0={"a": 1, "b": 1}).X["a"] > 5


def test_an_output_that_could_not_be_computed_fails_its_point():
    def run(a, b):
        return field(a, b) | ({"fence": None} if a > 9 else {})

    problem = Simulation(run, BOX, maximize="area", limits={"fence": (None, 20)})
    result = solve(problem, x0={"a": 10, "b": 10})
    assert result.X["a"] <= 9 and "evaluations failed" in result.message


def test_outputs_may_have_any_names_and_reuse_an_array():
    buffer = np.zeros(1)

    def run(x):
        buffer[0] = x
        return {"F": -x, "f": (x - 1) ** 2, "error": x, "feasible": "no", "outputs": buffer}

    for algorithm in (DE(pop_size=10), EMAugLag()):
        result = minimize(Simulation(run, {"x": (0, 3)}, minimize="f"), algorithm, ("n_eval", 200))
        assert result.F[0] < 0.01
    assert result.outputs["outputs"] == [result.X["x"]] == [-result.outputs["F"]]
    table = result.to_dataframe()
    assert (table["error"] == table["x"]).all() and table["feasible_"].all()


def test_pymoos_own_algorithms_and_compare():
    checked = {"requires": [lambda wall, **_: wall < 11]}
    mixed = minimize(bolted(**checked), MixedVariableGA(pop_size=20), ("n_eval", 400), seed=1)
    assert -mixed.F[0] > 80 and mixed.opt[0].get("outputs") == flange(**mixed.X)
    assert minimize(fenced(), DE(pop_size=20), ("n_eval", 600), seed=1).F[0] < -24
    report = compare(fenced(), ["EMAugLag", "SLSQP multistart", DE()], seeds=1, n_eval=150)
    assert [row["f_best"] < -15 for row in report.rows] == [True] * 3
    assert all(run["error"] is None for run in compare(bolted(), seeds=1, n_eval=60).runs)
    with pytest.raises(TypeError, match="MixedVariableGA"):
        minimize(bolted(), DE(), ("n_gen", 1))


@pytest.mark.parametrize("inner", [DE(pop_size=10), MixedVariableGA(pop_size=10)])
def test_an_inner_algorithm_for_arrays_or_for_names(inner):
    result = minimize(fenced(), AugLag(inner, local_search=None), ("n_eval", 400), seed=1)
    assert result.outputs["area"] == result.X["a"] * result.X["b"] > 20


def test_a_flow_takes_it_too():
    assert minimize(fenced(), Novel(), ("n_eval", 400), seed=1).outputs["area"] > 20


def test_names_stay_names_on_workers():
    def run(wall, bolts, metal):
        if metal == "steel":
            raise RuntimeError(f"no {metal} with {bolts} bolts")
        return {"load": wall * bolts, "mass": 2 * wall + bolts, "lock": threading.Lock()}

    problem = Simulation(run, PARTS, maximize="load", limits={"mass": (None, 20)})
    start = {"wall": 2, "bolts": 7, "metal": "steel"}
    result = solve(problem, 60, workers=2, on_error="skip", x0=start)
    assert result.outputs == {name: run(**result.X)[name] for name in ("load", "mass")}
    assert "RuntimeError: no steel with 7 bolts" in set(result.to_dataframe()["error"])


def test_under_noise_the_outputs_are_means():
    rng = np.random.default_rng(0)

    def run(a, b):
        noise = rng.normal(0, 0.3, 3)
        return {"area": a * b + noise[0], "fence": 2 * (a + b) + noise[1], "other": noise[2]}

    problem = Simulation(run, BOX, maximize="area", limits={"fence": (None, 20)})
    result = solve(problem, 500, noisy=True, return_least_infeasible=True)
    assert result.outputs["area"] == -result.F[0]
    assert result.outputs["fence"] == pytest.approx(20 + result.G[0])
    assert result.outputs["other"] not in set(result.to_dataframe()["other"])
    assert result.F_se[0] > 0 and f"standard error {result.F_se[0]:.2g}" in str(result)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_the_same_problem_and_neither_can_be_changed(twin_of):
    problem = twin_of(bolted())
    assert solve(problem, 30).outputs == solve(bolted(), 30).outputs
    with pytest.raises(TypeError):
        problem.limits["mass"] = (0, 1)
    with pytest.raises(AttributeError, match="new Simulation"):
        problem.maximize = "mass"


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"variables": BOX | {"a": [1, 2]}}, ["(1, 2)", "Choice(options=[1, 2])"]),
        ({"variables": BOX | {"a": ("x", "y")}}, ["['x', 'y']", "(low, high)"]),
        ({"variables": BOX | {"a": 3}}, ["[3]", "range("]),
        ({"variables": BOX | {"a": range(3, 3)}}, ["'a'", "no value"]),
        ({"variables": BOX | {"a": (2, 1)}}, ["'a'", "crossed"]),
        ({"variables": {"a": (0, 1), "bb": (0, 1)}}, ["'b'", "'a', 'bb'", "Did you mean 'bb'"]),
        ({"variables": BOX | {"c": (0, 1)}}, ["'c'", "'a', 'b'"]),
        ({"limits": {"fence": 20}}, ["(None, 20)", "(20, None)", "(20, 20)"]),
        ({"limits": {"fence": [1, 20]}}, ["(1, 20)", "(None, [1, 20])"]),
        ({"limits": {"fence": (20, 1)}}, ["'fence'", "low <= high"]),
        ({"limits": {"fence": (None, np.nan)}}, ["'fence'", "None for"]),
        ({"limits": {"fence": (None, None)}}, ["'fence'", "no end"]),
        ({"limits": {"sides": ([1, 2], [3, 4, 5])}}, ["'sides'", "one shape"]),
        ({"limits": {"a": (0, 1)}}, ["'a', 'b'", "not an output"]),
        ({"minimize": "fence"}, ["two objectives", "docs/recipes.md"]),
        ({"maximize": ["area", "fence"]}, ["one output", "docs/recipes.md"]),
        ({"maximize": None, "limits": None}, ["nothing to look for"]),
        ({"maximise": "area"}, ["Did you mean 'maximize'"]),
        ({"requires": lambda a, b: True}, ["list of functions"]),
        ({"requires": [lambda a: True]}, ["requires[0]", "'b'", "**others"]),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_at_once(changes, words):
    with pytest.raises((TypeError, ValueError)) as error:
        fenced(**changes)
    assert [word for word in words if word not in str(error.value)] == []


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize(
    "problem, words",
    [
        (fenced(maximize="aera"), ["'area', 'fence', 'sides'", "Did you mean 'area'"]),
        (fenced(limits={"mass": (0, 1)}), ["'mass'", "'area', 'fence', 'sides'"]),
        (fenced(limits={"sides": (None, 3)}), ["{'sides': (None, np.full(2, 3))}"]),
        (fenced(limits={"tag": (0, 9)}), ["'tag'", "number"]),
        (fenced(maximize="sides"), ["'sides'", "one number"]),
        (fenced(requires=[lambda a, b: None]), ["requires[0]", "bool"]),
        (Simulation(lambda a, b: field(a, b) | {"a": a}, BOX, minimize="area"), ["both", "'b'"]),
        (Simulation(lambda a, b: a * b, BOX, minimize="area"), ["dict", "'area'"]),
    ],
)
def test_outputs_that_do_not_fit_are_an_error_at_the_first_point(problem, words, on_error):
    with pytest.raises((TypeError, ValueError)) as error:
        solve(problem, on_error=on_error)
    assert [word for word in words if word not in str(error.value)] == [] and len(CALLS) <= 1
