"""With x0, bounds may be missing or infinite."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from scipy.optimize import rosen
from simulated import Simulation, is_solved, outcome, points, solve

from pymoo_al import EM, AugLag, EMAugLag, Novel, read_journal

NONE = {"xl": None, "xu": None}


class Formulas(ElementwiseProblem):
    def __init__(self, x0, f, g=None, h=None, **keywords):
        sizes = [0 if c is None else np.size(c(x0)) for c in (g, h)]
        shape = {} if "vars" in keywords else {"n_var": len(x0)}
        super().__init__(n_ieq_constr=sizes[0], n_eq_constr=sizes[1], **shape, **keywords)
        self.x0, self.formulas = x0, {"F": f, "G": g, "H": h}

    def _evaluate(self, x, out, *args, **kwargs):
        with np.errstate(all="ignore"):
            out.update({name: c(x) for name, c in self.formulas.items() if c})


def hs35(x):
    a, b, c = x
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a * a + 2 * b * b + c * c + 2 * a * b + 2 * a * c


def hs64(x):
    return x @ [5, 20, 10] + (1 / x) @ [5e4, 7.2e4, 1.44e5]


# The numbered ones are Hock and Schittkowski's. Each has its optimum and a budget.
CASES = {
    "rosenbrock": (Formulas([-1.2, 1], rosen), 0, 400),
    "hs6": (Formulas([-1.2, 1], lambda x: (1 - x[0]) ** 2, h=lambda x: x[1] - x[0] ** 2), 0, 150),
    "hs35": (Formulas([0.5] * 3, hs35, lambda x: np.dot(x, [1, 1, 2]) - 3, xl=0), 1 / 9, 100),
    "hs64": (Formulas(np.ones(3), hs64, lambda x: 1 / x @ [4, 32, 120] - 1, xl=1e-5), 6299.84, 500),
    "far": (Formulas([0, 0], lambda x: np.sum((x - [1e6, -3e4]) ** 2)), 0, 400),
    "far feasible": (Formulas([0, 0], lambda x: x @ x, lambda x: 1e5 - np.sum(x)), 5e9, 150),
    "far flag": (Formulas([0], lambda x: abs(x[0]), lambda x: float(x[0] < 500)), 500, 1200),
    "far basin": (Formulas([1], lambda x: min(x[0] ** 2, (x[0] / 10 - 20) ** 2 - 5)), -5, 600),
    "one side each": (
        Formulas([1, -1], lambda x: x[0] - x[1], xl=np.array([-70, None]), xu=np.r_[np.inf, 5]),
        -75,
        100,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_an_optimum_is_found(name):
    problem, optimum, budget = CASES[name]
    result = solve(problem, EMAugLag(x0=problem.x0), budget)
    assert result.F[0] == pytest.approx(optimum, rel=1e-4, abs=1e-5)
    assert "without limit" not in result.message


def test_the_multipliers_and_the_default_stop():
    problem = CASES["far feasible"][0]
    result = minimize(problem, EMAugLag(x0=problem.x0), seed=1)
    assert result.ieq_multipliers == pytest.approx([1e5], rel=1e-3)
    assert "unlikely to pay" in result.message and result.algorithm.evaluator.n_eval < 8000


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Formulas([0, 0], lambda x: x[0] + x[1] ** 2), "falls without limit"),
        (Formulas([0, 0], lambda x: -x[0], lambda x: x[0] ** 2 - x[1]), "falls without limit"),
        (Formulas([0, 0], lambda x: -x[0], h=lambda x: x[0] - 2 * x[1] - 1), "without limit"),
        (Formulas([0], lambda x: -np.exp(x[0])), "falls without limit"),
        (Formulas([2], lambda x: -np.log(x[0]), xl=1), "falls without limit"),
        (Formulas([2], lambda x: -float(x[0]), vtype=int), "falls without limit"),
        (Formulas([2], lambda x: 1 / x[0], xl=1), "has no minimum"),
    ],
)
def test_an_objective_without_a_minimum_ends_the_run(problem, words):
    message = solve(problem, EMAugLag(x0=problem.x0), 6000).message
    assert message.startswith("Stopped because the objective") and words in message


def test_the_objective_does_not_draw_an_infeasible_search_away():
    problem = Formulas([2, 2], lambda x: x[0], lambda x: 1 + x[1] ** 2)
    result = minimize(problem, EMAugLag(x0=problem.x0), seed=1)
    assert "unlikely to pay" in result.message and result.algorithm.evaluator.n_eval < 15_000


def test_an_open_face_is_no_bound():
    result = solve(Formulas([0], lambda x: x[0]), EMAugLag(x0=[0]), 14)
    assert result.F[0] < -1000 and result.ieq_multipliers is None
    assert "may fall without limit" in result.message


@pytest.mark.parametrize(
    "method",
    [
        EMAugLag(x0=[0, 0], batch_size=8),
        EMAugLag(x0=[0, 0], local_search=None),
        EMAugLag.paper(x0=[0, 0]),
        AugLag(DE(20), x0=[0, 0]),
        AugLag(PSO(), x0=[0, 0]),
    ],
)
def test_other_methods(method):
    result = solve(Formulas([0, 0], lambda x: np.sum((x - [300, -2]) ** 2)), method, 2000)
    assert result.F[0] < 1e-2


@pytest.mark.parametrize("inner", [EM(), MixedVariableGA(20)])
def test_named_variables(inner):
    variables = {"a": Real(), "n": Integer(bounds=(0, None)), "c": Choice(options=["u", "v"])}
    x0 = {"a": 0.0, "n": 1, "c": "u"}
    problem = Formulas(
        x0, lambda x: (x["a"] + 50.5) ** 2 + (x["n"] - 40) ** 2 + (x["c"] == "u"), vars=variables
    )
    result = solve(problem, AugLag(inner, x0=x0), 600 if isinstance(inner, EM) else 1500)
    assert (result.X["n"], result.X["c"]) == (40, "v") and result.F[0] < 1e-4
    assert variables["n"].bounds == (0, None)


def test_a_journal_a_pickle_and_ask_and_tell_give_the_same_run(tmp_path):
    path, x0 = tmp_path / "run.jsonl", [30, 0, 0]
    whole = solve(problem := Simulation(**NONE), EMAugLag(x0=x0), 400)
    solve(Simulation(**NONE), EMAugLag(x0=x0, journal=path), 230)
    resumed = solve(Simulation(**NONE), EMAugLag(x0=x0, journal=path), 400)
    assert is_solved(whole) and outcome(resumed) == outcome(whole) and points(path) == problem.seen
    assert '"-inf"' in path.read_text().splitlines()[0] and len(read_journal(path, problem)) == 400

    method = EMAugLag(x0=x0).setup(Simulation(**NONE), termination=("n_eval", 400), seed=1)
    while method.has_next():
        pop = method.ask()
        method.tell(infills=method.evaluator.eval(method.problem, pop))
        if method.evaluator.n_eval % 130 == 0:
            method = pickle.loads(pickle.dumps(method))
    assert outcome(method.result()) == outcome(whole)


@pytest.mark.parametrize("method", [EMAugLag(), Novel(), EM()])
def test_without_x0_the_error_names_the_cure(method):
    with pytest.raises(ValueError, match=r"bounds are missing.*EMAugLag\(x0="):
        solve(Simulation(**NONE), method)


@pytest.mark.parametrize(
    ("shape", "x0", "words"),
    [(NONE, [0, np.inf, 0], r"finite number for x\[1\]"), ({"xl": np.inf}, [0] * 3, "write -inf")],
)
def test_bad_input(shape, x0, words):
    with pytest.raises(ValueError, match=words):
        solve(Simulation(**shape), EMAugLag(x0=x0))
