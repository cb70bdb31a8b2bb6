"""Gives up a descent that is bound for a known minimum, or for one that is worse than the best."""

import numpy as np

from pymoo_al.core.arrays import Array

REMEMBERED = 50  # minima
SAME_PLACE = 0.01  # share of the box
MOST_CAUTION = 3e4


class Rivals:
    """The minima found so far, and how far a descent's forecast of its own can be trusted."""

    def __init__(self) -> None:
        self._minima: list[tuple[Array, float]] = []
        self.caution = 3.0  # a descent may still gain this many times what its model promises
        self.n_ends = self._n_verdicts = 0

    def add(self, u: Array, f: float) -> None:
        self._minima = [*self._minima[1 - REMEMBERED :], (u, f)]

    def knows(self, u: Array, f: float) -> bool:
        """Whether a minimum has been found here that is better than f."""
        if not self._minima:
            return False
        places, values = (np.array(part) for part in zip(*self._minima))
        return bool(((np.abs(places - u).max(1) < SAME_PLACE) & (values < f)).any())

    def wants_proof(self) -> bool:
        """Ever more rarely, a descent that looks beaten is followed to its end all the same."""
        self._n_verdicts += 1
        return self._n_verdicts.bit_count() == 1

    def misjudged(self) -> None:
        """One that looked beaten got as far as the best, as happens in a narrow valley."""
        self.caution, self._n_verdicts = min(10 * self.caution, MOST_CAUTION), 0
