"""The weighted Lagrangian of one flow, (3) or (11), over scaled functions."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.novel import terms
from pymoo_al.novel.terms import Terms


class Lagrangian:
    """Its methods take the values (f, c...) unscaled, and one multiplier for each constraint."""

    def __init__(self, inequalities: str, is_equality: Array, weight: float) -> None:
        self._inequality = terms.INEQUALITIES[inequalities]
        self.is_equality, self.converted = is_equality, np.zeros(len(is_equality), bool)
        self.weight = weight
        self.scales = np.ones(1 + len(is_equality))
        self.targets = np.zeros(len(is_equality))  # where in its tolerance an equality is held

    def scaled(self, values: Array) -> Array:
        """The constraints as they enter the terms."""
        return (values[1:] - self.targets) * self.scales[1:]

    def terms(self, values: Array, multipliers: Array) -> Terms:
        c, tight = self.scaled(values), self.is_equality | self.converted
        n_tight = np.count_nonzero(tight)
        if n_tight == len(c):
            return terms.equality(c, multipliers)
        loose = self._inequality(c, multipliers)
        return Terms(*np.where(tight, terms.equality(c, multipliers), loose)) if n_tight else loose

    def value(self, values: Array, multipliers: Array) -> float:
        constraints = self.terms(values, multipliers).value.sum()
        return float(self.weight * self.scales[0] * values[0] + constraints)

    def sensitivities(self, at: Terms) -> Array:
        """dL/df and each dL/dc. Times the Jacobian, they are the gradient in x."""
        return np.concatenate([[self.weight], at.force]) * self.scales

    def violations(self, values: Array) -> Array:
        """Unscaled. The largest is v_max of (5)."""
        return np.where(self.is_equality, np.abs(values[1:]), np.maximum(values[1:], 0.0))
