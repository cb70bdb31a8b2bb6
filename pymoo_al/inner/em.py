"""The electromagnetism-like method: better points attract, and worse ones repel, by charge."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.space import Space
from pymoo_al.inner import published_em
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.mechanism import Mechanism, into_box
from pymoo_al.inner.swarm import SwarmAlgorithm


@dataclass(frozen=True)
class EMConstants:
    least_size: int = 20
    size_per_variable: float = (
        1.2  # more points find the best basin no more often, and restart less
    )
    largest_size: int = 200
    elite: float = 0.4  # the best share of the population, of which one acts on each point
    # A move's length is a multiple of the force, and its share is that of the coordinates that it
    # changes. Long moves of a few coordinates combine the basins of several points. With still
    # fewer they can't follow a constraint, and the population stalls.
    long_length: float = 0.7
    least_share: float = 0.3
    least_share_contracted: float = 0.8  # in one basin, what is left is to follow its constraints
    # Short moves of nearly all coordinates suit basins that don't lie along the axes, and only
    # moves of nearly all stay on an equality.
    short_length: float = 0.4
    large_share: float = 0.9
    scatter: float = 0.1  # of each move's length and share around their means
    # The means follow the moves that improve. Short moves improve most often and end the global
    # search early, so the means follow slowly until the population has contracted.
    slow_learning: float = 0.01
    fast_learning: float = 0.2
    contracted: float = 0.03  # the mean standard deviation, as a share of the box


CONSTANTS = EMConstants()


def charges(ranks: Array, size: int) -> Array:
    """From 1 at the best point, of rank 0, down to 1/e at the worst.

    The published charge falls with the value itself, so a single outlier makes all others equal.
    """
    return np.exp(-np.minimum(ranks, size) / size)


def signs(ranks: Array, partner_ranks: Array) -> Array:
    """(N, k): 1 where a point's partner is better and attracts it, and -1 where it repels."""
    return np.where(partner_ranks < ranks[:, None], 1.0, -1.0)


def forces(U: Array, ranks: Array, partners: Array, partner_ranks: Array) -> Array:
    """The force, (N, d), on the points U from their partners, (N, k, d), in units of mean charge.

    It grows with distance, unlike Coulomb's, so that moves shrink as the population contracts.
    """
    charge = charges(partner_ranks, len(U))
    weights = signs(ranks, partner_ranks) * charge / charge.mean(1, keepdims=True)
    return np.einsum("ik,ikd->id", weights, partners - U[:, None])


class SampledForces(Mechanism):
    """Three partners act on each point: one of the elite, a better one and a worse one.

    The sum over all pairs would point the same way for neighbours, and lose the diversity. A move
    is kept only if it improves. Lengths and shares adapt as in Zhang and Sanderson's JADE.
    """

    def __init__(self, rng: np.random.Generator, length: float, share: float) -> None:
        super().__init__(rng)
        self.mean_length, self.mean_share = length, share
        self.lengths = self.shares = np.empty(0)  # of the last moves, (N,)
        self.archive = np.empty((0, 0))  # up to N replaced members, which go on repelling

    def propose(self, U: Array, fitness: Array) -> Array:
        rng, (size, n_coordinates) = self.rng, U.shape
        order = np.argsort(fitness, kind="stable")
        ranks = np.argsort(order)
        ranked = np.vstack([U[order], self.archive.reshape(-1, n_coordinates)])
        partner_ranks = self._draw_partners(ranks, len(ranked))
        force = forces(U, ranks, ranked[partner_ranks], partner_ranks)

        lengths = self.mean_length + CONSTANTS.scatter * rng.standard_cauchy(size)
        shares = self.mean_share + CONSTANTS.scatter * rng.standard_normal(size)
        self.lengths, self.shares = np.minimum(np.abs(lengths), 1.0), np.clip(shares, 0.0, 1.0)
        changed = rng.random(U.shape) < self.shares[:, None]
        changed[np.arange(size), rng.integers(n_coordinates, size=size)] = True
        return into_box(U, U + changed * self.lengths[:, None] * force)

    def _draw_partners(self, ranks: Array, n_ranked: int) -> Array:
        """Their ranks, (N, 3). A point with nobody better, or worse, may draw itself."""
        rng, size = self.rng, len(ranks)
        elite = rng.integers(max(2, int(CONSTANTS.elite * size)), size=size)
        better = rng.integers(np.maximum(ranks, 2))
        worse = rng.integers(np.minimum(ranks + 1, n_ranked - 1), n_ranked)
        return np.minimum(np.column_stack([elite, better, worse]), n_ranked - 1)

    def select(self, U: Array, fitness: Array, trials: Array, trial_fitness: Array) -> Array:
        improved = (trial_fitness < fitness) & np.isfinite(fitness)
        # The points asked for before a pickle of release 0.1.0 come without lengths.
        if improved.any() and len(self.lengths):
            self._learn(U, improved, fitness[improved] - trial_fitness[improved])
            archive = np.vstack([self.archive.reshape(-1, U.shape[1]), U[improved]])
            self.archive = archive[self.rng.permutation(len(archive))[: len(U)]]
        return super().select(U, fitness, trials, trial_fitness)

    def _learn(self, U: Array, improved: Array, gains: Array) -> None:
        gains = np.minimum(gains, np.finfo(float).max)
        weights, lengths = gains / gains.max(), self.lengths[improved]
        length = weights @ lengths**2 / (weights @ lengths)  # Lehmer's mean favours long moves
        share = weights @ self.shares[improved] / weights.sum()
        is_contracted = U.std(0).mean() < CONSTANTS.contracted
        rate = CONSTANTS.fast_learning if is_contracted else CONSTANTS.slow_learning
        self.mean_length += rate * (length - self.mean_length)
        self.mean_share += rate * (share - self.mean_share)
        least = CONSTANTS.least_share_contracted if is_contracted else CONSTANTS.least_share
        self.mean_share = max(self.mean_share, least)


