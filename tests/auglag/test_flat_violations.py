"""Constraints that only pass or fail: finding a point that passes, and starting from such."""

import numpy as np
import pytest
from black_box import BlackBox, reaches
from pymoo.optimize import minimize

from pymoo_al import EMAugLag


def flagged(n, g):
    return BlackBox(lambda x: x.sum(0), g, xl=[0] * n, xu=[1] * n)


@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_corner_that_f_dislikes_is_tried_soon(seed, batch_size):
    problem = flagged(8, lambda x: [x.min(0) < 0.7])  # one point in 15,000 passes
    assert reaches(problem, EMAugLag(batch_size=batch_size), np.inf, 400, seed)


def test_a_passing_region_inside_the_box_is_found_about_as_fast_as_at_random():
    def g(x):  # one point in 240 passes
        return [((x.T - [0.3, 0.6, 0.4]) ** 2).sum(1) > 0.01]

    assert sum(reaches(flagged(3, g), EMAugLag(), np.inf, 600, seed) for seed in range(8)) >= 6


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_flags_are_passed_one_after_another(seed):
    def g(x):  # one point in a million passes all
        return list(np.abs(x.T - [0.2, 0.7, 0.4, 0.8, 0.3, 0.6]).T > 0.05)

    assert reaches(flagged(6, g), EMAugLag(), np.inf, 2000, seed)


def test_the_search_keeps_to_where_the_smooth_constraints_hold():
    def g(x):  # one point in 90,000 passes, and only inside the ball
        outside = ((x - 0.6) ** 2).sum(0) - 0.02
        return [(outside > 0) | (x[0] < 0.63), outside]

    assert sum(reaches(flagged(6, g), EMAugLag(), np.inf, 2500, seed) for seed in range(3)) >= 2


def test_the_default_stop_waits_for_a_point_that_passes():
    def stop_late(algorithm):
        if algorithm.evaluator.n_eval > 5000:
            algorithm.termination.terminate()

    problem = flagged(2, lambda x: [x[0] < 2])
    result = minimize(problem, EMAugLag(8), seed=1, callback=stop_late)
    assert "on request" in result.message
    assert np.histogram2d(*np.array(problem.seen).T, bins=4)[0].min() > 200  # it doesn't follow f


def test_once_a_point_passes_no_descent_starts_at_one_that_fails():
    problem = flagged(3, lambda x: [x.min(0) < 0.8])
    result = minimize(problem, EMAugLag(), ("n_eval", 4000), seed=1)
    ends = [record["violation"] for record in result.trace if record["step"] in ("fresh", "hop")]
    assert result.F[0] < 2.41 and len(ends) > 1 and not any(ends[1:])
