"""The electromagnetism-like mechanism: better points attract, and worse ones repel."""

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array
from pymoo_al.core.space import Space
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.swarm import Swarm, SwarmAlgorithm, bounce

MEMORY = 6  # generations whose successful settings are remembered
LEADERS = 0.2  # the best share of the population, of which one attracts each point


def charges(fitness: Array, n_var: int) -> Array:
    """Section 3 of Rocha and Fernandes. All are 1 on a flat population. Failure gets the least."""
    worked = np.isfinite(fitness)
    if not worked.any():
        return np.ones(len(fitness))
    gaps = np.where(worked, fitness, fitness[worked].max()) - fitness[worked].min()
    return np.exp(-n_var * gaps / gaps.sum()) if gaps.any() else np.ones(len(fitness))


def forces(X: Array, fitness: Array) -> Array:
    """The total force on each point, from the same section. Coincident points exert none."""
    charge, squares = charges(fitness, X.shape[1]), cdist(X, X, "sqeuclidean")
    signs = np.where(fitness[None] < fitness[:, None], 1.0, -1.0)
    pull = signs * np.outer(charge, charge) / np.where(squares > 1e-200, squares, np.inf)
    centred = X - X.mean(0)
    return pull @ centred - pull.sum(1)[:, None] * centred


class AllPairs(Swarm):
    """Algorithm 3.1 as printed: all points act on each other, and all but the best move."""

    def __init__(self, rng: np.random.Generator, width: Array) -> None:
        super().__init__(rng)
        self.width = width  # the paper measures distance in the user's units

    def propose(self, U: Array, fitness: Array) -> Array:
        F = forces(U * self.width, fitness)
        size = np.linalg.norm(F, axis=1, keepdims=True)
        F *= self.rng.random(size.shape) / np.where(size > 0, size, np.inf)
        F[fitness.argmin()] = 0
        return U + F * np.where(F > 0, 1 - U, U)

    def select(self, U: Array, fitness: Array, trials: Array, trial_fitness: Array) -> Array:
        chosen = np.arange(len(U)) + len(U)
        chosen[fitness.argmin()] -= len(U)
        return chosen


class FewNeighbours(Swarm):
    """Each point is drawn to a leader and to one neighbour, and pushed away from a worse one.

    Forces grow with distance, so moves shrink with the population, and a move is kept only if it
    pays. Its length and the share of coordinates it touches follow what has paid lately, as in
    Tanabe and Fukunaga's SHADE, a differential evolution, to which this is close.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self._memory = np.full((MEMORY, 2), 0.5)
        self._tried = self._memory[:0]
        self._retired: Array | None = None  # replaced members, which go on repelling

    def propose(self, U: Array, fitness: Array) -> Array:
        rng, (size, n_var) = self.rng, U.shape
        retired = U[:0] if self._retired is None else self._retired
        everyone = np.vstack([U, retired])
        standing = np.concatenate([fitness, np.full(len(retired), np.inf)])
        leader = np.argsort(fitness)[rng.integers(max(2, int(LEADERS * size)), size=size) % size]
        one = rng.integers(size, size=size)
        other = (one + rng.integers(1, max(2, len(everyone)), size=size)) % len(everyone)
        sign = np.where(standing[one] <= standing[other], 1.0, -1.0)[:, None]
        force = U[leader] - U + sign * (U[one] - everyone[other])

        usual = self._memory[rng.integers(MEMORY, size=size)]
        length = np.minimum(np.abs(usual[:, 0] + 0.1 * rng.standard_cauchy(size)), 1.0)
        share = np.clip(usual[:, 1] + 0.1 * rng.standard_normal(size), 0.0, 1.0)
        self._tried = np.column_stack([length, share])
        moves = rng.random(U.shape) < share[:, None]
        moves[np.arange(size), rng.integers(n_var, size=size)] = True
        return bounce(U, U + moves * length[:, None] * force)

    def select(self, U: Array, fitness: Array, trials: Array, trial_fitness: Array) -> Array:
        paid = (trial_fitness < fitness) & np.isfinite(fitness)
        if paid.any():
            gains = fitness[paid] - trial_fitness[paid]
            weights, (length, share) = gains / gains.max(), self._tried[paid].T
            learnt = weights @ length**2 / (weights @ length), weights @ share / weights.sum()
            self._memory = np.vstack([self._memory[1:], learnt])
            retired = U[paid] if self._retired is None else np.vstack([self._retired, U[paid]])
            self._retired = retired[self.rng.permutation(len(retired))[: len(U)]]
        return super().select(U, fitness, trials, trial_fitness)


class EM(SwarmAlgorithm):
    """The electromagnetism-like algorithm, with few neighbours and selection so that it converges.

    It is an ordinary pymoo algorithm: use it alone, or as `AugLag(EM())`.

    Args:
        pop_size: The number of points. None chooses it from the number of variables, and lets
            `AugLag` grow it at restarts.
        sampling: The first population: a pymoo sampling, an array of points or a `Population`.
        repair: A pymoo repair, applied to every point before it is evaluated.
        **pymoo_keywords: `termination`, `callback`, `seed` and pymoo's other usual keywords.
    """

    def _swarm(self, rng: np.random.Generator, space: Space) -> Swarm:
        return FewNeighbours(rng)

    def _size(self, n_var: int) -> int:
        return int(min(20 + 1.2 * n_var, 200))


class PublishedEM(SwarmAlgorithm):
    """The mechanism and the population size of Rocha and Fernandes."""

    def _swarm(self, rng: np.random.Generator, space: Space) -> Swarm:
        # A one-hot coordinate has no units, so with a `Choice` the distances are those of the box.
        has_units = Encoding(space).n_coordinates == space.n_var
        return AllPairs(rng, space.width if has_units else np.ones(1))

    def _size(self, n_var: int) -> int:
        return min(200, 10 * n_var)
