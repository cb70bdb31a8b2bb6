"""A problem that checks its cheap constraints first, and skips the simulation if one fails."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.core.problem import ElementwiseProblem, Problem
from simulated import solve

from pymoo_al import AFS, EM, AugLag, EMAugLag, read_journal
from pymoo_al.core.driver import Driver

SHAPE = {"n_var": 2, "n_ieq_constr": 1, "n_eq_constr": 1, "xl": 0.0, "xu": 1.0}


class OneByOne(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["G"] = 0.7 - x[0]
        if out["G"] <= 0:
            out["F"], out["H"] = x @ x, 0.0


class AllAtOnce(Problem):
    def _evaluate(self, X, out, *args, **kwargs):
        out["G"] = 0.7 - X[:, 0]
        if (runs := out["G"] <= 0).any():
            out["F"], out["H"] = np.where(runs, (X**2).sum(1), np.nan), np.where(runs, 0, np.nan)


def by_ask_and_tell(problem, algorithm, n_eval):
    algorithm.setup(Problem(**SHAPE), termination=("n_eval", n_eval), seed=1)
    while algorithm.has_next():
        pop = algorithm.ask()
        for member in pop:
            problem._evaluate(member.X, out := {})
            member.set_by_dict(**{name: np.array([value]) for name, value in out.items()})
        algorithm.tell(infills=pop)
    return algorithm.result()


@pytest.mark.parametrize(
    ("kind", "run"), [(OneByOne, solve), (AllAtOnce, solve), (OneByOne, by_ask_and_tell)]
)
def test_they_are_kept_and_counted_apart(tmp_path, kind, run):
    journal = tmp_path / "run.jsonl"
    result = run(kind(**SHAPE), EMAugLag(x0=[0.1, 0.5], journal=journal), 150)
    X, F, G = read_journal(journal).get("X", "F", "G")
    skipped = X[:, 0] < 0.7
    assert np.array_equal(G[:, 0], 0.7 - X[:, 0]) and np.array_equal(np.isfinite(F[:, 0]), ~skipped)
    assert f"{skipped.sum()} of 150 evaluations were skipped" in result.message
    assert result.X[0] >= 0.7 and "failed" not in result.message


@pytest.mark.parametrize("kind", [OneByOne, AllAtOnce])
def test_they_are_never_the_answer_nor_an_error(kind):
    result = solve(kind(**SHAPE | {"xu": 0.5}), EMAugLag(), 60, return_least_infeasible=True)
    assert result.X is None and "60 of 60 evaluations were skipped" in result.message
    assert "always inf" not in result.message


@pytest.mark.parametrize(
    ("inner", "n_eval", "f"), [(EM(), 2500, 0.251), (AFS(), 2500, 0.251), (NelderMead(), 400, 0.3)]
)
def test_they_lead_a_population_onto_an_equality(inner, n_eval, f):
    class Shares(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["H"] = X.sum(1) - 1
            out["F"] = np.where(np.abs(out["H"]) <= 1e-4, (X**2).sum(1), np.nan)

    problem = Shares(n_var=4, n_eq_constr=1, xl=0.0, xu=1.0)
    assert solve(problem, AugLag(inner, local_search=None), n_eval).F[0] < f


def test_a_search_can_read_what_they_reported_and_add_to_the_message():
    rows = np.array([[1, -1, 0], [np.nan, 2, np.inf], [np.nan, -1, 0], [np.inf, -1, 3]])

    class Table(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"], out["H"] = rows.T

    class Reads(Driver):
        def _search(self, context):
            X = np.linspace([0, 0], [1, 1], 4)
            self.sent, self.reported = (yield X), context.reported(X)
            context.notes.append("Mind the gap.")
            return "it is done"

    result, nan = solve(Table(**SHAPE), Reads()), np.nan
    np.testing.assert_equal(result.algorithm.sent, [rows[0], *[[nan] * 3] * 3])
    expected = [rows[0], [nan, 2, nan], [nan] * 3, [nan, -1, 3]]
    np.testing.assert_equal(result.algorithm.reported, expected)
    assert "1 of 4 evaluations failed" in result.message and "2 of 4" in result.message
    assert result.message.endswith("Mind the gap.")
