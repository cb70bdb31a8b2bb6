"""Outputs that move in steps, as those of tree models and lookup tables do."""

import itertools

import numpy as np
import pytest
from black_box import BlackBox, reaches
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.core.feasibility import Constraints
from pymoo_al.models.axis_table import AxisTable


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
    budget, share = (5000, 0.99) if batch_size else (4000, 0.995)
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
    assert reaches(problem, EMAugLag(), 0.1, 5000)  # of 20 at a typical point


def test_a_lookup_table_in_a_constraint():
    def g(x):
        return [2.5 - np.sqrt(np.floor(8 * x) / 8).sum(0)]

    corners, prices = np.array([*np.ndindex(*[9] * 5)]).T / 8, np.arange(1, 6)
    least = (prices @ corners)[g(corners)[0] <= 0].min()
    assert reaches(BlackBox(lambda x: prices @ x, g, **unit(5)), EMAugLag(), 1.002 * least, 6000)


@pytest.mark.parametrize("budget", [600, 1500])
def test_a_plateau_has_no_multipliers(budget):
    problem = BlackBox(lambda x: np.floor(2 * ((x - 1) ** 2).sum(0)), lambda x: [x.sum(0) + 1])
    result = minimize(problem, EMAugLag(), ("n_eval", budget), seed=1)
    assert result.F[0] == 9
    assert result.ieq_multipliers is None


def test_the_table_trades_one_variable_against_another_and_avoids_failed_points():
    base = np.array([0.0, -10])
    table = AxisTable(np.zeros(3), base, Constraints(1, 0, 1e-4), np.zeros(3, dtype=bool))
    changes = np.array([[-7, 6], [-5, 5], [-5, 5], [np.nan, np.nan]])
    table.add(np.array([0, 1, 2, 2]), np.array([0.6, 0.5, 0.5, 1]), base + changes)
    assert table.levels[table.solve(np.array([3, 1, 2]), 100)].tolist() == [0, 0.5, 0.5]


def test_generators_with_ripples_meet_a_demand():
    """Each cost has kinks at whole loads, and the best dispatch has all units on one."""
    prices = np.array([[3.0], [3.1], [3.3], [3.2], [2.9], [3.05], [3.15], [2.95]])

    def f(x):
        return (prices * x + 0.2 * x**2 + 4 * np.abs(np.sin(np.pi * x))).sum(0)

    whole = np.array([*np.ndindex(*[4] * 8)]).T
    least = f(whole[:, whole.sum(0) == 11]).min()
    problem = BlackBox(f, h=lambda x: [x.sum(0) - 11], xl=[0] * 8, xu=[3.4] * 8)
    assert reaches(problem, EMAugLag(), 1.002 * least, 8000)
