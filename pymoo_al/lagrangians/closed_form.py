"""The closed-form multiplier for equalities, and the two standard updates it is compared with."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_number, check_option
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.base import Lagrangian, Terms
from pymoo_al.lagrangians.phr import MAX_MULTIPLIER, PENALTY_RANGE, PHR

SINGULAR = 1e-3  # the closed form has poles at h = 0 and h = 1
PROGRESS = 0.5  # the share to which |h| must fall to count as improved


def closed_form_multipliers(f: float, h: Array) -> Array:
    """The λ that makes f + λh + (1 - λ)h² zero."""
    return (-f - h**2) / (h - h**2)


@dataclass(frozen=True)
class ClosedForm(Lagrangian):
    """f + λh + (1 - λ)h² for each equality, with λ in closed form. Inequalities take `PHR`'s term.

    An equality goes over to f + λh + rh² and Hestenes' update for good once the closed form is
    singular, would make the subproblem unbounded (λ >= 1), or fails to halve |h|.

    Args:
        rule: "closed-form"; "hestenes" for λ + 2rh from the start; or "no-sum" for λ = 2rh, the
            baseline of the paper that proposed the closed form.
        growth: The factor by which r grows when |h| doesn't halve.
    """

    rule: str = "closed-form"
    growth: float = 2.0

    def __post_init__(self) -> None:
        check_option("rule", self.rule, ("closed-form", "hestenes", "no-sum"))
        check_number("growth", self.growth, above=1)

    def start(self, constraints: Constraints, sample: Array) -> "ClosedFormTerms":
        return ClosedFormTerms(self, constraints, sample)


class ClosedFormTerms(Terms):
    def __init__(self, settings: ClosedForm, constraints: Constraints, sample: Array) -> None:
        self.settings, self.constraints, self._h = settings, constraints, 1 + constraints.n_ieq
        only_g = Constraints(constraints.n_ieq, 0, constraints.eq_tol)
        self._inequalities = PHR().start(only_g, sample[:, : self._h])
        self.lam, self.r = np.zeros(constraints.n_eq), np.ones(constraints.n_eq)
        self.closed = np.full(constraints.n_eq, settings.rule == "closed-form")
        self._last = np.full(constraints.n_eq, np.inf)

    def _value(self, V: Array) -> Array:
        h, rest = V[..., self._h :], self._inequalities
        return rest.value(V[..., : self._h]) * rest.scale[0] + h @ self.lam + h**2 @ self.r

    def update(self, iterate: Array, elite: Array) -> None:
        self._inequalities.update(iterate[: self._h], elite[:, : self._h])
        h, H = iterate[self._h :], elite[:, self._h :]
        improved = np.abs(h) <= PROGRESS * self._last
        regular = (np.abs(h) > SINGULAR) & (np.abs(h - 1) > SINGULAR)
        proposed = closed_form_multipliers(iterate[0], np.where(regular, h, 0.5))
        self.closed &= regular & (proposed < 1) & improved
        standard = 2 * self.r * h + (self.settings.rule != "no-sum") * self.lam
        self.lam = np.where(self.closed, proposed, standard).clip(-MAX_MULTIPLIER, MAX_MULTIPLIER)
        # While the elite lies on both sides of h = 0, |h| is only its noise.
        missed = (H.min(0) > self.constraints.eq_tol) | (H.max(0) < -self.constraints.eq_tol)
        grown = np.minimum(self.r * self.settings.growth ** (missed & ~improved), PENALTY_RANGE[1])
        self.r, self._last = np.where(self.closed, 1 - self.lam, grown), np.abs(h)
        self.converged = bool(len(h) and self.constraints.violation(iterate) == 0)

    @property
    def multipliers(self) -> Array:
        return np.concatenate([self._inequalities.multipliers, self.lam])

    @property
    def penalties(self) -> Array:
        return np.concatenate([self._inequalities.penalties, self.r])
