"""Rocha, Costa and Fernandes, "On a Hyperbolic Augmented Lagrangian Artificial Fish Swarm Based
Method", section 2.1: lines 3 to 7 of Algorithm 2. `fish.py` has the loops around them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array
from pymoo_al.inner.mechanism import Mechanism

RANDOM, SEARCHING, CHASING, SWARMING = range(4)


@dataclass(frozen=True)
class FishMechanismConstants:
    size: int = 50  # NP, in section 3
    cycle: int = 20  # iterations for one subproblem, in section 3
    # The paper gives neither the radius nor the limit of crowding. A fixed radius can't reach its
    # accuracy, so ours falls from `visual` to 1e-5 of it in each cycle.
    visual: float = 0.5  # of the box
    shrink: float = 0.55
    crowding: float = 0.8


CONSTANTS = FishMechanismConstants()


class Visuals(NamedTuple):
    sees: Array  # (N, N): whether fish j is in the visual of fish i
    best: Array  # (N,): the best fish in each visual
    chases: Array  # (N,): not crowded, and that fish is better
    tries_swarming: Array  # (N,): not crowded, and it is not


class FourBehaviours(Mechanism):
    """Which behaviour each fish takes. A subclass gives the radius, and the moves themselves."""

    def __init__(self, rng: np.random.Generator, visual: float, crowding: float) -> None:
        super().__init__(rng)
        self.visual, self.crowding = visual, crowding
        self.behaviours = np.empty(0, dtype=int)  # of the last moves, (N,)

    def _radius(self, distances: Array) -> float:
        raise NotImplementedError

    def _move(self, U: Array, targets: Array, is_random: Array, radius: float) -> Array:
        raise NotImplementedError

    def _look(self, U: Array, fitness: Array) -> tuple[float, Visuals]:
        distances = cdist(U, U)
        radius = self._radius(distances)
        sees = (distances <= radius) & ~np.eye(len(U), dtype=bool)  # line 4
        count = sees.sum(1)
        uncrowded = (count > 0) & (count <= self.crowding * len(U))
        best = np.where(sees, fitness, np.inf).argmin(1)
        chases = uncrowded & (fitness[best] < fitness) & sees[np.arange(len(U)), best]
        return radius, Visuals(sees, best, chases, uncrowded & ~chases)

    def wanted_probes(self, U: Array, fitness: Array) -> Array:
        _, visuals = self._look(U, fitness)
        return _centres(U, visuals.sees[visuals.tries_swarming])

    def propose(self, U: Array, fitness: Array) -> Array:
        radius, (sees, best, chases, tries) = self._look(U, fitness)
        picked = (sees * self.rng.random(sees.shape)).argmax(1)
        searches = sees[np.arange(len(U)), picked] & (fitness[picked] < fitness)
        swarms = tries.copy()
        swarms[tries] = self.probe_fitness[: tries.sum()] < fitness[tries]
        self.behaviours = np.select(
            [chases, swarms, searches], [CHASING, SWARMING, SEARCHING], RANDOM
        )
        targets = U[np.where(chases, best, picked)]
        targets[swarms] = _centres(U, sees[swarms])
        return self._move(U, targets, self.behaviours == RANDOM, radius)  # line 5


def _centres(U: Array, sees: Array) -> Array:
    return sees @ U / sees.sum(1, keepdims=True)


class PublishedFish(FourBehaviours):
    """A trial point is drawn inside the visual: anywhere, or along the direction to the target."""

    def __init__(self, rng: np.random.Generator, visual: float, crowding: float) -> None:
        super().__init__(rng, visual, crowding)
        self.iteration = 0

    def _radius(self, distances: Array) -> float:
        return self.visual * CONSTANTS.shrink ** (self.iteration % CONSTANTS.cycle)

    def _move(self, U: Array, targets: Array, is_random: Array, radius: float) -> Array:
        self.iteration += 1
        is_random = is_random[:, None]
        directions = np.where(is_random, self.rng.standard_normal(U.shape), targets - U)
        norms = np.linalg.norm(directions, axis=1, keepdims=True)
        shares = self.rng.random(norms.shape)
        shares = np.where(is_random, shares ** (1 / U.shape[1]), shares)  # uniform in the ball
        return np.clip(U + shares * radius * directions / np.where(norms > 0, norms, 1.0), 0, 1)
