"""callback, verbose, progress, save_history, return_least_infeasible, archive and evaluator."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from named_cases import fenced
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.callback import Callback
from pymoo.core.evaluator import Evaluator
from pymoo.gradient.automatic import AutomaticDifferentiation, ElementwiseAutomaticDifferentiation
from pymoo.optimize import minimize
from pymoo.util.archive import Archive, SingleObjectiveArchive
from pymoo.util.display.display import Display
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


def lines_of(capsys):
    return [line.replace(" ", "").split("|") for line in capsys.readouterr().out.splitlines()]


def test_verbose_prints_each_gain_that_shows_and_the_end(capsys):
    problem = Simulation()
    result = solve(problem, EMAugLag(), 300, verbose=True)
    heading, first, *gains, last = lines_of(capsys)
    assert heading == ["n_eval", "f_min", "violation"] and first[0] == "1"
    assert last == ["300", f"{result.F[0]:.7g}", "0"] and last[1:] == gains[-1][1:]
    assert len({tuple(row[1:]) for row in gains}) == len(gains)
    table = result.to_dataframe()
    best = table["F"].where(table["feasible"]).cummin().dropna().map("{:.7g}".format)
    expected = [[str(row + 1), f] for row, f in best.drop_duplicates().items()]
    assert [row[:2] for row in (first, *gains) if row[1] != "-"] == expected


def test_verbose_has_the_users_name_and_sign_and_does_not_wait_for_a_generation(capsys):
    algorithm = EMAugLag(x0={"a": 2, "b": 3}).setup(fenced(), verbose=True)
    algorithm.next()
    assert lines_of(capsys)[:2] == [["n_eval", "area", "violation"], ["1", "6", "0"]]


def test_the_progress_bar_moves_with_the_evaluations():
    shares = []
    display = Display()
    display.progress = SimpleNamespace(obj=SimpleNamespace(), set=shares.append, close=lambda: None)
    solve(Simulation(), EMAugLag(), 20, display=display)
    assert shares == sorted(shares) and shares[-1] == 1 and len(set(shares)) >= 5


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
