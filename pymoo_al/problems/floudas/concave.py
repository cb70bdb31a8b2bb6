"""Chapter 2: concave quadratics under linear constraints. Every optimum is a vertex.

Where the source has no upper bound, the bound here is the variable's maximum over the linear
constraints, rounded up, so that no feasible point is cut off.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.problems.floudas.polynomial import variables
from pymoo_al.problems.floudas.problem import Statement

# Each row holds the coefficients of x, and then the limit: fp2.6 takes the first five rows.
# fmt: off
_CUBE_CUTS = np.array([
    [-2, -6, -1,  0, -3, -3, -2, -6, -2, -2,  -4],
    [ 6, -5,  8, -3,  0,  1,  3,  8,  9, -3,  22],
    [-5,  6,  5,  3,  8, -8,  9,  2,  0, -9,  -6],
    [ 9,  5,  0, -9,  1, -8,  3, -9, -9, -3, -23],
    [-8,  7, -4, -5, -9,  1, -7, -1,  3, -2, -12],
    [-7, -5, -2,  0, -6, -6, -7, -6,  7,  7,  -3],
    [ 1, -3, -3, -4, -1,  0, -4,  1,  6,  0,   1],
    [ 1, -2,  6,  9,  0, -7,  9, -9, -6,  4,  12],
    [-4,  6,  7,  2,  2,  0,  6,  6, -7,  4,  15],
    [ 1,  1,  1,  1,  1,  1,  1,  1,  1,  1,   9],
    [-1, -1, -1, -1, -1, -1, -1, -1, -1, -1,  -1],
])
# fmt: on


def _cube_cuts(x: Array) -> Array:
    return _CUBE_CUTS[:, :-1] @ x - _CUBE_CUTS[:, -1]


def fp2_1() -> Statement:
    x = variables(5)
    return Statement(
        source="GLOBALLib ex2_1_1",
        xu=[1] * 5,
        f=x @ [42, 44, 45, 47, 47.5] - 50 * sum(x**2),
        g=[x @ [20, 12, 11, 7, 4] - 40],
    )


def fp2_2() -> Statement:
    x = variables(6)
    return Statement(
        source="GLOBALLib ex2_1_2",
        xu=[1, 1, 1, 1, 1, 20],
        f=-x @ [10.5, 7.5, 3.5, 2.5, 1.5, 10] - 0.5 * sum(x[:5] ** 2),
        g=[x @ [6, 3, 3, 2, 1, 0] - 6.5, x @ [10, 0, 10, 0, 0, 1] - 20],
    )


def fp2_3() -> Statement:
    x = variables(13)
    y = x[9:12]
    return Statement(
        source="GLOBALLib ex2_1_3",
        xu=[1] * 9 + [3, 3, 3, 1],
        f=5 * (x[:4] - x[:4] ** 2).sum() - x[4:].sum(),
        g=[
            *(2 * x[i] + 2 * x[j] + y[i] + y[j] - 10 for i, j in [(0, 1), (0, 2), (1, 2)]),
            *(y - 8 * x[:3]),
            *(y - 2 * x[[3, 5, 7]] - x[[4, 6, 8]]),
        ],
    )


def fp2_4() -> Statement:
    x = variables(6)
    return Statement(
        source="GLOBALLib ex2_1_4",
        xu=[1, 8, 2, 1, 1, 2],
        f=x @ [6.5, -1, -2, -3, -2, -1] - 0.5 * x[0] ** 2,
        g=[
            x @ [1, 2, 8, 1, 3, 5] - 16,
            x @ [-8, -4, -2, 2, 4, -1] + 1,
            x @ [2, 0.5, 0.2, -3, -1, -4] - 24,
            x @ [0.2, 2, 0.1, -4, 2, 2] - 12,
            x @ [-0.1, -0.5, 2, 5, -5, 3] - 3,
        ],
    )


def fp2_5() -> Statement:
    x = variables(10)
    f = x @ [-20, -80, -20, -50, -60, -90, 0, 10, 10, 10] - 5 * sum(x[:7] ** 2)
    return Statement(source="GLOBALLib ex2_1_5", xu=[1] * 10, f=f, g=_cube_cuts(x))


def fp2_6() -> Statement:
    x = variables(10)
    f = x @ [48, 42, 48, 45, 44, 41, 47, 42, 45, 46] - 50 * sum(x**2)
    return Statement(source="GLOBALLib ex2_1_6", xu=[1] * 10, f=f, g=_cube_cuts(x)[:5])


def fp2_7(model: str, weights: Array | float, centre: float) -> Statement:
    """Five objectives on one polytope, whose first nine rows are rotations of each other."""
    x = variables(20)
    row = [-3, 7, 0, -5, 1, 1, 0, 2, -1, -1, -9, 3, 5, 0, 0, 1, 7, -7, -4, -6]
    limits = [-5, 2, -1, -3, 5, 4, -1, 0, 9]
    return Statement(
        source=f"GLOBALLib {model}",
        xu=[19, 18, 29, 26, 20, 20, 21, 19, 15, 15, 16, 16, 16, 15, 15, 16, 15, 21, 20, 19],
        f=-0.5 * (weights * (x - centre) ** 2).sum(),
        g=[*(x @ np.roll(row, -i) - limit for i, limit in enumerate(limits)), x.sum() - 40],
    )


def fp2_8() -> Statement:
    """Transport from six sources to four sinks. The ten equalities have rank nine."""
    shipped = variables(24).reshape(6, 4)
    price = [
        [300, 270, 460, 800],
        [740, 600, 540, 380],
        [300, 490, 380, 760],
        [430, 250, 390, 600],
        [210, 830, 470, 680],
        [360, 290, 400, 310],
    ]
    discount = [
        [7, 4, 6, 8],
        [12, 9, 14, 7],
        [13, 12, 8, 4],
        [7, 9, 16, 8],
        [4, 10, 21, 13],
        [17, 9, 8, 4],
    ]
    supply, demand = [8, 24, 20, 24, 16, 12], [29, 41, 13, 21]
    return Statement(
        source="GLOBALLib ex2_1_8",
        xu=[100] * 24,
        f=(shipped * (price - shipped * discount)).sum(),
        h=[*(shipped.sum(axis=1) - supply), *(shipped.sum(axis=0) - demand)],
    )


STATEMENTS: dict[str, Callable[[], Statement]] = {
    "fp2.1": fp2_1,
    "fp2.2": fp2_2,
    "fp2.3": fp2_3,
    "fp2.4": fp2_4,
    "fp2.5": fp2_5,
    "fp2.6": fp2_6,
    "fp2.7(1)": partial(fp2_7, "st_fp7a", weights=1, centre=2),
    "fp2.7(2)": partial(fp2_7, "st_fp7b", weights=1, centre=-5),
    "fp2.7(3)": partial(fp2_7, "st_fp7c", weights=20, centre=0),
    "fp2.7(4)": partial(fp2_7, "st_fp7d", weights=1, centre=8),
    "fp2.7(5)": partial(fp2_7, "ex2_1_7", weights=np.arange(1, 21), centre=2),
    "fp2.8": fp2_8,
}
