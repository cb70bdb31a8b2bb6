"""The artificial fish swarm: each fish chases, swarms, searches or moves at random."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_number
from pymoo_al.core.space import Space
from pymoo_al.inner.swarm import Swarm, SwarmAlgorithm, bounce

RANDOM, SEARCHING, CHASING, SWARMING = range(4)
REACH = 2.0  # a fish may pass its target; moves that only approach would collapse


class School(Swarm):
    """Section 2.1 of Rocha, Costa and Fernandes. The radius and the crowding limit are ours."""

    def __init__(self, rng: np.random.Generator, visual: float, crowding: float) -> None:
        super().__init__(rng)
        self.visual, self.crowding = visual, crowding
        self.behaviours = np.empty(0, dtype=int)

    def _look(self, U: Array, fitness: Array) -> tuple[float, Array, Array, Array, Array]:
        """The radius, who sees whom, the best fish in sight, and who chases or tries to swarm."""
        distances = cdist(U, U)
        radius = self.visual * np.median(distances[distances > 0]) if distances.any() else 0.1
        sees = (distances <= radius) & ~np.eye(len(U), dtype=bool)
        count = sees.sum(1)
        roomy = (count > 0) & (count <= self.crowding * len(U))
        best = np.where(sees, fitness, np.inf).argmin(1)
        chases = roomy & (fitness[best] < fitness) & sees[np.arange(len(U)), best]
        return radius, sees, best, chases, roomy & ~chases

    def wanted_probes(self, U: Array, fitness: Array) -> Array:
        _, sees, _, _, may_swarm = self._look(U, fitness)
        return sees[may_swarm] @ U / sees[may_swarm].sum(1, keepdims=True)

    def propose(self, U: Array, fitness: Array) -> Array:
        rng, own = self.rng, np.arange(len(U))
        radius, sees, best, chases, may_swarm = self._look(U, fitness)
        picked = (sees * rng.random(sees.shape)).argmax(1)
        searches = sees[own, picked] & (fitness[picked] < fitness)
        swarms = may_swarm.copy()
        swarms[may_swarm] = self.probe_fitness[: may_swarm.sum()] < fitness[may_swarm]
        self.behaviours = np.select(
            [chases, swarms, searches], [CHASING, SWARMING, SEARCHING], RANDOM
        )
        targets = U[np.where(chases, best, picked)]
        targets[swarms] = sees[swarms] @ U / sees[swarms].sum(1, keepdims=True)
        toward = REACH * rng.random((len(U), 1)) * (targets - U)

        # Differences between fish follow the shape of the valley that the school is in.
        wander = U[rng.permutation(len(U))] - U[rng.permutation(len(U))]
        wander += 0.01 * radius * rng.standard_normal(U.shape) / np.sqrt(U.shape[1])
        in_sight = np.minimum(1, radius / np.linalg.norm(wander, axis=1, keepdims=True))
        wander *= rng.random((len(U), 1)) * in_sight
        toward += 0.5 * wander
        trials = U + np.where((self.behaviours == RANDOM)[:, None], wander, toward)
        return bounce(U, trials)


class AFS(SwarmAlgorithm):
    """The artificial fish swarm algorithm, with its random, searching, chasing and swarming moves.

    It is an ordinary pymoo algorithm: use it alone, or as `AugLag(AFS())`.

    Args:
        pop_size: The number of fish. None chooses it from the number of variables, and lets
            `AugLag` grow it at restarts.
        visual: How far a fish sees, as a multiple of the median distance between fish.
        crowding: The share of the school above which a fish's visual is crowded.
        sampling: The first population: a pymoo sampling, an array of points or a `Population`.
        repair: A pymoo repair, applied to every point before it is evaluated.
        **pymoo_keywords: `termination`, `callback`, `seed` and pymoo's other usual keywords.
    """

    def __init__(
        self,
        pop_size: int | None = None,
        *,
        visual: float = 1.0,
        crowding: float = 0.5,
        sampling: Any = None,
        repair: Any = None,
        **pymoo_keywords: Any,
    ) -> None:
        super().__init__(pop_size, sampling=sampling, repair=repair, **pymoo_keywords)
        self.visual = check_number("visual", visual)
        self.crowding = check_number("crowding", crowding, below=1)

    def _swarm(self, rng: np.random.Generator, space: Space) -> Swarm:
        return School(rng, self.visual, self.crowding)

    def _size(self, n_var: int) -> int:
        return min(30 + 5 * n_var, 200)
