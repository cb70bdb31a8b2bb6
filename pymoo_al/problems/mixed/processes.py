"""Process synthesis: switches say which units are built, and reals are their flows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Real

from pymoo_al.core.arrays import Array
from pymoo_al.problems.mixed.problem import Mixed


class Process1(Mixed):
    """Its equalities are not convex, and tie each flow to a switch."""

    source = "Kocis and Grossmann, Industrial and Engineering Chemistry Research 27, 1988"
    optimum = 7.667180069, [1.25**0.5, 1.5 ** (2 / 3), False, True, True]
    n_ieq, n_eq = 3, 2

    def variables(self) -> dict[str, Any]:
        flows = {f"x{i}": Real(bounds=(0, 10)) for i in (1, 2)}
        return flows | {f"y{i}": Binary() for i in (1, 2, 3)}

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2, y1, y2, y3 = x
        return (
            2 * x1 + 3 * x2 + 1.5 * y1 + 2 * y2 - 0.5 * y3,
            x1 + y1 - 1.6,
            1.333 * x2 + y2 - 3,
            y3 - y1 - y2,
            x1**2 + y1 - 1.25,
            x2**1.5 + 1.5 * y2 - 3,
        )


class Process2(Mixed):
    source = "Yuan, Zhang, Pibouleau and Domenech, RAIRO Recherche Opérationnelle 22, 1988"
    optimum = 4.579582402, [0.1999999999, 0.7999999999, 1.9078784028, True, True, False, True]
    n_ieq = 9

    def variables(self) -> dict[str, Any]:
        flows = {f"x{i}": Real(bounds=(0, 10)) for i in (1, 2, 3)}
        return flows | {f"y{i}": Binary() for i in (1, 2, 3, 4)}

    def formulas(self, x: Array) -> Sequence[Array]:
        x1, x2, x3, y1, y2, y3, y4 = x
        units = (y1 - 1) ** 2 + (y2 - 2) ** 2 + (y3 - 1) ** 2 - np.log(y4 + 1)
        return (
            units + (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2,
            y1 + y2 + y3 + x1 + x2 + x3 - 5,
            y3**2 + x1**2 + x2**2 + x3**2 - 5.5,
            y1 + x1 - 1.2,
            y2 + x2 - 1.8,
            y3 + x3 - 2.5,
            y4 + x1 - 1.2,
            y2**2 + x2**2 - 1.64,
            y3**2 + x3**2 - 4.25,
            y2**2 + x3**2 - 4.64,
        )
