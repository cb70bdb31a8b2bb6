"""What every test problem knows about itself."""

from collections.abc import Sequence

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.core.arrays import Array

Optimum = tuple[float, Sequence[float]]  # f, and one point that has it


class Benchmark(Problem):
    """A pymoo problem with a source and, if a feasible point is known, an optimum."""

    source: str
    optimum: Optimum | None

    def name(self) -> str:
        return type(self).__name__.lower()

    def _calc_pareto_front(self) -> Array | None:
        return None if self.optimum is None else np.array([self.optimum[:1]], dtype=float)

    def _calc_pareto_set(self) -> Array | None:
        return None if self.optimum is None else np.array([self.optimum[1]], dtype=float)
