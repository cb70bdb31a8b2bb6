"""The weighted Lagrangian of one flow, (3) or (11), over scaled functions."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.papers.novel import terms
from pymoo_al.papers.novel.terms import Terms


class WeightedLagrangian:
    """Its methods take unscaled `values` (1 + m,) and `multipliers` (m,)."""

    def __init__(self, inequalities: str, is_equality: Array, weight: float) -> None:
        m = len(is_equality)
        self._inequality = terms.INEQUALITIES[inequalities]
        self.is_equality = is_equality
        self.converted = np.zeros(m, bool)  # the inequalities that now count as equalities
        self.weight = weight
        self.scales = np.ones(1 + m)
        self.targets = np.zeros(m)  # where in its tolerance an equality is held

    def scaled(self, values: Array) -> Array:
        """The constraints (m,) as they enter the terms."""
        return (values[1:] - self.targets) * self.scales[1:]

    def terms(self, values: Array, multipliers: Array) -> Terms:
        c, as_equality = self.scaled(values), self.is_equality | self.converted
        n_equalities = np.count_nonzero(as_equality)
        if n_equalities == len(c):
            return terms.equality(c, multipliers)
        inequalities = self._inequality(c, multipliers)
        if not n_equalities:
            return inequalities
        return Terms(*np.where(as_equality, terms.equality(c, multipliers), inequalities))

    def value(self, values: Array, multipliers: Array) -> float:
        constraints = self.terms(values, multipliers).value.sum()
        return float(self.weight * self.scales[0] * values[0] + constraints)

    def sensitivities(self, at: Terms) -> Array:
        """dL/d`values` (1 + m,). Times the Jacobian, it is the gradient in x."""
        return np.concatenate([[self.weight], at.d_c]) * self.scales

    def violations(self, values: Array) -> Array:
        """Unscaled, (m,). The largest is v_max of (5)."""
        return np.where(self.is_equality, np.abs(values[1:]), np.maximum(values[1:], 0.0))
