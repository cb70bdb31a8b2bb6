"""Rocha and Fernandes, "Electromagnetism-like Augmented Lagrangian Algorithm for Global
Optimization". Line numbers are those of Algorithm 2.1, and `inner/published_em.py` has section 3.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Generation, Search
from pymoo_al.lagrangians.base import Lagrangian, Terms, start_terms
from pymoo_al.lagrangians.phr import phr_multipliers, phr_term
from pymoo_al.papers.loop import PaperLoop


@dataclass(frozen=True)
class EMPaperConstants:
    """The paper's own, from sections 2 and 4."""

    tolerance: float = 1e-6  # ε*
    progress: float = 0.5  # α
    growth: float = 2.0  # γ
    tightening: float = 2.0  # σ
    first_band: float = 1e-3  # β¹
    least_band: float = 1e-12  # β*
    first_penalty_range: tuple[float, float] = (1e-6, 10.0)  # of ρ¹
    penalty_range: tuple[float, float] = (1e-12, 1e12)  # ρ⁻ and ρ⁺


CONSTANTS = EMPaperConstants()


def tolerance_at(k: int) -> float:
    return max(CONSTANTS.tolerance, 10.0**-k)  # line 4


class EMLoop(PaperLoop):
    def search(self) -> Search[str]:
        context, x, terms = self.context, self.x0, None
        for k in range(1, self.max_outer + 1):  # line 3
            # Line 6. The text, unlike the listing, puts it before the inner loop.
            solver = self.inner.solver(context, restarts=k - 1, grows=False)
            X = solver.first_points(x)
            V = yield X
            terms = terms or start_terms(self.lagrangian, context.constraints, V)  # line 2
            solver.begin(X, V, terms.value)
            yield Generation(solver.X, terms.penalty)
            for _ in range(self.max_inner):
                fitness = terms.value(solver.V)
                if fitness.mean() - fitness.min() <= tolerance_at(k):  # line 5
                    break
                yield from solver.generation(terms.value)  # line 7: Algorithm 3.1, lines 2 to 6
                yield from self._improve_best(solver, terms.value)  # and its line 7
                yield Generation(solver.X, terms.penalty)
            x, values = solver.leader(terms.value)  # line 10
            if np.isnan(values[0]):
                continue
            terms.update(values, values[None])  # lines 11 to 21
            self._end_outer_iteration(values, terms)
            if self._is_solved(terms):
                return "the iterate passed the test of feasibility and complementarity"
        return f"the limit of {self.max_outer} outer iterations was reached"


@dataclass(frozen=True)
class PublishedPHR(Lagrangian):
    """One penalty for all constraints, in the user's units, and equalities as |h| - β."""

    def start(self, constraints: Constraints, sample: Array) -> "PublishedPHRTerms":
        return PublishedPHRTerms(constraints, sample[0])


class PublishedPHRTerms(Terms):
    def __init__(self, constraints: Constraints, first: Array) -> None:
        self.constraints, self.k, self.band = constraints, 1, CONSTANTS.first_band
        self.mu = np.zeros(constraints.n_values - 1)
        squares = (np.maximum(self._G(first), 0) ** 2).sum()
        ratio = 2 * abs(first[0]) / squares if squares else np.inf
        self.rho = float(np.clip(ratio, *CONSTANTS.first_penalty_range))
        self._signs = np.ones(len(self.mu))
        self._last_norm = np.inf

    def _G(self, V: Array) -> Array:
        _, g, h = self.constraints.split(V)
        return np.concatenate([g, np.abs(h) - self.band], axis=-1)  # equation 2

    def _value(self, V: Array) -> Array:
        return V[..., 0] + phr_term(self._G(V), self.mu, self.rho)  # equation 4

    def update(self, iterate: Array, elite: Array) -> None:
        G, rho = self._G(iterate), self.rho
        norm = float(np.linalg.norm(np.maximum(G, -self.mu / rho)))  # line 11
        if norm > CONSTANTS.progress * self._last_norm:  # lines 12 to 20
            factor = 1 / CONSTANTS.growth if norm <= tolerance_at(self.k) else CONSTANTS.growth
            self.rho = float(np.clip(factor * rho, *CONSTANTS.penalty_range))
        self.mu = phr_multipliers(G, self.mu, rho)  # line 21
        self._signs[self.constraints.n_ieq :] = np.sign(self.constraints.split(iterate)[2])
        self.converged = norm <= CONSTANTS.tolerance and self._may_stop()  # line 3
        self.band = max(CONSTANTS.least_band, self.band / CONSTANTS.tightening)  # equation 3
        self._last_norm, self.k = norm, self.k + 1

    def _may_stop(self) -> bool:
        """Ours. Line 3 alone would stop at an interior first iterate, or in a band still wide."""
        closed = not self.constraints.n_eq or self.band <= self.constraints.eq_tol
        return closed and tolerance_at(self.k) <= CONSTANTS.tolerance

    @property
    def multipliers(self) -> Array:
        return self.mu * self._signs

    @property
    def penalties(self) -> Array:
        return np.array([self.rho])
