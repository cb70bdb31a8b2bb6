"""Rocha and Fernandes, "Electromagnetism-like Augmented Lagrangian Algorithm for Global
Optimization", section 3: lines 3 to 5 of Algorithm 3.1. `em.py` has the loops around them.
"""

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array
from pymoo_al.inner.mechanism import Mechanism


def population_size(n_var: int) -> int:
    return min(200, 10 * n_var)  # section 4


def charges(fitness: Array, n_var: int) -> Array:
    """c(s), (N,). Ours: all are 1 on a flat population, and a failed point gets the least."""
    worked = np.isfinite(fitness)
    if not worked.any():
        return np.ones(len(fitness))
    gaps = np.where(worked, fitness, fitness[worked].max()) - fitness[worked].min()
    return np.exp(-n_var * gaps / gaps.sum()) if gaps.any() else np.ones(len(fitness))


def forces(X: Array, fitness: Array) -> Array:
    """F(s), (N, n), on the points X, (N, n). Ours: coincident points exert none on each other."""
    charge, squares = charges(fitness, X.shape[1]), cdist(X, X, "sqeuclidean")
    signs = np.where(fitness[None] < fitness[:, None], 1.0, -1.0)
    coincide = squares < np.sqrt(np.finfo(float).tiny)  # so near that the sum could overflow
    weights = signs * np.outer(charge, charge) / np.where(coincide, np.inf, squares)
    centred = X - X.mean(0)
    return weights @ centred - weights.sum(1)[:, None] * centred


class AllPairs(Mechanism):
    """All points act on each other, and all but the best move, for better or worse."""

    def __init__(self, rng: np.random.Generator, width: Array) -> None:
        super().__init__(rng)
        self.width = width  # the paper measures distance in the user's units

    def propose(self, U: Array, fitness: Array) -> Array:
        F = forces(U * self.width, fitness)  # lines 3 and 4
        norm = np.linalg.norm(F, axis=1, keepdims=True)
        step = self.rng.random(norm.shape) * F / np.where(norm > 0, norm, np.inf)
        step[fitness.argmin()] = 0
        return U + step * np.where(step > 0, 1 - U, U)  # line 5

    def select(self, U: Array, fitness: Array, trials: Array, trial_fitness: Array) -> Array:
        chosen = np.arange(len(U)) + len(U)
        chosen[fitness.argmin()] -= len(U)
        return chosen
