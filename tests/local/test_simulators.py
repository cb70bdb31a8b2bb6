"""Whole runs on flags, skipped points and worst-of limits."""

import numpy as np
import pytest
from benchmark_cases import flagged, named, skipping
from black_box import BlackBox
from descents import cost
from pymoo.optimize import minimize

from pymoo_al import EMAugLag


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_simulation_runs_only_where_a_cheap_equality_holds(seed):
    def f(x):
        return np.where(np.abs(x.sum(0) - 1) <= 1e-4, (x**2).sum(0), np.nan)

    problem = BlackBox(f, h=lambda x: [x.sum(0) - 1], xl=[0] * 4, xu=[1] * 4)
    result = minimize(problem, EMAugLag(), ("n_eval", 60), seed=seed)
    assert result.F[0] == pytest.approx(0.25, abs=1e-4) and "skipped" in result.message


@pytest.mark.parametrize(
    ("name", "ceiling"), {"g05": 150, "g07": 300, "g10": 300, "g14": 900}.items()
)
def test_skipped_points_steer_the_search_to_full_accuracy(name, ceiling):
    case = skipping(named(name))
    assert cost(case, case.f_opt + 1e-4, ceiling, seed=1) < ceiling


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_worst_of_ten_linear_limits(seed):
    problem = BlackBox(
        lambda x: x.sum(0), lambda x: [-20 - x.min(0)], None, [-100] * 10, [100] * 10
    )
    assert cost(problem, -199.98, 600, seed) < 400


@pytest.mark.parametrize(("name", "ceiling"), {"g07": 900, "g16": 900, "g04": 300}.items())
def test_flags_among_smooth_limits_with_crashes_and_six_digits(name, ceiling):
    case = flagged(named(name))
    assert cost(case, case.f_opt, ceiling, seed=1) < ceiling


def test_a_flag_beside_a_limit_beyond_which_the_simulation_crashes():
    """The straight way into the flag's passing side leads over the limit. The optimum is 1."""
    rng = np.random.default_rng(0)
    flag = rng.normal(size=8)
    limit = rng.normal(size=8) - flag

    def f(x):
        value = 1 + ((x.T - 0.5) ** 2).sum(1) - (flag + limit) @ (x - 0.5)
        return np.where(limit @ (x - 0.5) > 1e-4, np.nan, value)

    def g(x):
        return [flag @ (x - 0.5) > 0, limit @ (x - 0.5)]

    problem = BlackBox(f, g, None, [0] * 8, [1] * 8)
    assert sum(cost(problem, 1.001, 3000, seed) for seed in range(1, 6)) < 2000


def test_a_flag_that_skips_the_simulation_is_followed_like_one_that_does_not():
    case, is_flag = named("g07"), np.arange(8) % 3 == 0

    def values(X):
        f, g, h = case.values(X)
        return np.where((g[:, is_flag] > 0).any(1), np.nan, f), np.where(is_flag, g > 0, g), h

    skips = case.changed(values, 1e-2)
    assert max(cost(skips, skips.f_opt, 1200, seed) for seed in (1, 2, 3)) < 1200


def test_no_slope_is_sought_again_at_starts_that_a_flag_skips():
    problem = BlackBox(lambda x: np.nan * x[0], lambda x: [1 + 0 * x[0]], None, [0] * 6, [1] * 6)
    minimize(problem, EMAugLag(), ("n_eval", 200), seed=1)
    assert len(np.unique(np.round(problem.seen, 4), axis=0)) > 180
