"""MaxQ's inequalities become equalities near their boundary. Undoing that is our addition."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.papers.novel.lagrangian import WeightedLagrangian
from pymoo_al.papers.novel.terms import Terms, converted_multipliers


@dataclass(frozen=True)
class ConversionConstants:
    threshold: float = 0.1  # the paper's "very close to zero", as a scaled violation
    escape: float = 3.0  # thresholds from its boundary, at which an equality has failed to hold x
    tightening: float = 10.0  # divides that constraint's threshold, so the next try starts nearer


CONVERSION = ConversionConstants()


class Conversions:
    """Both methods change the Lagrangian, and return the multipliers (m,) to go on with."""

    def __init__(
        self, lagrangian: WeightedLagrangian, threshold: float = CONVERSION.threshold
    ) -> None:
        self._lagrangian = lagrangian
        self._thresholds = np.full(len(lagrangian.converted), threshold)
        self._maxq_multipliers = np.zeros(len(lagrangian.converted))

    def make(self, values: Array, multipliers: Array) -> Array:
        """Convert the inequalities that are just violated."""
        lagrangian, g = self._lagrangian, self._lagrangian.scaled(values)
        new = ~(lagrangian.is_equality | lagrangian.converted) & (g > 0) & (g < self._thresholds)
        lagrangian.converted = lagrangian.converted | new
        self._maxq_multipliers[new] = multipliers[new]
        return np.where(new, converted_multipliers(g, multipliers), multipliers)

    def undo(self, values: Array, multipliers: Array, at: Terms) -> Array | None:
        """Take back the conversions that went wrong. None if none did."""
        lagrangian = self._lagrangian
        if not lagrangian.converted.any():
            return None
        # A negative multiplier means that the inequality is not active after all.
        inactive = lagrangian.converted & (at.d_c < 0)
        # Where f is more concave than h^2 is convex, only MaxQ's own term holds x in place.
        escaped = np.abs(lagrangian.scaled(values)) > CONVERSION.escape * CONVERSION.threshold
        unstable = lagrangian.converted & escaped
        if not (inactive | unstable).any():
            return None
        lagrangian.converted = lagrangian.converted & ~(inactive | unstable)
        self._thresholds[unstable] /= CONVERSION.tightening
        return np.select([inactive, unstable], [0.0, self._maxq_multipliers], multipliers)
