"""The closed-form multiplier for equalities, and the two standard updates it is compared with."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_number, check_option
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.base import LIMITS, Lagrangian, Terms
from pymoo_al.lagrangians.phr import PHR


@dataclass(frozen=True)
class ClosedFormConstants:
    singular: float = 1e-3  # so near to its poles, h = 0 and h = 1, the safeguard takes over
    progress: float = 0.5  # the share to which |h| must fall to count as improved


CONSTANTS = ClosedFormConstants()


def closed_form_multipliers(f: float, h: Array) -> Array:
    """Equation 10: the λ, (m,), that makes equation 9, f + λh + (1 - λ)h², zero."""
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

    @classmethod
    def paper(cls) -> "ClosedForm":
        """The formula as printed, at every update, with no safeguard. It seldom converges."""
        return PublishedClosedForm()

    def start(self, constraints: Constraints, sample: Array) -> "ClosedFormTerms":
        return ClosedFormTerms(self, constraints, sample)


@dataclass(frozen=True)
class PublishedClosedForm(ClosedForm):
    """What `ClosedForm.paper()` returns."""

    def start(self, constraints: Constraints, sample: Array) -> "ClosedFormTerms":
        return PublishedClosedFormTerms(self, constraints, sample)


class ClosedFormTerms(Terms):
    """f + λh + rh², where r = 1 - λ for the equalities that are still on the closed form."""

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
        self._update_equalities(iterate[0], iterate[self._h :], elite[:, self._h :])
        self.converged = bool(self.constraints.n_eq and self.constraints.violation(iterate) == 0)

    def _update_equalities(self, f: float, h: Array, H: Array) -> None:
        """h, (m,), is the iterate's, and H, (N, m), the elite's."""
        improved = np.abs(h) <= CONSTANTS.progress * self._last
        regular = np.minimum(np.abs(h), np.abs(h - 1)) > CONSTANTS.singular
        proposed = np.full(len(h), np.inf)
        proposed[regular] = closed_form_multipliers(f, h[regular])
        self.closed &= (proposed < 1) & improved
        standard = 2 * self.r * h + (self.settings.rule != "no-sum") * self.lam
        self.lam = _bounded(np.where(self.closed, proposed, standard))
        # While the elite lies on both sides of h = 0, |h| is only its noise.
        missed = (H.min(0) > self.constraints.eq_tol) | (H.max(0) < -self.constraints.eq_tol)
        grown = self.r * self.settings.growth ** (missed & ~improved)
        self.r = np.where(self.closed, 1 - self.lam, np.minimum(grown, LIMITS.penalty_range[1]))
        self._last = np.abs(h)

    def details(self) -> dict[str, Any]:
        return {**super().details(), "closed_form": self.closed.copy()}

    @property
    def multipliers(self) -> Array:
        return np.concatenate([self._inequalities.multipliers, self.lam])

    @property
    def penalties(self) -> Array:
        return np.concatenate([self._inequalities.penalties, self.r])


class PublishedClosedFormTerms(ClosedFormTerms):
    def _update_equalities(self, f: float, h: Array, H: Array) -> None:
        self.closed = h != h**2  # exactly on a pole the formula has no value, and λ stays
        self.lam[self.closed] = _bounded(closed_form_multipliers(f, h[self.closed]))
        self.r = 1 - self.lam


def _bounded(multipliers: Array) -> Array:
    return np.clip(multipliers, -LIMITS.largest_multiplier, LIMITS.largest_multiplier)