class EM(SwarmAlgorithm):
    """The electromagnetism-like algorithm, with sampled forces and selection so that it converges.

    It is an ordinary pymoo algorithm: use it alone, or as `AugLag(EM())`. It takes real, integer,
    binary and choice variables.

    Args:
        pop_size: The number of points. None chooses it from the number of variables, and lets
            `AugLag` grow it at restarts.
        sampling: The first population: a pymoo sampling, an array of points or a `Population`.
        repair: A pymoo repair, applied to every point before it is evaluated.
        **pymoo_keywords: `termination`, `callback`, `seed` and pymoo's other usual keywords.
    """

    @classmethod
    def paper(cls, pop_size: int | None = None, **keywords: Any) -> "EM":
        """The mechanism of Rocha and Fernandes, section 3: all pairs act, and every move is kept.

        It is coarse without the local search that `EMAugLag.paper()` or `AugLag` adds.

        Args:
            pop_size: The number of points. None is the paper's min(200, 10 n).
            **keywords: Those of `EM`.
        """
        return PublishedEM(pop_size, **keywords)

    def _mechanism(
        self, rng: np.random.Generator, space: Space, n_eq: int, variant: int
    ) -> Mechanism:
        """Which kind of move a problem needs is unknown, so `AugLag` tries both variants."""
        if variant:
            return SampledForces(rng, CONSTANTS.short_length, CONSTANTS.large_share)
        share = CONSTANTS.large_share if n_eq else CONSTANTS.least_share
        return SampledForces(rng, CONSTANTS.long_length, share)

    def _grown_size(self, n_var: int, restarts: int, variant: int) -> int:
        """Only the runs with short moves gain from more points. The others gain from more tries."""
        return super()._grown_size(n_var, restarts if variant else 0, variant)

    def _size(self, n_var: int) -> int:
        size = CONSTANTS.least_size + CONSTANTS.size_per_variable * n_var
        return min(int(size), CONSTANTS.largest_size)


class PublishedEM(EM):
    """What `EM.paper()` returns."""

    _made_by = "EM.paper"

    def _mechanism(
        self, rng: np.random.Generator, space: Space, n_eq: int, variant: int
    ) -> Mechanism:
        # A one-hot coordinate has no units, so with labels the distances are those of the unit box.
        has_units = Encoding(space).n_coordinates == space.n_var
        return published_em.AllPairs(rng, space.width if has_units else np.ones(1))

    def _size(self, n_var: int) -> int:
        return published_em.population_size(n_var)
