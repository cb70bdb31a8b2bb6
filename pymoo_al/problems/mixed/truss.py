"""The 10-bar cantilever truss, in inches, kips and pounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Choice

from pymoo_al.core.arrays import Array
from pymoo_al.problems.mixed.problem import Mixed

SECTIONS = (
    1.62, 1.80, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84,
    3.87, 3.88, 4.18, 4.22, 4.49, 4.59, 4.80, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2,
    15.5, 16.0, 16.9, 18.8, 19.9, 22.0, 22.9, 26.5, 30.0, 33.5,
)  # fmt: skip
NODES = np.array([(720, 360), (720, 0), (360, 360), (360, 0), (0, 360), (0, 0)])  # two are pinned
BARS = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
LOADS = np.array([0, 0, 0, -100, 0, 0, 0, -100.0])  # along x and y at each free node
MODULUS, DENSITY, MOST_STRESS, MOST_SHIFT = 1e4, 0.1, 25, 2


class Truss(Mixed):
    """The weight, under limits on each bar's stress and each node's displacement."""

    source = "Rajeev and Krishnamoorthy, Journal of Structural Engineering 118, 1992"
    optimum = 5490.737892, [33.5, 1.62, 22.9, 14.2, 1.62, 1.62, 7.97, 22.9, 22.0, 1.62]
    n_ieq = 18

    def variables(self) -> dict[str, Any]:
        return {f"bar{i + 1}": Choice(options=list(SECTIONS)) for i in range(len(BARS))}

    def formulas(self, x: Array) -> Sequence[Array]:
        spans = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
        lengths = np.hypot(*spans.T)
        ends = np.eye(len(NODES))[BARS[:, 1]] - np.eye(len(NODES))[BARS[:, 0]]
        directions = spans / lengths[:, None]
        stretch = (ends[:, :4, None] * directions[:, None]).reshape(len(BARS), -1)  # by shift
        stiffness = stretch.T @ ((MODULUS * x.T / lengths)[:, :, None] * stretch)
        shifts = np.linalg.solve(stiffness, LOADS[None, :, None])
        stresses = MODULUS * (stretch @ shifts)[:, :, 0] / lengths
        weight = DENSITY * (x.T * lengths).sum(1)
        return (
            weight,
            *(np.abs(stresses.T) - MOST_STRESS),
            *(np.abs(shifts[:, :, 0].T) - MOST_SHIFT),
        )
