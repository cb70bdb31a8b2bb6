"""The layout of a row of values, (f, g..., h...), and the one rule for which point is better."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from pymoo_al.core.arrays import Array

BAND_SHARE = 0.999  # searches aim this far into the equality tolerance, to stay inside it
MARGIN_SHARE = 0.99  # of that tolerance: margins from both sides must leave a gap between them

SAFE_TO_SUM = 1e300  # a sum of magnitudes below this is finite in any order

Rank = tuple[float, float]  # (violation, f): the smaller is the better point
WORST: Rank = (np.inf, np.inf)


def is_gain(new: Rank, old: Rank, least: float, violation_share: float = 0.99) -> bool:
    """Whether f has fallen by more than `least`, or the violation to below a share of itself."""
    if new[0] > 0 or old[0] > 0:
        return new[0] < violation_share * old[0]
    return new[1] < old[1] - least


@dataclass(frozen=True)
class Constraints:
    """Every method takes one row of values or a stack of them."""

    n_ieq: int
    n_eq: int
    eq_tol: float

    @property
    def n_values(self) -> int:
        return 1 + self.n_ieq + self.n_eq

    def split(self, V: Array) -> tuple[Array, Array, Array]:
        """f, g and h."""
        return V[..., 0], V[..., 1 : 1 + self.n_ieq], V[..., 1 + self.n_ieq :]

    def one_sided(self, V: Array) -> Array:
        """(f, c...) with c <= 0 wanted: g, then the upper and the lower side of each h's band."""
        if not self.n_eq:
            return V
        h, band = V[..., 1 + self.n_ieq :], BAND_SHARE * self.eq_tol
        return np.concatenate([V[..., : 1 + self.n_ieq], h - band, -h - band], axis=-1)

    def one_sided_slopes(self, J: Array) -> Array:
        """The Jacobian of `one_sided`, from that of (f, g..., h...)."""
        return np.concatenate([J, -J[1 + self.n_ieq :]]) if self.n_eq else J

    def signed(self, one_sided: Array) -> Array:
        """One multiplier for each g and h, from those of the `one_sided` constraints."""
        signed = one_sided[: self.n_ieq + self.n_eq].copy()
        if self.n_eq:
            signed[self.n_ieq :] -= one_sided[len(signed) :]
        return signed

    def netted(self, one_sided: Array) -> Array:
        """Multipliers such that only one side of each equality pushes."""
        both = self.n_ieq + self.n_eq
        signed = self.signed(one_sided)
        return np.maximum(np.concatenate([signed, -signed[self.n_ieq : both]]), 0.0)

    def paired(self, one_sided: Array) -> Array:
        """For both sides of each equality, the larger of their two numbers."""
        both = self.n_ieq + self.n_eq
        larger = np.maximum(one_sided[self.n_ieq : both], one_sided[both:])
        return np.concatenate([one_sided[: self.n_ieq], larger, larger])

    def within_band(self, margins: Array) -> Array:
        """Margins on the `one_sided` constraints, of which none passes the middle of a band."""
        if not self.n_eq:
            return margins
        of_h = np.minimum(margins[self.n_ieq :], MARGIN_SHARE * self.eq_tol)
        return np.concatenate([margins[: self.n_ieq], of_h])

    def excess(self, V: Array) -> Array:
        """By how much each g and h misses feasibility."""
        excess = V[..., 1:]
        if self.n_eq:
            h = np.abs(excess[..., self.n_ieq :]) - self.eq_tol
            excess = np.concatenate([excess[..., : self.n_ieq], h], axis=-1)
        return np.maximum(excess, 0.0)

    def violation(self, V: Array) -> Array:
        """pymoo's CV with our `eq_tol`. It is infinite at a failed point, and only there."""
        with np.errstate(over="ignore"):
            total = np.minimum(self.excess(V).sum(-1), np.finfo(float).max)
        return np.where(np.isfinite(V).all(-1), total, np.inf)

    def best(self, V: Array) -> tuple[int, Rank]:
        """The best row and its rank: least violation first, then least f."""
        if len(V) == 1:
            return 0, self.rank(V[0])
        violation = self.violation(V)
        row = int(np.lexsort((V[:, 0], violation))[0])
        return row, (float(violation[row]), float(V[row, 0])) if violation[row] < np.inf else WORST

    def rank(self, values: Array) -> Rank:
        if blas.dasum(values) <= SAFE_TO_SUM:  # the usual case, in a fifth of the time
            return float(np.add.reduce(self.excess(values))), float(values[0])
        violation = float(self.violation(values))
        return (violation, float(values[0])) if violation < np.inf else WORST

    def label(self, index: int) -> str:
        return f"G[{index}]" if index < self.n_ieq else f"H[{index - self.n_ieq}]"
