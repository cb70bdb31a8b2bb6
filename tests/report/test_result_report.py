"""`print(result)`, the notebook's form of it, and the table of evaluations."""

import pickle
import re
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from named_cases import BOX, CALLS, bolted, fenced, field, solve
from pymoo.core.problem import Problem
from pymoo.core.result import Result as PymooResult
from pymoo.optimize import minimize

from pymoo_al import AFSAugLag, EMAugLag, Novel, Result, Simulation
from pymoo_al.problems import get_problem


def cells(result, start):
    """Of the report's row that begins so."""
    rows = (re.split(r" {3,}", line.strip()) for line in str(result).splitlines())
    return next(row[1:] for row in rows if row[0].startswith(start))


def test_the_report_says_what_binds_and_what_relaxing_it_would_gain():
    limits = {"fence": (4, 20), "sides": (None, [9, 9])}
    result = solve(fenced(variables=BOX | {"a": (0, 4)}, limits=limits), 200)
    assert str(result).startswith("Stopped at the limit of 200 evaluations.")
    assert "Maximum found: area = 24," in str(result) and repr(result) == str(result)
    assert cells(result, "a") == ["4", "0 to 4", "at upper bound"] and len(cells(result, "b")) == 2
    value, state, gain = cells(result, "4 <= fence <= 20")
    assert (float(value), state, float(gain)) == (20, "active", pytest.approx(2, rel=0.01))
    assert cells(result, "sides[1] <= 9")[1:] == ["slack"] and cells(result, "tag") == ["007"]


@pytest.mark.parametrize("objective, way", [("maximize", "raised"), ("minimize", "lowered")])
def test_the_gain_of_an_equality_is_in_the_outputs_own_units(objective, way):
    def run(x):
        return {"y": x**2, "z": 1000 * x}

    problem = Simulation(run, {"x": (0, 9)}, limits={"z": (3000, 3000)}, **{objective: "y"})
    gain, words = cells(solve(problem, 100), "z = 3000")[-1].split(" if ")
    assert float(gain) == pytest.approx(0.006, rel=0.01) and words == way


def test_without_a_feasible_point_it_names_what_is_violated():
    result = solve(fenced(limits={"area": (101, None)}), 100)
    assert result.outputs is None and "violates area >= 101 by 1" in result.message
    assert cells(result, "area >= 101") == ["100", "violated"]
    assert "Least infeasible point" in str(result)


def test_a_run_in_which_nothing_worked_has_a_report_and_a_table():
    result = solve(Simulation(lambda x: {"y": np.nan}, {"x": (0, 1)}, minimize="y"), 5)
    assert "5 of 5 evaluations failed" in str(result)
    assert set(result.to_dataframe()["status"]) == {"failed"}


def test_long_lists_are_cut_to_what_matters():
    class Wide(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = X[:, 0], np.tile(-1 - X[:, :1], 500)
            out["G"][:, 400] = 0.5 - X[:, 0]

    x0 = np.where(np.arange(60) == 50, 1, 0.5)
    result = solve(Wide(n_var=60, n_ieq_constr=500, xl=0, xu=1), 1, x0=x0)
    assert len(str(result).splitlines()) < 40 and "488 more, all slack" in str(result)
    assert cells(result, "x[50]")[-1] == "at upper bound" and cells(result, "G[400]")[1] == "active"


@pytest.mark.parametrize("algorithm", [AFSAugLag(), EMAugLag.paper(), Novel()])
def test_each_algorithm_gives_the_public_result_on_a_plain_problem(algorithm):
    result = minimize(get_problem("g24"), algorithm, ("n_eval", 100), seed=1)
    assert type(result) is Result and isinstance(result, PymooResult)
    assert f"F = {result.F[0]:.6g}," in str(result) and result.outputs == {}
    table = result.to_dataframe()
    assert list(table)[:6] == ["evaluation", "x[0]", "x[1]", "F", "G[0]", "G[1]"]
    assert len(table) == 100 and table["F"][table["feasible"]].min() == result.F[0]


def test_the_table_has_a_row_for_each_evaluation_and_proper_types():
    table = solve(bolted(), 30).to_dataframe()
    assert list(table[["wall", "bolts", "metal"]].itertuples(index=False, name=None)) == CALLS
    kinds = {
        "evaluation": "i",
        "wall": "f",
        "bolts": "i",
        "load": "f",
        "feasible": "b",
        "started": "M",
    }
    assert {name: table[name].dtype.kind for name in kinds} == kinds
    assert (table["feasible"] == table["mass"].between(10, 20)).all()


def test_the_table_has_gaps_where_a_point_was_skipped_or_failed():
    def run(a, b):
        return field(a, b) | {"even": 1 / int(b < 9) == 1}

    def narrow(a, b):
        return a < 9

    points = [{"a": a, "b": b} for a, b in [(1, 2), (10, 1), (1, 10), (8, 8)]]
    problem = Simulation(run, BOX, maximize="area", limits={"fence": (None, 20)}, requires=[narrow])
    table = solve(problem, 4, on_error="skip", sampling=points).to_dataframe()
    assert list(table["status"]) == ["feasible", "skipped", "failed", "infeasible"]
    assert [str(table[name].dtype) for name in ("n", "even", "sides[1]")] == [
        "Int64",
        "boolean",
        "float64",
    ]
    assert list(table["area"].isna()) == [False, True, True, False] and not table["narrow()"][1]
    assert "ZeroDivisionError" in table["error"][2]


def test_without_pandas_the_cure_is_named(monkeypatch):
    result = solve(fenced(), 3)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        result.to_dataframe()


def test_a_result_stays_as_it_was_and_its_pickle_needs_no_code():
    algorithm = EMAugLag().setup(fenced(), termination=("n_eval", 50), seed=1)
    algorithm.next()
    early = algorithm.result()
    report, table = str(early), early.to_dataframe()
    algorithm.run()
    early.problem = None
    assert b"named_cases" not in (stored := pickle.dumps(early)) and b"pymoo_al.core" not in stored
    for result in (early, pickle.loads(stored)):
        assert str(result) == report and result.to_dataframe().equals(table)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


@settings(max_examples=15, deadline=None)
@given(st.lists(st.sampled_from(["<b>", "&lt;", "\x1b[2J", "\n", '"', "$", "é"]), min_size=1))
def test_a_users_words_stay_words(parts):
    word = "w" + "".join(parts[:5])
    variables, limits = {word: [word], "x": (0, 1)}, {word + "y": (0, 1)}
    outputs = {word + "y": 1, word + "z": word}
    result = solve(
        Simulation(lambda **x: outputs, variables, minimize=word + "y", limits=limits), 1
    )
    page = Page(result._repr_html_())
    assert page.tags == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    assert " ".join(word.split()).replace("\x1b", "\\x1b") in page.texts
    assert "\x1b" not in str(result) and len(str(result).splitlines()) == 13
