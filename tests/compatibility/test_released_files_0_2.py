"""What release 0.2.0 wrote opens whole and runs on. make_released_0_2.py made the files."""

import gzip
import json

import numpy as np
import pytest
from make_released_0_2 import FOLDER, JOURNALS, RUNS
from pymoo.optimize import minimize
from released_cases import CALLS
from test_released_files import run_on, unpickled, work_on_copies

import pymoo_al as al
from pymoo_al.problems import get_problem

FACTS = json.loads(gzip.decompress((FOLDER / "facts.json.gz").read_bytes()))

pytestmark = pytest.mark.filterwarnings("ignore:The problem's code has changed")


@pytest.fixture(autouse=True)
def beside_the_journals(tmp_path, monkeypatch):
    work_on_copies(FOLDER, tmp_path, monkeypatch)


def load(name):
    return unpickled(FOLDER, name)


def paid(name):
    return [tuple(x) for x in FACTS[name]["calls"]]


@pytest.mark.parametrize("name", [name for name in RUNS if name != "journal"])
def test_a_result_is_as_it_was_stored(name):
    stored, facts = load(f"{name}.result"), FACTS[f"{name}.result"]
    algorithm = stored.algorithm
    assert (algorithm.evaluator.n_eval, algorithm.opt[0].f) == (facts["n_eval"], facts["f"])
    again, fields = algorithm.result(), ("X", "F", "G", "H", "F_se", "G_se", "success", "trace")
    np.testing.assert_equal(*([getattr(r, field) for field in fields] for r in (again, stored)))
    assert len(stored.trace) == facts["n_trace"] and not CALLS


@pytest.mark.parametrize("name", RUNS)
def test_an_algorithm_in_mid_run_goes_on_and_keeps_its_evaluations(name):
    algorithm, before = load(f"{name}.running"), paid(f"{name}.running")
    assert algorithm.evaluator.n_eval == len(before)
    best = algorithm.opt[0].cv, algorithm.opt[0].f
    result = run_on(algorithm, len(before) + 200)
    assert CALLS and algorithm.evaluator.n_eval == len(before) + len(CALLS)
    if name == "noisy":
        assert result.success and result.X.sum() < -1.1
    else:
        assert (algorithm.opt[0].cv, algorithm.opt[0].f) <= best and not set(before) & set(CALLS)


@pytest.mark.parametrize("name", ["default", "batches", "noisy"])
def test_points_that_were_asked_for_can_still_be_told(name):
    algorithm, asked = load(f"{name}.asked")
    before = algorithm.evaluator.n_eval
    algorithm.tell(infills=asked)
    run_on(algorithm, 150)
    assert before + len(asked) + len(CALLS) == algorithm.evaluator.n_eval == 150


@pytest.mark.parametrize("name", JOURNALS)
def test_a_journal_opens_whole_and_runs_on(name):
    problem, keywords = JOURNALS[name]
    X = al.read_journal(name, problem()).get("X")
    assert [tuple(x.values() if isinstance(x, dict) else x) for x in X] == paid(name)
    result = minimize(problem(), al.EMAugLag(journal=name, **keywords), ("n_eval", 400))
    assert len(CALLS) == 250 and len(al.read_journal(name)) == 400
    if keywords:
        assert result.success and result.X.sum() < -1.1
    else:
        assert result.F[0] <= FACTS[name]["f"] and not set(paid(name)) & set(CALLS)


def test_the_mixed_designs_and_a_comparison():
    for name, problem in load("problems").items():
        X = get_problem(name).pareto_set()
        np.testing.assert_equal(problem.evaluate(X), get_problem(name).evaluate(X))
    comparison, table = load("comparison")
    assert comparison.to_csv() == table
