"""From the statement of a problem to a pymoo problem with exact gradients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.problems.benchmark import Benchmark, Optimum
from pymoo_al.problems.floudas.polynomial import Polynomial, PolynomialSystem


class Cost(Protocol):
    """The part of an objective that is no polynomial. It depends on the first `n_var` variables."""

    n_var: int

    def value(self, X: Array) -> Array: ...

    def gradient(self, X: Array) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class Statement:
    """Minimise `f + cost` under `g <= 0`, `h = 0` and `xl <= x <= xu`."""

    source: str
    xu: Sequence[float]
    xl: Sequence[float] | float = 0
    f: Polynomial = Polynomial([])
    cost: Cost | None = None
    g: Sequence[Polynomial] | Array = ()
    h: Sequence[Polynomial] | Array = ()


class Floudas(Benchmark):
    """Sets `dF`, `dG` and `dH` when they are asked for, and only then."""

    def __init__(self, name: str, statement: Statement, optimum: Optimum) -> None:
        n_var, n_ieq, n_eq = len(statement.xu), len(statement.g), len(statement.h)
        super().__init__(
            n_var=n_var,
            n_ieq_constr=n_ieq,
            n_eq_constr=n_eq,
            xl=np.full(n_var, statement.xl),
            xu=np.array(statement.xu),
            vtype=float,
        )
        self._name, self.optimum = name, optimum
        self.source = (
            "Floudas and Pardalos, A Collection of Test Problems for Constrained Global "
            f"Optimization Algorithms (1990), as stated in {statement.source}"
        )
        self._system = PolynomialSystem([statement.f, *statement.g, *statement.h], n_var)
        self._cost = statement.cost
        rows = {"F": slice(0, 1), "G": slice(1, 1 + n_ieq), "H": slice(1 + n_ieq, 1 + n_ieq + n_eq)}
        self._outputs = [(key, "d" + key, own) for key, own in rows.items() if own.stop > own.start]

    def name(self) -> str:
        return self._name

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        x, cost = np.asarray(x, dtype=float), self._cost
        if "dF" in out or "dG" in out or "dH" in out:
            values, jacobian = self._system.linearise(x)
        else:
            values = self._system.values(x)
        if cost is not None:
            values[:, 0] += cost.value(x[:, : cost.n_var])
            if "dF" in out:
                jacobian[:, 0, : cost.n_var] += cost.gradient(x[:, : cost.n_var])
        for key, gradient_key, rows in self._outputs:
            out[key] = values[:, rows]
            if gradient_key in out:
                out[gradient_key] = jacobian[:, rows]
