"""A mistake is named, with its cure, before any evaluation."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.callback import Callback
from pymoo.core.evaluator import Evaluator
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize
from pymoo.termination.default import DefaultSingleObjectiveTermination
from simulated import Simulation, is_solved, solve

from pymoo_al import PHR, AugLag, EMAugLag, QuasiNewton


def assert_refused(words, problem, build=EMAugLag, **keywords):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize(problem, build(), **keywords)
    assert not problem.seen


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"n_obj": 2}, "n_obj = 2.*single objective"),
        ({"xl": None}, "bounds are missing: xl"),
        ({"xu": np.array([1, np.inf, 1])}, r"x\[1\] are missing or infinite"),
        ({"xl": np.array([0, 0, np.nan])}, r"x\[2\] are missing or infinite"),
        ({"xl": [0, 3, 0]}, r"x\[1\] are crossed"),
        ({"xl": np.zeros(2)}, "2 entries for n_var = 3"),
        ({"xl": -1e308, "xu": 1e308}, "too far apart"),
        ({"n_var": -1}, "no variables"),
        ({"n_ieq_constr": -1}, "n_ieq_constr must be at least 0"),
        ({"n_eq_constr": 1.0}, "n_eq_constr must be a whole number"),
        ({"vtype": int, "xl": 0.2, "xu": 0.8}, r"no whole number.*x\[0\]"),
        ({"n_var": -1, "vars": {"depth": Real()}}, "'depth' are missing"),
    ],
)
def test_a_bad_problem(shape, words):
    assert_refused(words, Simulation(**shape))


@pytest.mark.parametrize(
    "shape", [{"vtype": int}, {"n_var": -1, "vars": {"n": Integer(bounds=(0, 5))}}]
)
def test_discrete_variables_with_an_inner_solver_that_cannot_handle_them(shape):
    assert_refused("DE can't handle.*MixedVariableGA", Simulation(**shape), lambda: AugLag(DE()))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"x0": [0, 0]}, r"shape \(2,\) and needs the shape \(3,\)"),
        ({"x0": np.zeros((2, 3))}, "x0 has the shape"),
        ({"x0": [0, 0, 2.5]}, r"outside the bounds: x\[2\] = 2.5"),
        ({"x0": [0, np.nan, 0]}, r"x\[1\] = nan"),
        ({"x0": "centre"}, "x0 must hold"),
        ({"lagrangian": PHR}, r"write PHR\(\)"),
        ({"local_search": QuasiNewton}, r"write QuasiNewton\(\)"),
        ({"local_search": "bfgs"}, "local_search must be something like"),
        ({"callback": Callback}, r"write Callback\(\)"),
        ({"jornal": "run"}, "Did you mean 'journal'"),
        ({"popsize": 10}, "Did you mean 'pop_size'"),
        ({"pop_size": 0}, "pop_size must be at least"),
        ({"batch_size": 0}, "batch_size must be at least 1"),
        ({"batch_size": 2.5}, "batch_size must be a whole number"),
        ({"eq_tol": -1}, "eq_tol must be a finite number above 0"),
        ({"eq_tol": np.nan}, "eq_tol"),
        ({"gradients": "no"}, "gradients must be True or False"),
        ({"on_error": "ignore"}, "'raise' or 'skip'"),
        ({"journal": True}, "journal must be the path"),
    ],
)
def test_bad_settings(keywords, words):
    assert_refused(words, Simulation(), lambda: EMAugLag(**keywords))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"sed": 1}, "Did you mean 'seed'"),
        ({"journal": "run"}, r"write EMAugLag\(journal="),
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"termination": 5000}, "termination must be something like"),
        ({"termination": DefaultSingleObjectiveTermination}, "needs an instance"),
        ({"termination": ("n_evaluations", 50)}, "termination must be something like"),
        ({"termination": ("n_eval", 0)}, "limit on evaluations"),
        ({"termination": ("n_eval", "50")}, "limit on evaluations"),
        ({"termination": ("n_eval", np.nan)}, "limit on evaluations"),
        ({"termination": ("n_gen", 0)}, "limit on generations"),
        ({"termination": ("time", -1)}, "limit on time"),
        ({"callback": Callback}, r"write Callback\(\)"),
        ({"callback": "print"}, "callback must be something like"),
        ({"evaluator": Evaluator}, r"write Evaluator\(\)"),
        ({"archive": True}, "archive must be something like"),
    ],
)
def test_bad_arguments_of_minimize_leave_no_journal_behind(tmp_path, keywords, words):
    assert_refused(words, Simulation(), lambda: EMAugLag(journal=tmp_path / "run"), **keywords)
    assert not list(tmp_path.iterdir())


def test_a_class_where_an_instance_belongs():
    with pytest.raises(TypeError, match=r"write DE\(\)"):
        AugLag(DE)
    with pytest.raises(TypeError, match=r"write Simulation\(\)"):
        minimize(Simulation, EMAugLag())
    with pytest.raises(AttributeError, match=r"write EMAugLag\(\)"):
        minimize(Simulation(), EMAugLag)


@pytest.mark.parametrize("name", ["missing/run.jsonl", "."])
def test_a_journal_that_cannot_be_written(tmp_path, name):
    problem = Simulation()
    with pytest.raises(OSError, match="writable file in a folder that exists"):
        solve(problem, EMAugLag(journal=tmp_path / name))
    assert not problem.seen


def test_stepping_before_setup():
    for step in (EMAugLag().has_next, EMAugLag().next, EMAugLag().ask):
        with pytest.raises(RuntimeError, match=r"setup\(problem\) first"):
            step()


@pytest.mark.parametrize("form", [list, tuple, np.array])
def test_lists_tuples_and_integer_arrays_are_ordinary_input(form):
    problem = Simulation(xl=form([-2, -2, -2]), xu=2)
    problem.xu = form([2, 2, 2])  # set afterwards, so that pymoo does not convert it
    result = solve(problem, EMAugLag(x0=form([1, 0, 2])), 1e2, np.int64(1))
    assert problem.seen[0] == (1, 0, 2) and len(problem.seen) == 100 and is_solved(result)
