"""`compare` on problems with integers, switches and choices."""

import pytest
from black_box import BlackBox

from pymoo_al.compare import compare

FIELD = ["EMAugLag", "MixedVariableGA", "differential_evolution"]


def knapsack():
    return BlackBox(
        lambda x: -5 * x[0] - 8 * x[1],
        lambda x: [x[0] + x[1] - 6, 5 * x[0] + 9 * x[1] - 45],
        xl=[0, 0], xu=[9, 14], vtype=int,
    )  # fmt: skip


def test_the_default_field_takes_every_kind_of_variable():
    report = compare(["spring", "process1", "g06"], seeds=1, n_eval=130)
    assert [row["algorithm"] for row in report.rows] == FIELD * 3
    assert [(run["n_eval"], run["error"]) for run in report.runs] == [(130, None)] * 9
    assert all(run["f"] is None or run["f"] > run["f_opt"] - 1e-3 for run in report.runs)


@pytest.mark.parametrize("name", FIELD)
def test_each_nearly_solves_a_small_integer_problem_and_follows_its_seed(name):
    problems = [knapsack() for _ in range(3)]
    runs = [compare(p, name, seeds=[s], n_eval=100).runs[0] for p, s in zip(problems, (1, 1, 2))]
    assert all(-40 <= run["f"] <= -30 and run["error"] is None for run in runs)
    assert problems[0].seen == problems[1].seen != problems[2].seen
    assert all(isinstance(value, int) for x in problems[0].seen for value in x)


@pytest.mark.parametrize("name", FIELD[1:])
def test_each_rival_really_searches_stock_sizes(name):
    run = compare("truss", name, seeds=1, n_eval=800).runs[0]
    assert run["f_opt"] <= run["f"] < 1.4 * run["f_opt"]


def test_a_rival_for_reals_is_refused_before_any_evaluation():
    problem = knapsack()
    with pytest.raises(ValueError, match="'SRES' needs an array of real ones.*'MixedVariableGA'"):
        compare(problem, ["EMAugLag", "SRES"])
    assert problem.seen == []
