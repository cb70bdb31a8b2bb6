"""What the mixed designs share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.problems.benchmark import Benchmark, Optimum


class Mixed(Benchmark):
    """`formulas` takes one row for each variable, and returns f, each g, and then each h."""

    optimum: Optimum
    n_ieq, n_eq = 0, 0

    def __init__(self) -> None:
        super().__init__(vars=self.variables(), n_ieq_constr=self.n_ieq, n_eq_constr=self.n_eq)

    def variables(self) -> dict[str, Any]:
        raise NotImplementedError

    def formulas(self, x: Array) -> Sequence[Array]:
        raise NotImplementedError

    def _evaluate(self, X: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        x = np.array([[point[name] for point in X] for name in self.vars], dtype=float)
        values = np.column_stack(self.formulas(x))
        out["F"] = values[:, 0]
        if self.n_ieq:
            out["G"] = values[:, 1 : 1 + self.n_ieq]
        if self.n_eq:
            out["H"] = values[:, 1 + self.n_ieq :]

    def pareto_set(self, *args: Any, **kwargs: Any) -> Array:
        """One dict in an array, which pymoo's own method can't handle."""
        return np.array([dict(zip(self.vars, self.optimum[1]))])
