"""callback, verbose, progress, save_history, return_least_infeasible, archive and evaluator."""

import subprocess
import sys

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.callback import Callback
from pymoo.core.evaluator import Evaluator
from pymoo.gradient.automatic import AutomaticDifferentiation, ElementwiseAutomaticDifferentiation
from pymoo.optimize import minimize
from pymoo.util.archive import Archive, SingleObjectiveArchive
from pymoo.util.display.single import SingleObjectiveOutput
from simulated import Simulation, Vectorised, design, is_solved, outcome, solve

from pymoo_al import AugLag, EMAugLag


class Diary(Callback):
    def notify(self, algorithm):
        self.data[algorithm.n_gen] = state_of(algorithm)


def state_of(algorithm):
    return algorithm.evaluator.n_eval, algorithm.opt[0].f, algorithm.pop.get("X").tolist()


def test_the_callback_and_the_history_see_each_generation_as_it_was():
    diary = Diary()
    result = solve(Simulation(), EMAugLag(), callback=diary, save_history=True)
    assert list(diary.data) == list(range(1, result.algorithm.n_gen))
    assert {entry.n_gen: state_of(entry) for entry in result.history} == diary.data
    assert state_of(result.history[-1])[:2] == (200, result.F[0])
    assert outcome(result) == outcome(solve(Simulation(), EMAugLag()))


@pytest.mark.parametrize("algorithm", [EMAugLag(12), AugLag(DE(pop_size=12))])
def test_the_population_has_the_problems_own_values(algorithm):
    problem, offspring = Simulation(), []

    def check(algorithm):
        X, *values = algorithm.pop.get("X", "F", "G", "H")
        assert len(X) == 12 and np.array_equal(np.hstack(values).T, design(X.T))
        offspring.extend(tuple(member.X) for member in algorithm.off)

    solve(problem, algorithm, callback=check)
    assert offspring == problem.seen


def test_verbose_prints_a_line_for_each_generation(capsys):
    result = minimize(Simulation(), EMAugLag(10), ("n_gen", 5), seed=1, verbose=True)
    table = [line.replace(" ", "").split("|") for line in capsys.readouterr().out.splitlines()]
    heading, *rows = (row for row in table if len(row) > 1)
    assert heading == ["n_gen", "n_eval", "f_min", "violation", "penalty"]
    assert [row[0] for row in rows] == list("12345")
    assert rows[0][2] == "-" and float(rows[0][3]) > 0  # nothing is feasible yet
    expected = [result.algorithm.evaluator.n_eval, result.F[0], 0]
    assert [float(cell) for cell in rows[-1][1:4]] == pytest.approx(expected)


def test_pymoos_own_columns_can_be_shown(capsys):
    solve(Simulation(), EMAugLag(verbose=True, output=SingleObjectiveOutput()), 50)
    assert "cv_avg" in capsys.readouterr().out


def test_the_progress_bar_reaches_its_end():
    # The bar takes over sys.stdout, which does not mix with pytest's capture.
    code = (
        "import copy; from pymoo.optimize import minimize; from pymoo.problems import get_problem;"
        "from pymoo_al import EMAugLag;"
        "minimize(get_problem('g6'), EMAugLag(), ('n_eval', 99), seed=1, progress=True,"
        "save_history=True, callback=copy.deepcopy)"
    )
    assert b"100%" in subprocess.check_output([sys.executable, "-c", code]).splitlines()[-1]


def test_the_least_infeasible_point_is_returned_only_on_request():
    hidden = solve(Simulation(xu=0.25), EMAugLag())
    assert hidden.X is None and hidden.opt is None and not hidden.success
    assert "violates H[0] by" in hidden.message and "G[0] by" in hidden.message
    problem = Simulation(xu=0.25)
    shown = solve(problem, EMAugLag(), return_least_infeasible=True)
    _, g, h = design(np.array(problem.seen).T)
    assert not shown.success and shown.CV[0] == pytest.approx((g + abs(h) - 1e-4).min())
    assert (shown.F[0], shown.G[0], shown.H[0]) == design(shown.X)


def test_an_archive_gets_every_point():
    class Everything(Archive):
        def _find_opt(self, sols):
            return sols

    problem = Simulation()
    result = solve(problem, EMAugLag(), 60, archive=Everything(duplicate_elimination=None))
    assert list(map(tuple, result.archive.get("X"))) == problem.seen
    result = solve(problem, EMAugLag(archive=SingleObjectiveArchive()), 60)
    assert result.archive.get("f").min() == result.F[0]


def test_a_users_evaluator_sees_every_point_and_keeps_its_own_requests():
    sizes = []

    def on_request(X, out, n):
        if "mass" in out:
            out["mass"] = X.sum(1)

    evaluator = Evaluator(evaluate_values_of=["F", "mass"], callback=lambda p: sizes.append(len(p)))
    problem = Vectorised(on_request)
    result = solve(problem, EMAugLag(), evaluator=evaluator)
    assert sizes == problem.sizes and evaluator.n_eval == 200
    assert result.opt[0].get("mass") == result.X.sum()
    assert outcome(result) == outcome(solve(Vectorised(), EMAugLag()))


def test_a_problem_that_requires_keywords_gets_the_algorithm():
    class Curious(Vectorised):
        def _evaluate(self, X, out, *args, algorithm, **kwargs):
            assert algorithm.evaluator.n_eval == len(self.seen)
            super()._evaluate(X, out)

    assert is_solved(solve(Curious(requires_kwargs=True), EMAugLag()))


@pytest.mark.skipif(
    sys.version_info[:3] == (3, 13, 0),
    reason="there pymoo's wrapper loses the problem's attributes, also under pymoo's own DE",
)
def test_pymoos_automatic_differentiation_saves_evaluations():
    class Plain(Simulation):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"], out["H"] = design(x)

    class Columns(Vectorised):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"], out["H"] = design(X.T)

    def cost(problem):
        result = minimize(problem, EMAugLag(), ("n_gen", 1), seed=1)
        assert is_solved(result)
        return result.algorithm.evaluator.n_eval

    wrapped = [ElementwiseAutomaticDifferentiation(Plain()), AutomaticDifferentiation(Columns())]
    assert max(map(cost, wrapped)) < cost(Plain())
