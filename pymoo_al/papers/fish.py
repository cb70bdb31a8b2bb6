"""Rocha, Costa and Fernandes, "On a Hyperbolic Augmented Lagrangian Artificial Fish Swarm Based
Method". Line numbers are those of Algorithm 1, and `inner/published_fish.py` has section 2.1.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Generation, Search
from pymoo_al.lagrangians.base import LIMITS, Lagrangian, Terms, start_terms
from pymoo_al.lagrangians.hyperbolic import hyperbolic_multipliers, hyperbolic_term
from pymoo_al.papers.loop import PaperLoop


@dataclass(frozen=True)
class FishPaperConstants:
    """The paper gives only β. The others were chosen on its example, in that problem's units."""

    band: float = 1e-5  # β
    first_penalty: float = 20.0  # τ; at 1, the school ends in the infeasible wells at x1 = 0
    growth: float = 2.0
    first_smoothing: float = 0.01  # μ
    shrink: float = 0.5
    progress: float = 0.5  # the share to which the error must fall to count as improved
    tolerance: float = 1e-6  # on feasibility and complementarity
    least_inner_tolerance: float = 1e-8


CONSTANTS = FishPaperConstants()


def tolerance_at(k: int) -> float:
    """The "optimal" tolerance of lines 4 and 12, after the same authors' rule for EM."""
    return max(CONSTANTS.least_inner_tolerance, 10.0**-k)


class FishLoop(PaperLoop):
    def search(self) -> Search[str]:
        # One school serves all subproblems, as in the paper's Figure 2.
        solver = self.inner.solver(self.context, restarts=0, grows=False)
        X = solver.first_points(self.x0)  # Algorithm 2, line 1
        V = yield X
        terms = start_terms(self.lagrangian, self.context.constraints, V)  # line 1
        solver.begin(X, V, terms.value)
        yield Generation(solver.X, terms.penalty)
        for k in range(1, self.max_outer + 1):  # line 3
            for _ in range(self.max_inner):  # line 4
                yield from solver.generation(terms.value)  # Algorithm 2, lines 3 to 7
                yield from self._improve_best(solver, terms.value)  # the paper has no local search
                yield Generation(solver.X, terms.penalty)
                fitness = terms.value(solver.V)
                if fitness.mean() - fitness.min() <= tolerance_at(k):  # Algorithm 2, line 2
                    break
            values = solver.leader(terms.value).values
            if np.isnan(values[0]):
                continue
            terms.update(values, values[None])  # lines 5 to 11
            solver.rerank(terms.value)
            self._end_outer_iteration(values, terms)
            if self._is_solved(terms):
                return "the iterate passed the test of feasibility and complementarity"
        return f"the limit of {self.max_outer} outer iterations was reached"


@dataclass(frozen=True)
class PublishedHyperbolic(Lagrangian):
    """One τ and one μ for all constraints, in the user's units."""

    def start(self, constraints: Constraints, sample: Array) -> "PublishedHyperbolicTerms":
        return PublishedHyperbolicTerms(constraints)


class PublishedHyperbolicTerms(Terms):
    def __init__(self, constraints: Constraints) -> None:
        self.constraints, self.band = constraints, min(CONSTANTS.band, constraints.eq_tol)
        self.delta = np.zeros(constraints.n_ieq + 2 * constraints.n_eq)
        self.tau, self.mu = CONSTANTS.first_penalty, CONSTANTS.first_smoothing
        self._last_error = np.inf

    def _g(self, V: Array) -> Array:
        _, g, h = self.constraints.split(V)
        return np.concatenate([g, h - self.band, -h - self.band], axis=-1)  # section 1

    def _value(self, V: Array) -> Array:
        return V[..., 0] + hyperbolic_term(self._g(V), self.delta, self.tau, self.mu)  # equation 3

    def update(self, iterate: Array, elite: Array) -> None:
        g = self._g(iterate)
        self.delta = hyperbolic_multipliers(g, self.delta, self.tau, self.mu)  # line 5
        # Zero only where g <= 0, and g or δ is zero: feasibility and complementarity in one.
        error = float(np.abs(np.minimum(-g, self.delta)).max(initial=0))
        # Line 3. Until μ is small too, any interior iterate would pass.
        self.converged = max(error, self.mu) <= CONSTANTS.tolerance
        self.mu = max(CONSTANTS.shrink * self.mu, LIMITS.least_smoothing)  # line 6
        if error > CONSTANTS.progress * self._last_error:  # lines 7 to 11
            self.tau = min(CONSTANTS.growth * self.tau, LIMITS.penalty_range[1])
        self._last_error = error

    @property
    def multipliers(self) -> Array:
        return self.constraints.signed(self.delta)

    @property
    def penalties(self) -> Array:
        return np.array([self.tau])
