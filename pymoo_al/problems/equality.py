"""Small problems with equalities: eq1 to eq8, and fish. Their optima hold at h = 0 exactly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymoo.gradient.toolbox as anp

from pymoo_al.core.arrays import Array
from pymoo_al.problems.benchmark import Benchmark, Optimum
from pymoo_al.problems.g_suite import damped_waves

_ROOT2 = np.sqrt(2)


class Small(Benchmark):
    """`formulas` takes one column for each variable, and returns f, each g, and then each h."""

    source = "The paper on the closed-form multiplier, as far as its text can be read"
    optimum: Optimum
    box = (-5, 5)
    n_ieq, n_eq = 0, 1

    def __init__(self) -> None:
        super().__init__(
            n_var=len(self.optimum[1]),
            n_ieq_constr=self.n_ieq,
            n_eq_constr=self.n_eq,
            xl=self.box[0],
            xu=self.box[1],
            vtype=float,
        )

    def formulas(self, x: Array) -> Sequence[Array]:
        raise NotImplementedError

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], *constraints = self.formulas(x.T)
        out["H"] = anp.column_stack(constraints[self.n_ieq :])
        if self.n_ieq:
            out["G"] = anp.column_stack(constraints[: self.n_ieq])


class Eq1(Small):
    optimum = 1.9461837104427944, [0.945582993416, 0.8941271974375]

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2 = x
        return (x1 - 2) ** 4 + (x1 - 2 * x2) ** 2, x1**2 - x2


class Eq2(Small):
    """One reading of an ambiguous line."""

    optimum = 31 / 8, [-1 / 4, np.sqrt(33) / 4]

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2 = x
        return x1 + 2 * x2**2, x1**2 - x2**2 + 2


class Eq3(Small):
    optimum = 12.485991411007607, [1.4302469605107, 2.4587814803374]

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2 = x
        return (x1 - 2) ** 2 + (x1 - 2 * x2) ** 2, x1**2 - x2**2 + 4


class Eq4(Small):
    optimum = 1, [0, 1]

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2 = x
        return x1**2 + x2**2, x1**2 - x2**2 + 1


class Eq5(Small):
    optimum = 5 / 12, [5 / 6, -1 / 6]

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2 = x
        return 0.5 * x1**2 + 2.5 * x2**2, x1 - x2 - 1


class Eq6(Small):
    source = "Hock and Schittkowski, problem 79"
    optimum = (
        0.07877682087105692,
        [1.1911274563111, 1.3626031649617, 1.4728179315121, 1.635016619168, 1.6790814361664],
    )
    n_eq = 3

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2, x3, x4, x5 = x
        return (
            (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x2 - x3) ** 2 + (x3 - x4) ** 4 + (x4 - x5) ** 4,
            x1 + x2**2 + x3**3 - 2 - 3 * _ROOT2,
            x2 - x3**2 + x4 + 2 - 2 * _ROOT2,
            x1 * x5 - 2,
        )


class Eq7(Small):
    source = "Hock and Schittkowski, problem 80"
    optimum = (
        0.053949847770272,
        [-1.7171435703944, 1.5957096901836, 1.8272457529272, -0.7636430781841, -0.7636430781841],
    )
    n_eq = 3

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2, x3, x4, x5 = x
        # The product reaches 3125 in the corners, where exp overflows and no point is feasible.
        f = anp.exp(anp.minimum(x1 * x2 * x3 * x4 * x5, 700.0))
        return f, anp.sum(x**2, axis=0) - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1


class Eq8(Small):
    source = "Hock and Schittkowski, problem 77"
    optimum = (
        0.24150512879017877,
        [1.1661721897093, 1.1821113888027, 1.3802570431455, 1.506036273623, 0.6109201960431],
    )
    n_eq = 2

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2, x3, x4, x5 = x
        return (
            (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6,
            x1**2 * x4 + anp.sin(x4 - x5) - 2 * _ROOT2,
            x2 + x3**4 * x4**2 - 8 - _ROOT2,
        )


class Fish(Small):
    """A variant of g08 with one inequality and one equality, both active at the optimum."""

    source = (
        "Rocha, Costa and Fernandes, On a Hyperbolic Augmented Lagrangian Artificial Fish Swarm "
        "Based Method: Convergence Issues"
    )
    optimum = -0.047764467932642, [1.1550767073652, 3.6062021998978]
    box = (0, 10)
    n_ieq = 1

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2 = x
        return damped_waves(x1, x2), x1**2 - x2 + 2.272, 1 - x1 + (x2 - 4) ** 2


PROBLEMS = {kind.__name__.lower(): kind for kind in Small.__subclasses__()}
