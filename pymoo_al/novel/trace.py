"""The trace: a curve through the unit box that knows nothing of the problem."""

import numpy as np

from pymoo_al.core.arrays import Array


class Trace:
    """Each coordinate swings from bound to bound at a random frequency of its own.

    No two frequencies have a rational ratio, so the curve never repeats. It crosses the whole box
    within its first swings, and from then on fills the gaps that it left.
    """

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        # One from each of n equal bands: two that nearly agree would keep to a diagonal for long.
        sizes = 0.5 + (rng.permutation(n) + rng.uniform(0.25, 0.75, n)) / n
        self._frequencies = sizes * rng.choice([-1.0, 1.0], n)
        self._phases = rng.uniform(0.0, 2 * np.pi, n)

    def __call__(self, t: float, begin: float = 0.0) -> Array:
        return (1 + np.sin(self._frequencies * (begin + t) + self._phases)) / 2
