"""The trace function T of (13): a curve through the unit box that knows nothing of the problem."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array


@dataclass(frozen=True)
class TraceConstants:
    # Frequencies lie between this and 1 more, so that a flow of speed 1 can keep up with each.
    lowest_frequency: float = 0.5
    # Each keeps this share of its band from the next: two that nearly agree trace a diagonal.
    band_margin: float = 0.25


TRACE = TraceConstants()


class TraceFunction:
    """Each coordinate swings from bound to bound at a random frequency of its own.

    No two frequencies have a rational ratio, so the curve never repeats. It crosses the whole box
    within its first swings, and from then on fills the gaps that it left.
    """

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        bands = rng.permutation(n) + rng.uniform(TRACE.band_margin, 1 - TRACE.band_margin, n)
        self._frequencies = (TRACE.lowest_frequency + bands / n) * rng.choice([-1.0, 1.0], n)
        self._phases = rng.uniform(0.0, 2 * np.pi, n)

    def __call__(self, t: float, begin: float = 0.0) -> Array:
        """The point (n,) at the time `begin + t`."""
        return (1 + np.sin(self._frequencies * (begin + t) + self._phases)) / 2
