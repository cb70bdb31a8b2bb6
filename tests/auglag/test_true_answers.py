"""Cases in which a result could say something false."""

import numpy as np
import pytest
from black_box import BlackBox, disc, reaches
from pymoo.optimize import minimize

from pymoo_al import EMAugLag

SQUARE = {"xl": [0, 0], "xu": [10, 10]}


def f(x):
    return (x[0] - 3) ** 2 - 10 * x[1]


@pytest.mark.parametrize("seed", range(3))
def test_two_inequalities_that_leave_no_room(seed):
    problem = BlackBox(f, lambda x: [x[1] - 0.7 * x[0], 0.7 * x[0] - x[1]], **SQUARE)
    assert reaches(problem, EMAugLag(), -33.25 + 1e-6, 500, seed)


def test_three_limits_that_leave_only_their_vertex():
    def g(x):
        return [2 - x[0] / 0.3 - x[1] / 0.7, x[0] / 0.3 - 1, x[1] / 0.7 - 1]

    results = [
        minimize(BlackBox(f, g, **SQUARE), EMAugLag(), ("n_eval", 60), seed=s) for s in range(5)
    ]
    assert sum(result.success for result in results) >= 4


def test_a_better_point_that_misses_only_by_rounding_is_named():
    def g(x):  # there is room only at x[0] = 0, and elsewhere a gap of one rounding error
        return [x[1] - 0.7 * x[0] + 2e-15 * x[0], 0.7 * x[0] - x[1] + 2e-15 * x[0]]

    message = minimize(BlackBox(f, g, **SQUARE), EMAugLag(), ("n_eval", 300), seed=1).message
    assert "F = -33.25 misses only by rounding" in message and "one equality" in message


@pytest.mark.parametrize("seed", range(4, 9))
def test_a_limit_that_matters_has_no_multiplier_of_zero(seed):
    rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
    problem = BlackBox(
        lambda x: rounded((x**2).sum(0)),
        lambda x: [2 - rounded(x[0] * x[1])],
        xl=[0.1] * 2,
        xu=[5] * 2,
    )
    multipliers = minimize(problem, EMAugLag(), ("n_eval", 200), seed=seed).ieq_multipliers
    assert multipliers is None or multipliers == pytest.approx([2], rel=0.2)


def test_the_trace_of_a_converged_descent_has_the_results_multipliers():
    result = minimize(disc(), EMAugLag(), ("n_eval", 100), seed=1)
    assert result.trace[0]["multipliers"] == pytest.approx(result.ieq_multipliers, rel=1e-3)
