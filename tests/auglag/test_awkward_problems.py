import numpy as np
import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc, reaches
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize

from pymoo_al import AFSAugLag, AugLag, EMAugLag

METHODS = [EMAugLag(), AFSAugLag(20), AugLag(DE(pop_size=20)), EMAugLag(local_search=None)]
f, circle = disc().functions["F"], disc().functions["G"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_half_of_the_box_fails(method, bad):
    problem = BlackBox(lambda x: np.where(x[0] < 0, bad, f(x)), circle)
    assert reaches(problem, method, DISC_OPTIMUM + 1e-4, 5000)


@pytest.mark.parametrize("edge", [(1, 0), (0.8, 0.6)])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_default_stop_finds_an_optimum_on_the_edge_of_the_failing_half(edge, seed):
    problem = BlackBox(lambda x: np.where(np.dot(edge, x) > 0, np.nan, f(x)), lambda x: [x[1] - 4])
    result = minimize(problem, EMAugLag(), seed=seed)
    assert result.F[0] == pytest.approx(np.dot(edge, (2, 1)) ** 2, abs=1e-5)
    assert "evaluations failed" in result.message and len(problem.seen) < 10_000


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_problem_ends_by_itself_and_names_the_constraints(method):
    problem = BlackBox(f, lambda x: [x[0] - 9, x[0] ** 2 + x[1] ** 2 + 1])
    result = minimize(problem, method, seed=1, return_least_infeasible=True)
    assert not result.success and result.ieq_multipliers is None
    assert "G[1] by 1" in result.message and "G[0]" not in result.message
    assert result.CV[0] < 1.01 and len(problem.seen) < 30_000


def test_a_problem_that_always_fails_ends_by_itself():
    problem = BlackBox(lambda x: np.nan * x[0])
    result = minimize(problem, EMAugLag(), seed=1)
    assert result.X is None and len(problem.seen) < 30_000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("g", "h"),
    [
        (lambda x: 3 * circle(x), None),
        (lambda x: [*circle(x), 0 * x[0], 0 * x[0] - 1, x[0] - 100], lambda x: [0 * x[0]]),
        (lambda x: [1e298 * circle(x)[0]], None),
        (lambda x: [1e-298 * circle(x)[0]], None),
        (circle, lambda x: [x[0] - 2 * x[1], 2 * x[1] - x[0], (x[0] - 2 * x[1]) * x[0]]),
    ],
    ids=["duplicate", "constant", "huge", "tiny", "more equalities than variables"],
)
def test_degenerate_constraints(method, g, h):
    n_eval = 150 if method.local_search else 10_000
    assert reaches(BlackBox(f, g, h), method, DISC_OPTIMUM + 1e-4, n_eval)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e298, 1e-250])
def test_an_objective_of_any_size(method, unit):
    problem = BlackBox(lambda x: unit * f(x), circle)
    n_eval = 150 if method.local_search else 10_000
    assert reaches(problem, method, unit * (DISC_OPTIMUM + 1e-4), n_eval)


def test_a_huge_value_in_place_of_a_failure():
    problem = BlackBox(lambda x: np.where(x[1] > 0.6, 1e300, f(x)), circle)
    assert reaches(problem, EMAugLag(), DISC_OPTIMUM + 1e-4, 1000)


def test_a_constant_objective_asks_only_for_feasibility():
    problem = BlackBox(lambda x: 0 * x[0], h=lambda x: [x[0] * x[1] - 2, x[0] - np.exp(x[1])])
    assert reaches(problem, EMAugLag(), 0, 150)


@pytest.mark.parametrize("bound", [1e3, 1e6, 1e9, 1e12])
def test_bounds_that_stand_for_none(bound):
    problem = BlackBox(f, lambda x: [x[0] + x[1] - 1], xl=[-bound] * 2, xu=[bound] * 2)
    result = minimize(problem, EMAugLag(), ("n_eval", 400), seed=1)
    assert result.F[0] == pytest.approx(2, abs=1e-5)
    assert result.ieq_multipliers == pytest.approx([2], rel=1e-3)


def test_a_narrow_box_far_from_the_origin():
    problem = BlackBox(
        lambda x: f(x - 1e9), lambda x: circle(x - 1e9), xl=[1e9 - 3] * 2, xu=[1e9 + 3] * 2
    )
    assert reaches(problem, EMAugLag(), DISC_OPTIMUM + 1e-5, 300)
