"""Discrete variables that depend on each other, or on the real ones."""

import numpy as np
import pytest
from discrete_cases import Design, cost, mostly_within
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_al import EMAugLag
from pymoo_al.local.discrete import program
from pymoo_al.numerics.highs import run_highs
from pymoo_al.problems import get_problem


def conditional():
    def function(x):
        kind, p, q, u, k, n = x
        f, w = {
            "a": (2 + (p - 0.5) ** 2, 1),
            "b": (1.6 + (q - 0.4) ** 2, 1),
            "c": (1 + 20 * (u - 0.3) ** 2 + 2 / k, k / 5),
        }[kind]
        return f + 5 / n, w * n - 30

    kinds = [Choice(options=list("abc")), *[Real(bounds=(0, 1))] * 3]
    return Design(kinds + [Integer(bounds=(1, 40))] * 2, function, 1)


def test_an_option_is_tuned_before_it_is_judged():
    start = dict(zip(conditional().vars, ("b", 0.9, 0.9, 0.9, 30, 10)))
    assert mostly_within(conditional, 1.03 * 32 / 21, 250, EMAugLag(x0=start))


def test_only_some_pairs_are_sold():
    def function(x):
        a, b = np.reshape(x, (2, 5))
        if (unsold := (a + 2 * b) % 3 == 0).any():
            return np.nan, *unsold, *[np.nan] * 5
        return a @ b, *unsold, *([30, 55, 90, 140, 200] - a * b**2 - a**2)

    assert mostly_within(lambda: Design([Integer(bounds=(1, 7))] * 10, function, 10), 82, 1000)


def test_a_count_times_a_size():
    def function(x):
        a, b, n = x
        return n * (a**2 + b**2) + n**2, 16 / a**2 + 9 / b**2 - n, 20 / a**2 - n

    kinds = [Real(bounds=(1, 6))] * 2 + [Integer(bounds=(1, 6))]
    costs = [cost(Design(kinds, function, 2), 50.25, 60, seed) for seed in range(20)]
    assert np.isfinite(costs).sum() >= 16


def wide_integers():
    def function(x):
        u = np.array(x) / 1e6
        return ((u - 0.3) ** 2).sum(), u @ [0.7, -1.3, 0.45] - 0.1, u @ u - 0.9

    return Design([Integer(bounds=(0, 10**6))] * 3, function, n_eq=2)


def test_wide_integers_under_equalities():
    assert mostly_within(wide_integers, 1.001 * 0.19173, 60)


def test_a_fine_lattice_is_searched_by_few_milps(monkeypatch):
    """The whole run, in which kicks move the point far along a curved equality."""

    def counted(solver, prices, **keywords):
        widths = keywords["bounds"].ub - keywords["bounds"].lb
        n_wide.append((widths[keywords["integrality"] > 0] > 1000).sum())
        return run_highs(solver, prices, **keywords)

    n_wide = []
    monkeypatch.setattr(program, "run_highs", counted)
    cost(wide_integers(), 0, 200)
    assert 0 < len(n_wide) < 120 and np.count_nonzero(n_wide) < 15


def test_a_narrow_valley_across_stock_sizes():
    """g10, with every other variable in steps of which one is the optimum's."""
    g10 = get_problem("g10")
    best, x_best = g10.optimum
    steps = np.where(np.arange(8) % 2, 0, (g10.xu - g10.xl) / 30)
    kinds = [
        Choice(options=[v for v in x + step * np.arange(-30, 31) if low <= v <= high])
        if step
        else Real(bounds=(low, high))
        for x, step, low, high in zip(x_best, steps, g10.xl, g10.xu)
    ]

    def function(x):
        return np.concatenate(g10.evaluate(np.array(x), return_values_of=["F", "G"]))

    assert mostly_within(lambda: Design(kinds, function, 6), 1.001 * best, 400, runs=5)


@pytest.mark.parametrize("digits", [17, 9])
def test_a_few_discrete_variables_add_little_to_the_search_over_the_reals(digits):
    prices = {"a": 2, "b": 0, "c": 3}

    def valley(x):
        return 100 * ((x[1:] - x[:-1] ** 2) ** 2).sum() + ((x - 1) ** 2).sum()

    def spent(more_kinds, more_f, more_x0):
        def function(x):
            return [float(f"{valley(np.array(x[:14])) + more_f(*x[14:]):.{digits}g}")]

        problem = Design([Real(bounds=(-2, 2))] * 14 + more_kinds, function)
        x0 = dict(zip(problem.vars, [*np.linspace(0.4, 1.5, 14), *more_x0]))
        return cost(problem, 0.01, 2000, algorithm=EMAugLag(x0=x0))

    kinds = [Integer(bounds=(1, 9)), Choice(options=list(prices)), Binary()]
    mixed = spent(kinds, lambda n, part, _: abs(n - 6) + prices[part], [2, "c", True])
    assert mixed <= 1.5 * spent([], lambda: 0, []) + 60 < np.inf
