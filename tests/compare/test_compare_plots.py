"""The curves hold the right numbers."""

import io

import numpy as np
import pytest
from compare_cases import Corner, ends_at, script
from matplotlib import pyplot
from matplotlib.figure import Figure
from named_cases import fenced, solve
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.result import Result
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.compare import (
    Comparison,
    compare,
    plot_population,
    plot_profile,
    plot_run,
    plot_solved,
)
from pymoo_al.problems import get_problem


@pytest.fixture
def ax():
    """Drawing shows what building a figure does not, such as a scale that can't be inverted."""
    figure = Figure(dpi=30)
    yield figure.subplots()
    figure.savefig(io.BytesIO())


@pytest.fixture(scope="module")
def report():
    fields = {
        "p": {"A": ends_at(3, cost=10), "B": ends_at(3, cost=30)},
        "q": {"A": ends_at(6), "B": ends_at(3, cost=50)},
        "r": {"A": script(), "B": script()},
    }
    pieces = [compare({name: Corner()}, two, seeds=1, n_eval=100) for name, two in fields.items()]
    return Comparison(run for piece in pieces for run in piece.runs)


@pytest.fixture(scope="module")
def result():
    return minimize(get_problem("g05"), EMAugLag(20, local_search=None), ("n_eval", 900), seed=1)


@pytest.fixture(scope="module")
def mixed():
    return minimize(get_problem("g11"), EMAugLag(10), ("n_eval", 1500), seed=1)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def heights(ax, label, places):
    x, y = line(ax, label).get_data()
    return pytest.approx(y[np.searchsorted(x, places, side="right") - 1])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_profile_on_evaluations(report, ax):
    assert plot_profile(report, ax=ax) is ax
    assert heights(ax, "A", [1, 5]) == [1 / 3, 1 / 3]
    assert heights(ax, "B", [1, 2.9, 3]) == [1 / 3, 1 / 3, 2 / 3]


@pytest.mark.parametrize("metric", ["f_best", "f_avg"])
def test_the_profiles_on_f(report, ax, metric):
    plot_profile(report, metric, ax)
    assert heights(ax, "A", [1, 1.99, 2]) == [1 / 3, 1 / 3, 2 / 3]
    assert heights(ax, "B", [1]) == [2 / 3]


def test_the_share_solved(report, ax):
    assert plot_solved(report, ax) is ax
    assert heights(ax, "B", [29, 30, 49, 50, 100]) == [0, 1 / 3, 1 / 3, 2 / 3, 2 / 3]


@pytest.mark.parametrize("plot", [plot_profile, plot_solved])
def test_nothing_solved_and_odd_names_still_draw(plot, ax):
    names = ["_mine", r"$5 or \bad $6"]
    plot(compare(Corner(), dict.fromkeys(names, script()), seeds=1), ax=ax)
    assert legend(ax) == names
    assert heights(ax, "_mine", [1, 1e9]) == [0, 0]


def test_without_axes_a_plot_makes_its_own(report):
    ax = plot_solved(report)
    assert ax.figure is pyplot.gcf() and legend(ax) == ["A", "B"]
    pyplot.close(ax.figure)


@pytest.mark.parametrize("quantity", ["violation", "penalty"])
def test_a_run_is_drawn_from_its_trace(result, ax, quantity):
    assert plot_run(result, quantity, ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[r["n_eval"], r[quantity]] for r in result.trace]


def test_by_default_it_is_the_best_feasible_value_and_the_violation(ax):
    points = [{"a": a, "b": a} for a in (8, 6, 2, 1, 4)]
    assert plot_run(solve(fenced(), 5, sampling=points), ax=ax) is ax
    assert heights(ax, "best feasible", [3, 4, 5]) == [4, 4, 16] and ax.get_ylabel() == "area"
    assert heights(ax.figure.axes[1], "least violation", [1, 2, 3, 5]) == [12, 4, 0, 0]


