"""A journal keeps what `run` returned, and each later problem judges that by its own limits."""

import json
import warnings

import numpy as np
import pytest
from named_cases import BOX, CALLS, bolted, fenced, field, solve
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from pymoo_al import EM, EMAugLag, Simulation, read_journal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def best(calls, holds, value=lambda a, b: a * b):
    return max(value(*call) for call in calls if holds(*call))


def test_a_resumed_run_has_the_same_outputs_of_the_same_types(path):
    first = solve(fenced(), 40, journal=path)
    again = solve(fenced(), 40, journal=path)
    assert not CALLS and again.X == first.X
    assert repr(sorted(again.outputs.items())) == repr(sorted(first.outputs.items()))


@pytest.mark.parametrize(
    "changes, holds, value",
    [
        ({"most": 19}, lambda a, b: 2 * (a + b) <= 19, lambda a, b: a * b),
        (
            {"limits": {"sides": (None, [9, 4.9])}},
            lambda a, b: a <= 9 and b <= 4.9,
            lambda a, b: a * b,
        ),
        ({"maximize": "fence", "limits": {}}, lambda a, b: True, lambda a, b: 2 * (a + b)),
        ({"limits": {}, "requires": [lambda a, b: a < 4]}, lambda a, b: a < 4, lambda a, b: a * b),
    ],
)
def test_other_limits_judge_every_paid_evaluation_anew(path, changes, holds, value):
    solve(fenced(), 60, journal=path, x0={"a": 1, "b": 1})
    paid, problem = list(CALLS), fenced(**changes)
    expected = best(paid, holds, value)
    assert solve(problem, 60, journal=path).F[0] == -expected and not CALLS
    for known in (read_journal(path, problem), read_journal(path, fenced()), read_journal(path)):
        assert len(known) == 60 and known.get("area").tolist() == [a * b for a, b in paid]
        result = solve(problem, 1, sampling=known)
        assert result.F[0] == -best(paid + CALLS, holds, value) and not set(CALLS) & set(paid)
    known = read_journal(path, problem)
    assert known[known.get("feas")].get("f").min() == -expected


def test_tuples_as_options_and_nested_outputs_are_kept_by_value(path):
    def run(pair):
        CALLS.append(pair)
        return {"y": pair[0], "seconds": 7, "log": {"steps": [1, 2], "end": {"ok": True}}}

    solve(Simulation(run, {"pair": [(2, "a"), (1, "b")]}, minimize="y"), journal=path)
    result = solve(Simulation(run, {"pair": [(1, "b"), (2, "a")]}, maximize="y"), journal=path)
    assert (
        not CALLS and result.X == {"pair": (2, "a")} and result.outputs["log"]["end"]["ok"] is True
    )
    known = read_journal(path)
    assert {x["pair"] for x in known.get("X")} == {(2, "a"), (1, "b")}
    assert list(known.get("seconds")) == [7, 7]


def test_a_run_under_new_limits_goes_on_and_can_be_resumed(path):
    solve(fenced(), 50, journal=path)
    result = solve(fenced(12), 150, journal=path)
    assert len(CALLS) == 100 and result.outputs["area"] == pytest.approx(9, rel=1e-3)
    assert solve(fenced(12), 150, journal=path).X == result.X and not CALLS
    assert (
        read_journal(path).get("G")[:, 0].tolist()
        == (read_journal(path).get("fence") - 12).tolist()
    )


def test_the_population_of_one_of_pymoos_runs_is_judged_anew():
    pop = minimize(fenced(), DE(pop_size=10), ("n_gen", 1), seed=1).pop
    outputs = solve(fenced(maximize=None, minimize="fence", limits={}), 1, sampling=pop).outputs
    assert 0 <= outputs["fence"] <= min(out["fence"] for out in pop.get("outputs"))


def test_a_population_alone_judges_its_first_points_anew():
    pop = minimize(fenced(), DE(pop_size=10), ("n_gen", 1), seed=1).pop
    problem = fenced(maximize=None, minimize="fence", limits={})
    result = minimize(problem, EM(10, sampling=pop), ("n_gen", 1), seed=1)
    assert result.F[0] == min(outputs["fence"] for outputs in pop.get("outputs"))


def test_a_skipped_point_is_run_once_its_check_is_gone(path):
    start = {"a": 5, "b": 5}
    solve(fenced(requires=[lambda a, b: a < 4]), 10, journal=path, x0=start)
    assert solve(fenced(), 20, journal=path, x0=start).outputs["area"] == 25


def test_a_misspelt_name_loses_no_evaluation(path):
    start = {"a": 5, "b": 5}
    with pytest.raises(ValueError, match="aera"):
        solve(fenced(maximize="aera"), journal=path, x0=start)
    result = solve(fenced(), 1, journal=path, x0=start)
    assert not CALLS and result.outputs["area"] == 25 and "failed" not in result.message


def test_evaluations_that_lack_a_new_output_are_not_used_and_edited_code_is_noticed(path):
    def run(a, b):
        return field(a, b) | {"skew": abs(a - b)}

    solve(fenced(), 30, journal=path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = Simulation(run, BOX, maximize="area", limits={"skew": (3, None)})
        assert solve(problem, 30, journal=path).outputs["skew"] >= 3 and len(CALLS) == 30
    code, lacking = (str(warning.message) for warning in caught)
    assert "code has changed" in code and "30 of the evaluations" in lacking and "'skew'" in lacking
    assert len(read_journal(path)) == 60


def test_a_point_that_failed_stays_failed(path):
    def run(a, b):
        outputs = field(a, b)
        return {"area": 1 / int(a < 9)} if a > 8 else outputs

    def failures(most):
        problem = Simulation(run, BOX, maximize="area", limits={"fence": (None, most)})
        first = [{"a": a, "b": 1} for a in (1, 2, 8.5, 9.5)]
        table = solve(problem, 4, journal=path, on_error="skip", sampling=first).to_dataframe()
        return sorted(table["error"].dropna())

    first = failures(20)
    assert "'fence'" in first[0] and "ZeroDivisionError" in first[1]
    assert failures(20) == first and not CALLS


def test_a_journal_that_a_json_tool_has_respelt_runs_on(path):
    def respelt(value):
        if isinstance(value, dict):
            return {name: respelt(value[name]) for name in sorted(value, reverse=True)}
        if isinstance(value, list):
            return list(map(respelt, value))
        return int(value) if isinstance(value, float) and value.is_integer() else value

    problem = fenced(limits={"fence": (20, 20)}, requires=[lambda a, b: a - 9])
    first = solve(problem, 10, journal=path, x0={"a": 5, "b": 5}, eq_tol=0.01)
    entries = [respelt(json.loads(line)) for line in path.read_text().splitlines()]
    path.write_text(json.dumps(entries, indent=2))
    assert solve(problem, 10, journal=path, eq_tol=0.01).X == first.X and not CALLS


def test_another_problems_journal_is_refused_by_name(path):
    solve(bolted(), 5, journal=path)
    with pytest.raises(ValueError, match="'wall', 'bolts', 'metal'.*'a', 'b'"):
        solve(fenced(), journal=path)
    path.unlink()
    minimize(FunctionalProblem(2, np.sum, xl=0, xu=1), EMAugLag(journal=path), ("n_eval", 5))
    with pytest.raises(ValueError, match="another problem"):
        solve(fenced(), journal=path)
