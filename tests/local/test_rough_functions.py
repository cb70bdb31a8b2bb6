"""The default local search where differences mislead. Each ceiling is far below a population's."""

import zlib

import numpy as np
import pytest
from black_box import BlackBox, optimum, reaches
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.problems import get_problem


def altered(name, before=lambda X: X, f=lambda X, f: f, g=lambda g: g):
    problem = get_problem(name)
    return BlackBox(
        lambda x: f(x.T, problem.evaluate(before(x.T))[0][:, 0]),
        lambda x: g(problem.evaluate(before(x.T))[1].T),
        xl=problem.xl,
        xu=problem.xu,
    )


def chance(X):
    return np.array([zlib.crc32(x.tobytes()) for x in X]) / 2**32


@pytest.mark.parametrize(("name", "n_eval"), [("g04", 400), ("g07", 2000), ("g09", 1500)])
def test_only_the_worst_constraint_is_reported(name, n_eval):
    problem = altered(name, g=lambda g: [g.max(0)])
    assert reaches(problem, EMAugLag(), optimum(name) + 1e-4, n_eval)


@pytest.mark.parametrize("name", ["g07", "g19"])
def test_inputs_are_rounded(name):
    problem = altered(name, before=lambda X: np.round(X, 4))
    assert reaches(problem, EMAugLag(), 1.001 * optimum(name), 1200)


def test_the_objective_is_noisy():
    problem = altered("g07", f=lambda X, f: f + 1e-4 * chance(X))
    assert reaches(problem, EMAugLag(), 1.001 * optimum("g07"), 1000)


@pytest.mark.parametrize("name", ["g07", "g10"])
def test_points_fail_at_random(name):
    problem = altered(name, f=lambda X, f: np.where(chance(X) < 0.15, np.nan, f))
    assert reaches(problem, EMAugLag(), optimum(name) + 1e-4, 300)


def test_the_optimum_is_at_a_jump():
    problem = BlackBox(
        lambda x: (x[0] - 2) ** 2 + x[1] ** 2 + 10 * (x[0] >= 1), h=lambda x: [x[0] - x[1] - 0.5]
    )
    assert reaches(problem, EMAugLag(), 1.25, 400)


def test_a_curved_valley_is_not_taken_for_a_kink():
    def rosenbrock(x):
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(0)

    problem = BlackBox(rosenbrock, xl=[-5] * 6, xu=[10] * 6)
    assert reaches(problem, EMAugLag(x0=[3] * 6), 1e-6, 900)


def test_a_condition_number_of_a_million():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    problem = BlackBox(
        lambda x: np.logspace(0, 6, 8) @ (turn @ (x - 1)) ** 2, xl=[-5] * 8, xu=[5] * 8
    )
    assert reaches(problem, EMAugLag(), 1e-6, 4000)


def test_linear_and_quadratic_terms_stop_costing_differences():
    weights = np.arange(1.0, 31)
    problem = BlackBox(
        lambda x: weights @ x**2, lambda x: [1 - x.sum(0)], None, [-5] * 30, [5] * 30
    )
    assert reaches(problem, EMAugLag(), 1 / (1 / weights).sum() + 1e-8, 4 * 31)


def test_a_plain_minimum_inside_the_box_is_taken_as_one():
    problem = BlackBox(lambda x: np.cosh(x[0] - 1) + np.cosh(x[1] + x[0]), lambda x: [x[0] - 4])
    result = minimize(problem, EMAugLag(), seed=1)
    assert result.F[0] == pytest.approx(2, abs=1e-10) and len(problem.seen) < 2000
    assert result.ieq_multipliers.tolist() == [0]
