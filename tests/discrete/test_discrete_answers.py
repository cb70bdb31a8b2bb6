"""The right answer on each kind of discrete problem, within a ceiling on evaluations."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from black_box import BlackBox
from discrete_cases import Design, from_catalogue, mostly_within, strut, switches, transport
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import AFSAugLag, AugLag, EMAugLag
from pymoo_al.problems import get_problem

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("build", "target", "n_eval"),
    [
        (switches, 2 / 3 + 1e-3, 300),
        (transport, 290, 100),
        (lambda: from_catalogue(get_problem("truss")), 1.002 * 5490.74, 600),
    ],
    ids=["switches", "transport", "truss"],
)
def test_most_runs_are_solved(build, target, n_eval):
    assert mostly_within(build, target, n_eval, runs=7)


@pytest.mark.parametrize("name", ["vessel", "spring", "reducer", "process1", "process2"])
def test_classic_designs(name):
    problem = get_problem(name)
    assert mostly_within(lambda: from_catalogue(problem), 1.0001 * problem.optimum[0], 400)


@pytest.mark.parametrize("declared", ["numbers", "indices", "labels"])
def test_a_water_network_of_34_pipes(declared):
    """As labels in no order, every measurement would cost 170 evaluations if none were found."""
    hanoi = get_problem("hanoi")
    inches = list(hanoi.prices)
    kind, convert = {
        "numbers": (Choice(options=inches[::-1]), lambda x: x),
        "indices": (Integer(bounds=(0, 5)), lambda x: np.take(inches, x)),
        "labels": (
            Choice(options=[f"{d} in" for d in np.roll(inches, 2)]),
            lambda x: [s[:2] for s in x],
        ),
    }[declared]
    build = partial(from_catalogue, hanoi, [kind] * 34, convert)
    assert mostly_within(build, 1.07 * hanoi.optimum[0], 1000)


def test_cross_terms_solve_an_integer_quadratic_at_once():
    """It costs two stencils and the 15 pairs. A separable model zigzags for hundreds."""
    rng = np.random.default_rng(0)
    A, centre = rng.normal(size=(6, 6)) + 2, rng.integers(5, 60, 6)
    build = partial(
        Design, [Integer(bounds=(0, 200))] * 6, lambda x: [((A @ (x - centre)) ** 2).sum()]
    )
    assert mostly_within(build, 0, 150, runs=5)


def test_cutting_stock_needs_patterns_and_counts_to_change_together():
    def function(x):
        counts, patterns = np.array(x[:2]), np.reshape(x[2:], (2, 2))
        return counts.sum(), *(patterns @ [460, 570] - 1900), *([8, 7] - counts @ patterns)

    kinds = [Integer(bounds=(0, 15))] * 2 + [Integer(bounds=(0, 5))] * 4
    assert mostly_within(lambda: Design(kinds, function, 4), 5, 300)


def test_a_curved_valley_is_followed():
    build = partial(
        Design,
        [Integer(bounds=(0, 200))] * 2,
        lambda x: [100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 2) ** 2],
    )
    assert mostly_within(build, 0, 1000, runs=5)


def test_an_integer_of_a_billion_levels():
    build = partial(
        Design,
        [Integer(bounds=(0, 10**9))] * 2,
        lambda x: [(x[0] - 123_456_789) ** 2 + (x[1] - 7) ** 2, x[1] - 5],
        n_ieq=1,
    )
    assert mostly_within(build, 4, 300)


def test_options_may_be_any_objects():
    shapes = [np.sin, {"k": 1}, None, (1, 2), [3], np.array([1.0, 2.0]), "text", 4]

    def function(x):
        place = [x[0] is shape for shape in shapes].index(True)
        return [(3 * place) % 8 + 2 * (place == 0) + (x[1] - place) ** 2]

    problem = Design([Choice(options=shapes), Real(bounds=(0, 8))], function)
    result = minimize(problem, EMAugLag(), ("n_eval", 300), seed=1)
    assert result.X["x0"] is shapes[3] and result.F[0] == pytest.approx(1)


@pytest.mark.parametrize("method", [AFSAugLag(), AugLag(MixedVariableGA(pop_size=20))])
def test_the_search_moves_discrete_variables_under_any_inner_algorithm(method):
    assert mostly_within(transport, 290, 150, method)


def test_a_knapsack_as_an_array_of_bool():
    weights, worths = np.arange(11, 31), np.arange(11, 31) ** 2 % 37 + 1
    best = np.zeros(151)
    for weight, worth in zip(weights, worths):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + worth)
    problem = BlackBox(
        lambda x: -worths @ x, lambda x: [weights @ x - 150], xl=[0] * 20, xu=[1] * 20, vtype=bool
    )
    result = minimize(problem, EMAugLag(), ("n_eval", 60), seed=1)
    assert result.X.dtype == bool and result.F[0] <= -0.98 * best[-1]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    def scaled():
        problem, plain = strut(), strut().function
        problem.function = lambda x: np.multiply(plain(x), [scale, 1 / scale, 1])
        return problem

    assert mostly_within(scaled, 4.501 * scale, 500)


def test_with_no_feasible_point_the_least_violation_is_found():
    problem = Design([Integer(bounds=(0, 50)), Binary()], lambda x: [x[0], 2 * x[0] - 41], n_eq=1)
    result = minimize(problem, EMAugLag(), ("n_eval", 30), seed=1, return_least_infeasible=True)
    assert not result.success and result.X["x0"] == 20


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["truss.py"], "Weight 5"), (["benchmark_discrete.py", "--quick"], "| process2 | 1/1, ")],
)
def test_the_examples(arguments, words):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=EXAMPLES, capture_output=True, text=True
    )
    assert words in done.stdout and not done.stderr
