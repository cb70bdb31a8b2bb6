"""Outputs that move in steps, as those of tree models and lookup tables do."""

import itertools

import numpy as np
import pytest
from black_box import BlackBox, reaches
from pymoo.optimize import minimize
from pymoo_al.auglag.staircase import Staircase
from pymoo_al.local.axis_table import AxisTable

from pymoo_al import EMAugLag
from pymoo_al.auglag import scheduler
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Context, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.local.base import Found


def unit(n):
    return {"xl": [0] * n, "xu": [1] * n}


def outlays(kind="g"):
    """Six outlays under one budget, less gains in five steps each; and the least f."""
    rng = np.random.default_rng(7)
    edges, gains = np.sort(rng.random((6, 5, 1)), 1), rng.uniform(0.2, 1, (6, 5, 1))

    def f(x):
        return x.sum(0) - (gains * (x[:, None] >= edges)).sum((0, 1))

    corners = np.array([*itertools.product(*([0, *axis[:, 0]] for axis in edges))]).T
    corners = corners[:, corners.sum(0) <= 2]
    least = (f(corners) + (kind == "h") * (2 - corners.sum(0))).min()
    return BlackBox(f, **{kind: lambda x: [x.sum(0) - 2]}, **unit(6)), least


@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("seed", [1, 2])
def test_slopes_that_point_the_wrong_way(seed, batch_size):
    problem, least = outlays()
    budget, share = (5000, 0.99) if batch_size else (2000, 0.999)
    assert reaches(problem, EMAugLag(batch_size=batch_size), share * least, budget, seed)


def test_steps_under_an_equality():
    problem, least = outlays("h")
    assert reaches(problem, EMAugLag(), 0.98 * least, 5000)


def test_a_tree_model():
    rng = np.random.default_rng(3)
    axes, cuts, leaves = rng.integers(6, size=(40, 3)), rng.random((40, 3, 1)), rng.random((40, 8))

    def leaf(x):
        return np.einsum("tdk,d->tk", x[axes] > cuts, [1, 2, 4])

    np.put_along_axis(leaves, leaf(rng.random((6, 1))), 0, 1)
    problem = BlackBox(lambda x: np.take_along_axis(leaves, leaf(x), 1).sum(0), **unit(6))
    assert reaches(problem, EMAugLag(), 0, 5000)


def test_a_lookup_table_in_a_constraint():
    def g(x):
        return [2.5 - np.sqrt(np.floor(8 * x) / 8).sum(0)]

    corners, prices = np.array([*np.ndindex(*[9] * 5)]).T / 8, np.arange(1, 6)
    least = (prices @ corners)[g(corners)[0] <= 0].min()
    assert reaches(BlackBox(lambda x: prices @ x, g, **unit(5)), EMAugLag(), 1.002 * least, 2000)


@pytest.mark.parametrize("budget", [600, 1500])
def test_a_plateau_has_no_multipliers(budget):
    problem = BlackBox(lambda x: np.floor(2 * ((x - 1) ** 2).sum(0)), lambda x: [x.sum(0) + 1])
    result = minimize(problem, EMAugLag(), ("n_eval", budget), seed=1)
    assert result.F[0] == 9
    assert result.ieq_multipliers is None


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.abs(x - 1).sum(0),
        lambda x: (x**2 - 10 * np.cos(6 * x)).sum(0),
        lambda x: (x**2).sum(0) + np.sin(1e9 * x.sum(0)),
        lambda x: np.round((x**2).sum(0), 4),
    ],
)
def test_kinks_ripples_noise_and_rounding_are_no_steps(f, monkeypatch):
    monkeypatch.setattr(scheduler, "StepSearch", lambda *_: pytest.fail("taken for a staircase"))
    minimize(BlackBox(f, xl=[-5] * 3, xu=[5] * 3), EMAugLag(), ("n_eval", 1500), seed=1)


def test_a_few_price_breaks_are_seldom_taken_for_steps():
    def values(X):
        return ((1 + (X > 0) + (X > 2)) * (X**2 + 1)).sum(1, keepdims=True)

    def is_found(seed):
        space, rng = Space(BlackBox(lambda x: x[0])), np.random.default_rng(seed)
        context = Context(space, Constraints(0, 0, 1e-4), rng, None, values)
        staircase, context.spent = Staircase(context), 1000
        run_blocking(context, staircase.examine(Found(None, stalled=True), 1))
        return staircase.is_found

    assert sum(map(is_found, range(100))) < 10


def test_the_table_trades_one_variable_against_another_and_avoids_failed_points():
    table = AxisTable(np.zeros(3), 2, np.random.default_rng(0))
    changes = np.array([[-7, 6], [-5, 5], [-5, 5], [np.nan, np.nan]])
    table.add(np.array([0, 1, 2, 2]), np.array([0.6, 0.5, 0.5, 1]), changes)
    choice = table.solve(np.array([0, -10]), np.array([3, 1, 2]))
    assert table.levels[choice].tolist() == [0, 0.5, 0.5]