def test_a_run_without_a_feasible_point_says_so(ax):
    plot_run(solve(fenced(limits={"area": (200, None)}), 20), ax=ax)
    assert legend(ax) == ["least violation"] and "No feasible" in ax.get_title()


def test_a_released_step_is_no_mistake_even_if_the_run_has_none(result, ax):
    assert "no step 'cross'" in plot_run(result, ax=ax, step="cross").get_title()


def test_f_tells_feasible_from_infeasible(ax):
    result = Result()
    records = [(10, 1.0, 0.5), (20, 4.0, 0.0), (30, 2.0, 1e-9), (40, 3.0, 0.0), (50, 5.0, 0.0)]
    result.trace = [dict(zip(("n_eval", "f", "violation"), record)) for record in records]
    plot_run(result, ax=ax)
    assert line(ax, "feasible").get_xydata().tolist() == [[20, 4], [40, 3], [50, 5]]
    assert line(ax, "infeasible").get_xydata().tolist() == [[10, 1], [30, 2]]
    assert heights(ax, "best feasible", [20, 30, 40, 50]) == [4, 4, 3, 3]


def test_multipliers_are_named_by_constraint(result, ax):
    plot_run(result, "multipliers", ax)
    assert legend(ax) == ["G[0]", "G[1]", "H[0]", "H[1]", "H[2]"]
    assert line(ax, "H[1]").get_ydata().tolist() == [r["multipliers"][3] for r in result.trace]


def test_each_kind_of_step_is_a_series_of_its_own(mixed, ax):
    plot_run(mixed, "penalty", ax)
    assert set(legend(ax)) == {record["step"] for record in mixed.trace} > {"population"}
    assert sum(len(series.get_xdata()) for series in ax.lines) == len(mixed.trace)


def test_one_kind_of_step_can_be_picked(mixed, ax):
    plot_run(mixed, "multipliers", ax, step="population")
    expected = [record["n_eval"] for record in mixed.trace if record["step"] == "population"]
    assert line(ax, "H[0]").get_xdata().tolist() == expected


def test_penalties_are_drawn_where_the_trace_has_them(mixed, ax):
    plot_run(mixed, "penalties", ax)
    expected = [record["penalties"][0] for record in mixed.trace if "penalties" in record]
    assert ax.lines[0].get_ydata().tolist() == expected
    assert legend(ax)[0].startswith("H[0]")


def test_the_population_lies_on_the_feasible_region(ax):
    result = minimize(Corner(), DE(pop_size=10), ("n_gen", 2), seed=1, save_history=True)
    first = result.history[0]
    assert plot_population(first, ax, window=((0, 4), (1, 9)), resolution=20) is ax
    assert legend(ax) == ["g ≤ 0", "h = 0", "population", "least infeasible"]
    *_, region, _, equality, members, _ = ax.collections
    assert np.array_equal(members.get_offsets(), first.pop.get("X"))
    (shaded,), (curve,) = region.get_paths(), equality.get_paths()
    assert shaded.get_extents().extents == pytest.approx([1, 1, 4, 5])
    assert curve.vertices[:, 1] == pytest.approx(2)


def test_mistakes_are_named(report, result):
    plain = minimize(Corner(), DE(pop_size=10), ("n_gen", 1), seed=1)
    for call, words in [
        (lambda: plot_profile(report, "speed"), "'f_best'"),
        (lambda: plot_solved(result), "result of compare"),
        (lambda: plot_solved(report, Figure()), "one Axes"),
        (lambda: plot_run(plain), "no trace"),
        (lambda: plot_run(result, "step"), "'violation'"),
        (lambda: plot_run(result, step="walk"), "'population'"),
        (lambda: plot_run(result, against="multipliers"), "'n_eval'"),
        (lambda: plot_population(result), "needs 2 variables"),
        (lambda: plot_population(plain, window=((6, 7), (0, 1))), "no area"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            call()
