"""What release 0.1.0 wrote opens whole and runs on. make_released.py made the files."""

import gzip
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from make_released import ALGORITHMS, SETTINGS
from pymoo.core.mixed import MixedVariableGA
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from released_cases import CALLS, Beam, Design

import pymoo_al as al
from pymoo_al.problems import get_problem

FOLDER = Path(__file__).parent / "released"
FACTS = json.loads(gzip.decompress((FOLDER / "facts.json.gz").read_bytes()))
RESULTS = [name.removesuffix(".result") for name in FACTS if name.endswith(".result")]


def work_on_copies(folder, tmp_path, monkeypatch):
    for journal in folder.glob("*.jsonl"):
        shutil.copy(journal, tmp_path)
    monkeypatch.chdir(tmp_path)
    CALLS.clear()


def unpickled(folder, name):
    return pickle.loads(gzip.decompress((folder / f"{name}.pickle.gz").read_bytes()))


@pytest.fixture(autouse=True)
def beside_the_journals(tmp_path, monkeypatch):
    work_on_copies(FOLDER, tmp_path, monkeypatch)


def load(name):
    return unpickled(FOLDER, name)


def run_on(algorithm, n_eval):
    algorithm.termination = get_termination("n_eval", n_eval)
    return algorithm.run()


def paid(name):
    return {tuple(x) for x in FACTS[name]["calls"]}


@pytest.mark.parametrize("first", ["novel.result", "problems"])
def test_plain_pickle_opens_every_file_in_a_fresh_process(first):
    script = (
        "import gzip, pickle, sys\n"
        f"sys.path.append({str(FOLDER.parent)!r})\n"
        "for path in sys.argv[1:]: pickle.load(gzip.open(path))"
    )
    paths = [FOLDER / f"{first}.pickle.gz", *FOLDER.glob("*.pickle.gz")]
    subprocess.run([sys.executable, "-c", script, *paths], check=True, cwd=FOLDER.parents[2])


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_as_it_was_stored(name):
    stored, facts = load(f"{name}.result"), FACTS[f"{name}.result"]
    algorithm = stored.algorithm
    assert (algorithm.evaluator.n_eval, algorithm.opt[0].f) == (facts["n_eval"], facts["f"])
    again = algorithm.result()
    np.testing.assert_equal([again.X, again.F, again.G], [stored.X, stored.F, stored.G])
    if name not in ("em", "afs"):
        assert len(stored.trace) == facts["n_trace"]
        np.testing.assert_equal(again.trace, stored.trace)
        for kind in ("ieq_multipliers", "eq_multipliers"):
            if getattr(stored, kind) is not None:
                np.testing.assert_allclose(getattr(again, kind), getattr(stored, kind), 1e-4, 1e-9)
    assert not CALLS


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_in_mid_run_goes_on_and_pays_for_no_point_again(name):
    algorithm, before = load(f"{name}.running"), paid(f"{name}.running")
    assert algorithm.evaluator.n_eval == len(FACTS[f"{name}.running"]["calls"])
    best = (algorithm.opt[0].cv, algorithm.opt[0].f) if before else (np.inf, np.inf)
    run_on(algorithm, len(before) + 40)
    assert CALLS and (algorithm.opt[0].cv, algorithm.opt[0].f) <= best
    if name not in ("em", "afs"):
        assert not before & set(CALLS)
        assert algorithm.evaluator.n_eval == len(before) + len(CALLS)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_that_never_ran_is_the_one_that_its_call_makes_today(name):
    runs = []
    for algorithm in (load(f"{name}.fresh"), ALGORITHMS[name]()):
        Path("design.jsonl").unlink(missing_ok=True)
        CALLS.clear()
        minimize(Beam() if name == "mixed" else Design(), algorithm, ("n_eval", 80), seed=2)
        runs.append(list(CALLS))
    assert runs[0] == runs[1]


@pytest.mark.parametrize("name", ["default", "em", "afs"])
def test_points_that_were_asked_for_can_still_be_told(name):
    algorithm, asked = load(f"{name}.asked")
    algorithm.tell(infills=asked)
    run_on(algorithm, 100)
    assert algorithm.evaluator.n_eval >= 100
    assert name != "default" or not {tuple(x) for x in asked.get("X")} & set(CALLS)


def test_a_result_and_an_entry_of_its_history_can_be_run_on():
    result = load("default.result")
    assert result.opt[0].get("mass") == pytest.approx(result.X.sum())
    assert run_on(result.algorithm, 300).F[0] == pytest.approx(0.75, abs=1e-3)
    assert not paid("default.result") & set(CALLS)
    assert run_on(result.history[0], 300).F[0] == pytest.approx(0.75, abs=1e-3)


def test_the_default_stop_and_display(capsys):
    result = load("default_stop").run()
    assert "unlikely to pay" in result.message and "violation" in capsys.readouterr().out


def test_a_subclass_keeps_its_own_attributes():
    algorithm = load("subclass.running")
    assert (type(algorithm).__name__, algorithm.label) == ("Labelled", "wing")
    assert algorithm._notes == ["mine"]


def test_settings_problems_and_a_comparison():
    assert load("settings") == SETTINGS
    problems = load("problems")
    assert problems["g06"].xu.tolist() == [50, 50]
    for name, problem in problems.items():
        X = (problem.xl + 0.3 * (problem.xu - problem.xl))[None]
        np.testing.assert_equal(problem.evaluate(X), get_problem(name).evaluate(X))
    comparison, table = load("comparison")
    assert comparison.to_csv() == table and "g06" in repr(comparison)


@pytest.mark.filterwarnings("ignore:.*can't be checked")
def test_a_journal_with_named_variables_and_a_choice():
    def resume(n_eval):
        algorithm = al.AugLag(MixedVariableGA(pop_size=10), journal="beam.jsonl")
        return minimize(Beam(), algorithm, ("n_eval", n_eval))

    assert resume(60).F[0] == FACTS["beam.jsonl"]["f"] and not CALLS
    result = resume(100)
    assert len(CALLS) == 40 and not paid("beam.jsonl") & set(CALLS)
    assert Beam().evaluate(np.array([result.X]))[0][0, 0] == result.F[0]
