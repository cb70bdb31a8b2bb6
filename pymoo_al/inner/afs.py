"""The artificial fish swarm: each fish chases, swarms, searches or moves at random."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_number
from pymoo_al.core.space import Space
from pymoo_al.inner import published_fish
from pymoo_al.inner.mechanism import Mechanism, into_box
from pymoo_al.inner.swarm import SwarmAlgorithm


@dataclass(frozen=True)
class AFSConstants:
    least_size: int = 30
    size_per_variable: int = 5
    largest_size: int = 200
    overshoot: float = 2.0  # a fish may pass its target; moves that only approach would collapse
    difference_share: float = 0.5  # of a random move that is added to each directed one
    noise: float = 0.01  # of the radius, so that the school can leave the span of its differences
    collapsed_radius: float = 0.1  # of the box, when all fish are at one point


CONSTANTS = AFSConstants()


class AdaptiveFish(published_fish.FourBehaviours):
    """The four published behaviours, with a radius and moves that follow the school's shape."""

    def _radius(self, distances: Array) -> float:
        if not distances.any():
            return CONSTANTS.collapsed_radius
        return self.visual * float(np.median(distances[distances > 0]))

    def _move(self, U: Array, targets: Array, is_random: Array, radius: float) -> Array:
        rng, (size, n_coordinates) = self.rng, U.shape
        directed = CONSTANTS.overshoot * rng.random((size, 1)) * (targets - U)
        # Differences between fish lie along the valley that the school is in.
        random = U[rng.permutation(size)] - U[rng.permutation(size)]
        random += CONSTANTS.noise * radius * rng.standard_normal(U.shape) / np.sqrt(n_coordinates)
        inside_visual = np.minimum(1, radius / np.linalg.norm(random, axis=1, keepdims=True))
        random *= rng.random((size, 1)) * inside_visual
        directed += CONSTANTS.difference_share * random
        return into_box(U, U + np.where(is_random[:, None], random, directed))


class AFS(SwarmAlgorithm):
    """The artificial fish swarm algorithm, with its random, searching, chasing and swarming moves.

    It is an ordinary pymoo algorithm: use it alone, or as `AugLag(AFS())`. It takes real, integer,
    binary and choice variables.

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

    @classmethod
    def paper(
        cls,
        pop_size: int | None = published_fish.CONSTANTS.size,
        *,
        visual: float = published_fish.CONSTANTS.visual,
        crowding: float = published_fish.CONSTANTS.crowding,
        **keywords: Any,
    ) -> "AFS":
        """Algorithm 2 of Rocha, Costa and Fernandes: a directed move goes straight at its target.

        Args:
            pop_size: The number of fish.
            visual: How far a fish sees at the start of each 20 generations, as a share of the box.
            crowding: The share of the school above which a fish's visual is crowded.
            **keywords: Those of `AFS`.
        """
        return PublishedAFS(pop_size, visual=visual, crowding=crowding, **keywords)

    def _mechanism(
        self, rng: np.random.Generator, space: Space, n_eq: int, variant: int
    ) -> Mechanism:
        return AdaptiveFish(rng, self.visual, self.crowding)

    def _size(self, n_var: int) -> int:
        size = CONSTANTS.least_size + CONSTANTS.size_per_variable * n_var
        return min(size, CONSTANTS.largest_size)


class PublishedAFS(AFS):
    """What `AFS.paper()` returns."""

    _made_by = "AFS.paper"

    def _mechanism(
        self, rng: np.random.Generator, space: Space, n_eq: int, variant: int
    ) -> Mechanism:
        return published_fish.PublishedFish(rng, self.visual, self.crowding)

    def _size(self, n_var: int) -> int:
        return published_fish.CONSTANTS.size
