"""A journal never gives a wrong answer after the options, the bounds or the code have changed."""

import runpy
import shutil
import sys
import warnings
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from simulated import Simulation, outcome, points, solve

from pymoo_al import EMAugLag, read_journal

PRICES = {"steel": 3.0, "alu": 1.0, "titanium": 2.0, "wood": 4.0, 1: 5.0, 2.5: 0.5}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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


@pytest.mark.parametrize("kind", [Decimal, Fraction, np.longdouble])
def test_numbers_of_any_type_are_known_by_value(journal, kind):
    options = [kind("1"), kind("2.5"), np.inf]
    solve(Rod(*options), EMAugLag(12, journal=journal), 20)
    X, F = read_journal(journal, Rod(*options[1:], options[0])).get("X", "F")
    assert F[:, 0].tolist() == [PRICES.get(x["metal"], 9.0) + x["x"] for x in X] and len(X) == 20


def test_a_header_that_is_set_aside_never_swaps_options_silently(journal):
    for count, options in enumerate([("steel", "alu"), ("alu", "steel"), ("steel", "alu")], 1):
        solve(Rod(*options), EMAugLag(journal=journal), 5 * count)
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join([*lines[:6], "#", *lines[6:]]))
    with pytest.warns(UserWarning, match="options of 'metal' can't be checked"):
        read_journal(journal, Rod("steel", "alu"))


def test_records_without_a_header_take_the_next_options_stored(journal):
    solve(Rod("steel", "alu"), EMAugLag(journal=journal), 5)
    journal.write_text("#" + journal.read_text())
    with pytest.warns(UserWarning, match="has no header"):
        solve(Rod("steel", "alu"), EMAugLag(journal=journal), 10)
    X, F = read_journal(journal, Rod("alu", "steel")).get("X", "F")
    assert F[:, 0].tolist() == [PRICES[x["metal"]] + x["x"] for x in X] and len(X) == 10


def test_known_points_with_an_option_that_is_gone_are_left_out(journal):
    first = Rod("steel", "alu", "titanium")
    solve(first, EMAugLag(12, journal=journal), 20)
    result = solve(Rod("titanium", "steel"), EMAugLag(sampling=read_journal(journal, first)), 5)
    count = sum(metal != "alu" for metal, _ in first.seen)
    assert f"{count} evaluations came from sampling" in result.message
    assert result.X["metal"] == "titanium"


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


PROJECT = {
    "wing_settings.py": "IMPORTED = 11\nUNUSED = 12\n",
    "wing.py": """
import functools
from pymoo.core.problem import ElementwiseProblem
from wing_settings import IMPORTED as imported

ITEMS = {}
ITEMS["load"] = 13
BASE = 14
DERIVED = 2 * BASE
DERIVED += 15

def build():
    return 16

BUILT = build()

def weigh(weights=(1, 17)):
    return weights[1]

class Wing(ElementwiseProblem):
    def __init__(self, load=18, upper=19):
        super().__init__(n_var=2, xl=0, xu=upper)
        self.load = load
        self.prepare()

    def prepare(self):
        half = 20
        self.span = 2 * half

    @functools.cached_property
    def area(self):
        return 21

    def _evaluate(self, x, out, *args, **kwargs):
        known = imported + ITEMS["load"] + DERIVED + BUILT + weigh() + GUARDED
        out["F"] = x.sum() + known + self.load + self.span + self.area

if __name__ == "__main__":
    GUARDED = 22
    span = 23
    wing = Wing()
""",
}


@pytest.mark.parametrize("number", range(11, 24))
def test_so_does_an_edit_of_whatever_defines_a_value_that_it_reads(journal, monkeypatch, number):
    for edited in ("none", str(number)):
        (folder := journal.with_name(edited)).mkdir()
        for name, text in PROJECT.items():
            (folder / name).write_text(text.replace(edited, "99"))
        monkeypatch.syspath_prepend(folder)
        wing = runpy.run_path(str(folder / "wing.py"), run_name="__main__")["wing"]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solve(wing, EMAugLag(journal=journal), 1)
        del sys.modules["wing_settings"]
    warned = any("code has changed" in str(warning.message) for warning in caught)
    assert warned == (number not in (12, 19, 23))
