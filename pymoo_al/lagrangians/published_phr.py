"""The multiplier and penalty rules of Rocha and Fernandes, Algorithm 2.1, as printed."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.base import Lagrangian, Terms
from pymoo_al.lagrangians.phr import phr_multipliers, phr_term

# Their section 4.
TOLERANCE = 1e-6  # epsilon*
PROGRESS = 0.5  # alpha
GROWTH = 2.0  # gamma
TIGHTENING = 2.0  # sigma
FIRST_BAND, LEAST_BAND = 1e-3, 1e-12  # beta^1 and beta*
PENALTY_RANGE = (1e-12, 1e12)  # rho- and rho+


def tolerance_at(outer: int) -> float:
    return max(TOLERANCE, 10.0**-outer)  # line 4


@dataclass(frozen=True)
class PublishedPHR(Lagrangian):
    """One penalty for all constraints, in the user's units, and equalities as |h| - band."""

    def start(self, constraints: Constraints, sample: Array) -> "PublishedTerms":
        return PublishedTerms(constraints, sample[0])


class PublishedTerms(Terms):
    def __init__(self, constraints: Constraints, first: Array) -> None:
        self.constraints, self.outer, self.band = constraints, 1, FIRST_BAND
        self.mu = np.zeros(constraints.n_values - 1)
        squares = (np.maximum(self._sides(first), 0) ** 2).sum()
        self.rho = float(np.clip(2 * abs(first[0]) / squares, 1e-6, 10)) if squares else 10.0
        self._signs = np.ones(len(self.mu))
        self._last_norm, self._last_f = np.inf, np.inf

    def _sides(self, V: Array) -> Array:
        _, g, h = self.constraints.split(V)
        return np.concatenate([g, np.abs(h) - self.band], axis=-1)  # equation 2

    def _value(self, V: Array) -> Array:
        return V[..., 0] + phr_term(self._sides(V), self.mu, self.rho)

    def update(self, iterate: Array, elite: Array) -> None:
        G, rho = self._sides(iterate), self.rho
        norm = float(np.linalg.norm(np.maximum(G, -self.mu / rho)))  # line 11
        if norm > PROGRESS * self._last_norm:  # lines 12 to 20
            factor = 1 / GROWTH if norm <= tolerance_at(self.outer) else GROWTH
            self.rho = float(np.clip(factor * rho, *PENALTY_RANGE))
        self.mu = phr_multipliers(G, self.mu, rho)
        self._signs[self.constraints.n_ieq :] = np.sign(self.constraints.split(iterate)[2])
        # Line 3 alone would stop at any interior iterate, and at one inside a band that is still
        # wider than eq_tol. So f must also have settled, and the band have closed.
        settled = abs(iterate[0] - self._last_f) <= TOLERANCE * max(1.0, abs(iterate[0]))
        closed = not self.constraints.n_eq or self.band <= self.constraints.eq_tol
        tight = tolerance_at(self.outer) <= TOLERANCE
        self.converged = bool(norm <= TOLERANCE and settled and closed and tight)
        self.band = max(LEAST_BAND, self.band / TIGHTENING)  # equation 3
        self._last_norm, self._last_f, self.outer = norm, iterate[0], self.outer + 1

    @property
    def multipliers(self) -> Array:
        return self.mu * self._signs

    @property
    def penalties(self) -> Array:
        return np.array([self.rho])
