"""A whole run among many basins."""

import numpy as np
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from pymoo_al import EMAugLag


def test_the_frequencies_of_two_sines_are_found():
    t = np.linspace(0, 50, 250)
    signal = 2 * np.cos(0.9 * t + 1) + np.cos(3.3 * t + 2)

    def error(x):
        a, w, p = x.reshape(2, 3, 1).transpose(1, 0, 2)
        return np.mean(((a * np.cos(w * t + p)).sum(0) - signal) ** 2)

    problem = FunctionalProblem(6, error, xl=np.zeros(6), xu=np.tile([4, 6, 2 * np.pi], 2))
    runs = (minimize(problem, EMAugLag(), ("n_eval", 6000), seed=seed) for seed in range(5))
    assert any(run.F[0] < 1e-3 for run in runs)  # about one run in four misses a frequency
