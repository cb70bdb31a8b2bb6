"""With no termination, a run ends soon after it is solved, and not before."""

import numpy as np
import pytest
from black_box import BlackBox, optimum
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.problems import get_problem

CENTRE = np.linspace(-2, 2, 6)[:, None]
PLANES = np.random.default_rng(1).normal(size=(14, 6))
CONVEX = {
    "sum of |x|": (lambda x: np.abs(x - CENTRE).sum(0), None, 0),
    "max of planes": (lambda x: ((PLANES - PLANES.mean(0)) @ (x - CENTRE)).max(0), None, 0),
    "level face": (lambda x: np.abs(x).sum(0), lambda x: [1 - x.sum(0)], 1),
    "worst-of limit": (lambda x: x.sum(0), lambda x: [-2 - x.min(0)], -12),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_problems_with_kinks(name):
    f, g, least = CONVEX[name]
    problem = BlackBox(f, g, xl=[-5] * 6, xu=[5] * 6)
    result = minimize(problem, EMAugLag(), seed=1)
    assert result.F[0] == pytest.approx(least, abs=1e-4) and len(problem.seen) < 7000


def test_luck_in_the_noise_is_no_gain():
    def f(x):
        return ((x - CENTRE) ** 2).sum(0) + 1e-4 * np.sin(1e9 * x.sum(0))

    problem = BlackBox(f, xl=[-5] * 6, xu=[5] * 6)
    assert minimize(problem, EMAugLag(), seed=1).F[0] < 1e-3 and len(problem.seen) < 10_000


@pytest.mark.parametrize("name", ["g03", "g09"])
def test_costly_descents_that_agree_need_not_be_many(name):
    result = minimize(get_problem(name), EMAugLag(), seed=1)
    assert result.F[0] < optimum(name) + 1e-4 and result.algorithm.evaluator.n_eval < 6000


def test_a_run_goes_on_while_its_descents_keep_finding_new_basins():
    def stop_late(algorithm):
        if algorithm.evaluator.n_eval > 15_000:
            algorithm.termination.terminate()

    result = minimize(get_problem("g02"), EMAugLag(), seed=1, callback=stop_late)
    assert "on request" in result.message
