"""The outer loop of the two papers by Rocha and others: solve a subproblem, update, repeat."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.auglag.population import start_terms
from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_count
from pymoo_al.core.search import Context, Generation, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.lagrangians import Lagrangian
from pymoo_al.lagrangians.published_phr import tolerance_at
from pymoo_al.local.base import LocalSearch


@dataclass(frozen=True)
class PublishedLoop:
    """The line numbers are those of Algorithm 2.1 of Rocha and Fernandes."""

    max_outer: int
    max_inner: int
    focus: float = 1.0  # the factor on the box of the next population, when feasibility improves

    def __post_init__(self) -> None:
        check_count("max_outer", self.max_outer)
        check_count("max_inner", self.max_inner)

    def search(
        self,
        context: Context,
        inner: Inner,
        lagrangian: Lagrangian,
        local_search: LocalSearch | None,
        x0: Array | None,
    ) -> Search[str]:
        terms, share, least = None, 1.0, np.inf
        for outer in range(1, self.max_outer + 1):
            solver = inner.solver(context, 0)  # line 6
            X = solver.first_points(x0)
            if share < 1 and x0 is not None:
                centre = context.space.xl + context.space.width / 2
                X[1:] = context.admit(x0 + share * (X[1:] - centre))
            V = yield X
            terms = terms or start_terms(context, lagrangian, V)
            solver.begin(X, V, terms.value)
            yield Generation(solver.X, terms.penalty)
            for _ in range(self.max_inner):
                yield from solver.generation(terms.value)
                start = solver.leader(terms.value)
                if local_search is not None and not np.isnan(start.values[0]):
                    found = yield from local_search.search(context, start, terms.value)
                    solver.replace_best(found, terms.value)
                yield Generation(solver.X, terms.penalty)
                fitness = terms.value(solver.V)
                if self.focus == 1 and fitness.mean() - fitness.min() <= tolerance_at(outer):
                    break  # line 5
            x0, values = solver.leader(terms.value)  # line 10
            if np.isnan(values[0]):
                continue
            terms.update(values, values[None])
            violation = float(context.constraints.violation(values))
            if violation <= max(0.7 * least, 10 * context.constraints.eq_tol):
                share, least = share * self.focus, violation
            context.record(
                values,
                terms.penalty,
                terms.multipliers,
                step="population",
                penalties=terms.penalties,
            )
            # The papers take a slightly infeasible iterate for an answer, and pymoo does not.
            if terms.converged and violation == 0:
                return "the iterate passed the test of feasibility and complementarity"
        return f"the limit of {self.max_outer} outer iterations was reached"
