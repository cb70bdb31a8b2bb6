"""A journal never gives a wrong answer after the options, the bounds or the code have changed."""

import runpy
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from simulated import Simulation, outcome, points, solve

from pymoo_al import EMAugLag, read_journal

PRICES = {"steel": 3.0, "alu": 1.0, "titanium": 2.0, "wood": 4.0, 1: 5.0, 2.5: 0.5}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


class Rod(ElementwiseProblem):
    def __init__(self, *options):
        super().__init__(vars={"metal": Choice(options=list(options)), "x": Real(bounds=(0, 1))})
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append((x["metal"], x["x"]))
        out["F"] = PRICES.get(x["metal"], 9.0) + x["x"]


@pytest.mark.parametrize(
    "options",
    [("titanium", "steel", "alu"), ("wood", "titanium"), (2.5, "alu", 1, "steel", "titanium")],
)
def test_options_are_known_by_value(journal, options):
    first, second = Rod("steel", "alu", "titanium"), Rod(*options)
    solve(first, EMAugLag(12, journal=journal), 30)
    result = solve(second, EMAugLag(12, journal=journal), 60)
    apply = [point for point in first.seen if point[0] in options]
    assert result.X["metal"] in options and result.F[0] == PRICES[result.X["metal"]] + result.X["x"]
    assert len(second.seen) == 60 - len(apply) and not set(second.seen) & set(first.seen)
    listed = list(dict.fromkeys(("steel", "alu", "titanium", *options)))
    assert [
        (listed[int(i)], x) for i, x in read_journal(journal).get("X")
    ] == first.seen + second.seen
    for problem in (first, second):
        X, F = read_journal(journal, problem).get("X", "F")
        assert F[:, 0].tolist() == [PRICES[x["metal"]] + x["x"] for x in X]
        assert set(problem.seen) <= {(x["metal"], x["x"]) for x in X}


def test_other_options_stay_by_position_with_a_warning(journal):
    problem = Rod("alu", (1, 2), (3, 4))
    solve(problem, EMAugLag(journal=journal), 20)
    with pytest.warns(UserWarning, match="options of 'metal' can't be checked"):
        solve(problem, EMAugLag(journal=journal), 25)
    assert len(problem.seen) == 25


def test_a_file_of_version_1_learns_its_options_from_the_first_run_that_adds_to_it(journal):
    folder = Path(__file__).parents[1] / "compatibility"
    shutil.copy(folder / "released" / "beam.jsonl", journal)
    problem = runpy.run_path(folder / "released_cases.py")["Beam"]()
    with pytest.warns(UserWarning, match="can't be checked"):
        solve(problem, EMAugLag(journal=journal), 65)
    problem.vars["metal"].options.reverse()
    X, F = read_journal(journal, problem).get("X", "F")
    assert len(X) == 65 and np.array_equal(problem.evaluate(X)[0], F)


def test_narrower_bounds(journal):
    wide, narrow = Simulation(), Simulation(xl=np.array([0.6, -2, -2]))
    solve(wide, EMAugLag(20, journal=journal), 120)
    with pytest.warns(UserWarning, match=r"xl = \[-2.0, -2.0, -2.0\].*xl = \[0.6, -2.0, -2.0\]"):
        result = solve(narrow, EMAugLag(journal=journal), 150)
    inside = [x for x in wide.seen if x[0] >= 0.6]
    assert result.X[0] >= 0.6 and result.algorithm.evaluator.n_eval == 150
    assert len(narrow.seen) == 150 - len(inside) and points(journal) == wide.seen + narrow.seen


def test_a_run_under_wider_bounds_resumes_exactly(journal):
    solve(Simulation(xu=0.4), EMAugLag(journal=journal), 30)
    copy, whole, pieces = shutil.copy(journal, journal.with_name("b")), Simulation(), Simulation()
    with pytest.warns(UserWarning, match="bounds"):
        expected = solve(whole, EMAugLag(journal=copy), 150)
        solve(pieces, EMAugLag(journal=journal), 31)
    for budget in (70, 150):
        result = solve(pieces, EMAugLag(journal=journal), budget)
    assert outcome(result) == outcome(expected) and pieces.seen == whole.seen
    assert len(whole.seen) == 120 and result.success


def test_the_message_says_what_came_from_the_file(journal):
    assert "journal" not in solve(Simulation(), EMAugLag(journal=journal), 2).message
    message = solve(Simulation(), EMAugLag(journal=journal), 90).message
    assert "2 evaluations came from the journal file, but the answer did not." in message
    message = solve(Simulation(), EMAugLag(journal=journal), 90).message
    assert "90 evaluations came from the journal file, and so did the answer." in message


SCRIPT = """
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems.functional import FunctionalProblem

LIMIT = 0.5
TITLE = "first"
calls = 0

def stress(x):
    global calls
    calls += 1
    return LIMIT - x[0] ** 2

class Base(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["G"] = stress(x)

class Wing(Base):
    def __init__(self):
        super().__init__(n_var=2, n_ieq_constr=1, xl=0, xu=1)
        self.density = 2.7

    def _evaluate(self, x, out, *args, **kwargs):
        super()._evaluate(x, out)  # the limit
        out["F"] = self.density * x.sum()

wing = Wing()
functional = FunctionalProblem(2, lambda x: 3 * x[1], constr_ieq=[stress], xl=0, xu=1)
"""


@pytest.mark.parametrize(
    ("name", "old", "new", "warns"),
    [
        ("wing", "x.sum()", "x.max()", True),
        ("wing", "** 2", "** 3", True),
        ("wing", "LIMIT = 0.5", "LIMIT = 0.6", True),
        ("wing", "2.7", "7.8", True),
        ("functional", "3 * x", "4 * x", True),
        ("functional", "** 2", "** 3", True),
        ("wing", "3 * x", "4 * x", False),
        ("wing", "  # the limit", "\n\n        # a comment\n", False),
        ("wing", "first", "second", False),
    ],
)
def test_an_edit_of_the_code_gives_a_warning(journal, name, old, new, warns):
    for number, text in enumerate([SCRIPT, SCRIPT.replace(old, new)]):
        script = journal.with_name(f"script_{number}.py")
        script.write_text(text)
        names = {"__name__": "__main__"}
        exec(compile(text, str(script), "exec"), names)
        names[name].evaluate(np.zeros((number + 1, 2)))  # so that the counter differs
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solve(names[name], EMAugLag(journal=journal), 5)
    assert ["code has changed" in str(warning.message) for warning in caught] == [True] * warns
