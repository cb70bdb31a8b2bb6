"""The objectives with fractional powers.

They are not real everywhere outside the box, so they are held constant in a variable that has
left their domain. A method that treats bounds as constraints can then find its way back.
"""

from collections.abc import Sequence

import numpy as np

from pymoo_al.core.arrays import Array

_NEARLY_ZERO = 1e-12


class PowerCost:
    """The sum of `weight * x**exponent` over the first variables."""

    def __init__(self, weights: Sequence[float], exponents: Sequence[float]) -> None:
        self.n_var = len(weights)
        self._weights, self._exponents = np.array(weights, dtype=float), np.array(exponents)

    def value(self, X: Array) -> Array:
        return (self._weights * np.maximum(X, 0.0) ** self._exponents).sum(axis=1)

    def gradient(self, X: Array) -> Array:
        # The slope is infinite at 0, which is on the bound: the slope just beside it stands in.
        powers = np.maximum(X, _NEARLY_ZERO) ** (self._exponents - 1)
        return self._weights * self._exponents * powers * (X >= 0)


class AreaCost:
    """The sum of `1300 * area**0.6` over heat exchangers.

    The first variables are the temperature differences at both ends of each exchanger. Its area
    is its duty, over its transfer coefficient times Paterson's mean of the two.
    """

    def __init__(self, duties: Sequence[float], transfer: Sequence[float]) -> None:
        self.n_var = 2 * len(duties)
        self._sizes = np.divide(duties, transfer)
        self._other_end = np.arange(self.n_var) ^ 1

    def value(self, X: Array) -> Array:
        ends = np.maximum(X, _NEARLY_ZERO)
        return self._costs(self._sizes, _paterson_mean(ends[:, ::2], ends[:, 1::2])).sum(axis=1)

    def gradient(self, X: Array) -> Array:
        own = np.maximum(X, _NEARLY_ZERO)
        other = own.take(self._other_end, axis=1)
        mean, mean_slope = _paterson_mean(own, other), np.sqrt(other / own) / 3 + 1 / 6
        return -0.6 * self._costs(self._sizes.repeat(2), mean) / mean * mean_slope * (X > 0)

    @staticmethod
    def _costs(sizes: Array, mean: Array) -> Array:
        return 1300 * (sizes / mean) ** 0.6


def _paterson_mean(a: Array, b: Array) -> Array:
    return 2 / 3 * np.sqrt(a * b) + (a + b) / 6
