"""MaxQ's inequalities become equalities near their boundary. Undoing that is our addition."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.novel.lagrangian import Lagrangian
from pymoo_al.novel.terms import Terms, converted_multipliers

CLOSE = 0.1  # a scaled violation


class Conversions:
    """Both methods change the Lagrangian, and return the multipliers to go on with."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        self._lagrangian = lagrangian
        self._close = np.full(len(lagrangian.converted), CLOSE)
        self._before = np.zeros(len(lagrangian.converted))  # MaxQ's multipliers

    def make(self, values: Array, multipliers: Array) -> Array:
        """Convert the inequalities that are just violated."""
        lagrangian, g = self._lagrangian, self._lagrangian.scaled(values)
        new = ~(lagrangian.is_equality | lagrangian.converted) & (g > 0) & (g < self._close)
        lagrangian.converted = lagrangian.converted | new
        self._before[new] = multipliers[new]
        return np.where(new, converted_multipliers(g, multipliers), multipliers)

    def undo(self, values: Array, multipliers: Array, at: Terms) -> Array | None:
        """Take back the conversions that went wrong. None if none did."""
        lagrangian = self._lagrangian
        if not lagrangian.converted.any():
            return None
        # An equality that pulls x outward was no active inequality after all.
        inactive = lagrangian.converted & (at.force < 0)
        # Where f is more concave than h^2 is convex, only MaxQ's own term holds x in place.
        unstable = lagrangian.converted & (np.abs(lagrangian.scaled(values)) > 3 * CLOSE)
        if not (inactive | unstable).any():
            return None
        lagrangian.converted = lagrangian.converted & ~(inactive | unstable)
        self._close[unstable] /= 10
        return np.select([inactive, unstable], [0.0, self._before], multipliers)
