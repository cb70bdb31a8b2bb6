"""A pickle names only what is public, so that private names are free to move."""

import importlib
import pickle
import pickletools

import cloudpickle
import numpy as np
import pytest
from make_released import ALGORITHMS, SETTINGS
from pymoo.optimize import minimize
from released_cases import CALLS, Beam, Design

import pymoo_al as al
from pymoo_al.compare import compare
from pymoo_al.problems import get_problem, suite

CLASSES = [kind for name in al.__all__ if isinstance(kind := getattr(al, name), type)]
PAPERS = {f"{kind.__name__}.paper": kind.paper for kind in CLASSES if hasattr(kind, "paper")}
MAKERS = ALGORITHMS | {name: make for name, make in PAPERS.items() if name != "ClosedForm.paper"}


def through_pickle(thing, dumps=pickle.dumps):
    """Protocol 3 writes each global as one "module name"."""
    named = {arg for op, arg, _ in pickletools.genops(dumps(thing, 3)) if op.name == "GLOBAL"}
    for module, name in (entry.split() for entry in named if entry.startswith("pymoo_al")):
        assert module in ("pymoo_al", "pymoo_al.problems", "pymoo_al.compare"), (module, name)
        assert name in importlib.import_module(module).__all__
    return pickle.loads(dumps(thing))


@pytest.mark.parametrize("name", MAKERS)
def test_an_algorithm_before_during_and_after_its_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dumps = cloudpickle.dumps if name == "mixed" else pickle.dumps
    runs = []
    for copied in (lambda thing: thing, lambda thing: through_pickle(thing, dumps)):
        (tmp_path / "design.jsonl").unlink(missing_ok=True)
        CALLS.clear()
        algorithm = copied(MAKERS[name]())
        problem = Beam() if name == "mixed" else Design()
        algorithm.setup(problem, termination=("n_eval", 70), seed=1, save_history=True)
        for _ in range(3):
            algorithm = copied(algorithm)
            if algorithm.has_next():
                algorithm.next()
        result = copied(algorithm.run())
        runs.append((list(CALLS), result.F, result.message, len(result.history), type(algorithm)))
    np.testing.assert_equal(*runs)


def test_settings():
    settings = SETTINGS + [make() for name, make in PAPERS.items() if name not in MAKERS]
    assert through_pickle(settings) == settings


def test_the_default_stop_and_display(capsys):
    result = through_pickle(al.EMAugLag().setup(Design(), seed=1, verbose=True)).run()
    assert "unlikely to pay" in result.message and "violation" in capsys.readouterr().out


def test_our_problems_keep_what_the_user_changed():
    for name, problem in (suite("g") | suite("floudas") | suite("equality")).items():
        problem.xu, problem._mine = problem.xu + 1, name
        twin = through_pickle(problem)
        assert type(twin) is type(problem) and twin._mine == name
        np.testing.assert_equal(twin.xu, problem.xu)


def test_a_comparison():
    comparison = compare("g06", ["EMAugLag"], seeds=1, n_eval=50)
    assert through_pickle(comparison).rows == comparison.rows


def test_a_history_stores_the_evaluations_once():
    def size(n_eval):
        algorithm = al.EMAugLag(pop_size=200, local_search=None)
        result = minimize(get_problem("g02"), algorithm, ("n_eval", n_eval), save_history=True)
        return len(pickle.dumps(result))

    assert size(4000) < 6 * size(1000)


def test_a_problem_that_holds_its_own_result():
    problem = Design()
    problem.result = minimize(problem, al.EMAugLag(), ("n_eval", 30), seed=1)
    twin = through_pickle(problem)
    assert twin.result.algorithm.problem is twin
    assert twin.result.algorithm.result().message == problem.result.message


def test_a_newer_state_is_refused():
    make, arguments, state = al.PHR().__reduce_ex__(4)
    with pytest.raises(ValueError, match="Upgrade pymoo_al"):
        make(*arguments).__setstate__(state | {"version": state["version"] + 1})
