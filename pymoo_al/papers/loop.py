"""What `AugLag` hands to a paper's loop, in place of the portfolio."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.inner.solver import Solver
from pymoo_al.lagrangians.base import Lagrangian, Terms
from pymoo_al.local.base import LocalSearch


@dataclass
class PaperLoop(ABC):
    context: Context
    inner: Inner
    lagrangian: Lagrangian
    local_search: LocalSearch | None
    x0: Array | None
    max_outer: int = field(kw_only=True)
    max_inner: int = field(kw_only=True)
    _searched_in_vain: float | None = field(default=None, init=False)  # the merit at that start

    @abstractmethod
    def search(self) -> Search[str]: ...

    def _improve_best(self, solver: Solver, merit: Merit) -> Search[None]:
        """Replace the population's best point by the end of a local search from it."""
        start = solver.leader(merit)
        value = float(merit(start.values))
        if self.local_search is None or value == math.inf or value == self._searched_in_vain:
            return
        spent = self.context.spent
        found = yield from self.local_search.search(self.context, start, merit)
        solver.replace_best(found, merit)
        # A search that met only known points would repeat itself, which costs time alone.
        is_repeat = self.context.spent == spent and merit(found.values) == value
        self._searched_in_vain = value if is_repeat else None

    def _end_outer_iteration(self, values: Array, terms: Terms) -> None:
        """Add an outer iterate to the trace. The next subproblem is a new one to search."""
        self._searched_in_vain, details = None, terms.details()
        self.context.record(values, terms.penalty, terms.multipliers, step="population", **details)

    def _is_solved(self, terms: Terms) -> bool:
        """The papers accept a slightly infeasible iterate. pymoo needs some feasible point too."""
        return terms.converged and self.context.best_rank[0] == 0
