"""How a population moves: arrays in, arrays out."""

from abc import ABC, abstractmethod

import numpy as np

from pymoo_al.core.arrays import Array


class Mechanism(ABC):
    """The moves of N points U, (N, d), in the unit box.

    `fitness`, (N,), is minimised, and is inf at a failed point. All attributes but `rng` go into
    pickles, so they must be arrays or numbers.
    """

    probe_fitness: Array = np.empty(0)

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def wanted_probes(self, U: Array, fitness: Array) -> Array:
        """Points, (k, d), whose fitness `propose` will need, in `probe_fitness`."""
        return U[:0]

    @abstractmethod
    def propose(self, U: Array, fitness: Array) -> Array:
        """One trial point for each member, (N, d)."""

    def select(self, U: Array, fitness: Array, trials: Array, trial_fitness: Array) -> Array:
        """The next population, as N indices into the members followed by the trials."""
        own = np.arange(len(U))
        return np.where(trial_fitness <= fitness, own + len(U), own)


def into_box(U: Array, trials: Array) -> Array:
    """Go halfway to a bound that is crossed, so that points don't pile up on it."""
    return np.where(trials < 0, U / 2, np.where(trials > 1, (U + 1) / 2, trials))
