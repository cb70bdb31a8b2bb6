"""Discrete variables, and a simulation that is skipped wherever a constraint is violated."""

import numpy as np
import pytest
from discrete_cases import Design, mostly_within, switches, transport
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import EMAugLag

CENTRE = np.array([5, 1, 4, 0, 3, 2])
WEIGHTS, WORTH = np.array([[23, 31, 29, 44, 53, 38, 63, 85], [92, 57, 49, 68, 60, 43, 67, 84]])
PARTS = {"cast": (9, 1), "forged": (1, 8), "milled": (7, 4), "printed": (4, 5)}  # mass and price


def skipping(problem):
    function, n_ieq = problem.function, problem.n_ieq_constr

    def checked(x):
        f, *rows = function(x)
        g, h = np.split(np.array(rows, dtype=float), [n_ieq])
        return f if (g <= 0).all() and (np.abs(h) <= 1e-4).all() else np.nan, *rows

    problem.function = checked
    return problem


def budget():
    return Design([Integer(bounds=(0, 20))] * 6, lambda x: (sum((x - CENTRE) ** 2), sum(x) - 8), 1)


def shares():
    def function(x):
        u = np.array(x) / [1, 1, 10]
        return u @ u, u.sum() - 1

    return Design([Real(bounds=(0, 1))] * 2 + [Integer(bounds=(0, 9))], function, n_eq=1)


def total():
    def function(x):
        return sum((x - 2 * CENTRE) ** 2), sum(x) - 42

    return Design([Integer(bounds=(0, 20))] * 6, function, n_eq=1)


def volume():
    def function(x):
        return sum((x - 2 * CENTRE[:4]) ** 2), 60_000 - np.prod(x)

    return Design([Integer(bounds=(0, 20))] * 4, function, 1)


def knapsack():
    return Design([Binary()] * 8, lambda x: (-WORTH @ x, WEIGHTS @ x - 100), 1)


def parts():
    def function(x):
        mass, price = np.array([PARTS[name] for name in x]).T
        return price @ np.arange(1, 7), mass.sum() - 14

    return Design([Choice(options=list(PARTS))] * 6, function, 1)


@pytest.mark.parametrize(
    ("make", "best", "ceiling"),
    [
        (budget, 11, 150),
        (shares, 0.335, 200),
        (total, 24, 120),
        (volume, 488, 120),
        (knapsack, -217, 50),
        (parts, 126, 120),
        (transport, 310, 80),
        (switches, 2.0, 400),
    ],
)
def test_what_they_report_leads_to_the_answer(make, best, ceiling):
    assert mostly_within(lambda: skipping(make()), best, ceiling)


@pytest.mark.parametrize("x0", [(0.1, 0.1, 8), (0.9, 0.9, 9)])
def test_an_integer_leaves_its_start_though_each_of_its_moves_is_skipped(x0):
    algorithm = EMAugLag(x0=dict(zip(("x0", "x1", "x2"), x0)))
    assert mostly_within(lambda: skipping(shares()), 0.335, 200, algorithm)


def test_a_flag_is_not_probed_at_every_start():
    problem = skipping(Design([Integer(bounds=(0, 99))] * 4, lambda x: (0, 1), 1))
    minimize(problem, EMAugLag(), ("n_eval", 60), seed=1)
    X = np.array(problem.seen)
    assert ((X[1:] != X[:-1]).sum(1) <= 2).sum() <= 8


def test_a_run_in_batches_resumes_exactly(tmp_path):
    whole, first, second = (skipping(shares()) for _ in range(3))
    minimize(whole, EMAugLag(batch_size=4), ("n_eval", 80), seed=1)
    for problem, n_eval in ((first, 20), (second, 80)):
        algorithm = EMAugLag(batch_size=4, journal=tmp_path / "run.jsonl")
        minimize(problem, algorithm, ("n_eval", n_eval), seed=1)
    assert first.seen + second.seen == whole.seen
