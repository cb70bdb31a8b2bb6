"""Chapter 5: two columns separate a feed of three components.

x1 to x20 are the flows of the streams, bounded by the total feed. A composition is the three mole
fractions of a stream. Both problems have the same network and the same product.
"""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.problems.floudas.polynomial import Polynomial, variables
from pymoo_al.problems.floudas.problem import Statement

_FEED = 300


def _numbered(count: int) -> Array:
    """Variables such that x[1] is x1."""
    return np.array([None, *variables(count)])


def _splitters(x: Array) -> list[Polynomial]:
    return [
        x[1] + x[2] + x[3] + x[4] - _FEED,
        x[6] - x[7] - x[8],
        x[9] - x[10] - x[11] - x[12],
        x[14] - x[15] - x[16] - x[17],
        x[18] - x[19] - x[20],
    ]


def _product(x: Array, top1: Array, bottom1: Array, top2: Array, bottom2: Array) -> Array:
    """By how much each component misses its amount in the product."""
    return top1 * x[7] + bottom1 * x[11] + top2 * x[16] + bottom2 * x[19] + x[3] / 3 - [30, 50, 30]


def fp5_2() -> Statement:
    """Nonsharp separation of propane, isobutane and n-butane."""
    x = _numbered(48)
    inlet1, top1, bottom1 = x[[33, 34, 36]], x[[21, 42, 43]], x[[41, 23, 44]]
    inlet2, top2, bottom2 = x[[38, 39, 40]], x[[45, 22, 48]], x[[46, 47, 30]]
    load1, load2 = x[[25, 29, 35]], x[[37, 27, 32]]  # the flow of each component into a column
    recoveries = (24, 26, 28, 31)
    loads = (25, 27, 29, 32, 35, 37)
    rate1 = x[[24, 28, 33, 34]] @ [0.0093514, 0.0077308, -0.0005719, 0.0042656] - 0.0139904
    rate2 = x[[26, 31, 38, 39]] @ [0.0338147, 0.0373349, 0.0016371, 0.0288996] - 0.0661588
    return Statement(
        source="Kumar et al., CEC 2020 real-world suite, RC07, with the bounds of GAMS nsharpx",
        xl=[0.85 if i in recoveries else 0 for i in range(1, 49)],
        xu=[_FEED] * 20 + [100 if i in loads else 1 for i in range(21, 49)],
        f=0.23947 + 0.75835 + x[5] * rate1 + x[13] * rate2,
        h=[
            *_splitters(x),
            x[6] * top1[0] - x[24] * load1[0],
            x[14] * top2[1] - x[26] * load2[1],
            x[9] * bottom1[1] - x[28] * load1[1],
            x[18] * bottom2[2] - x[31] * load2[2],
            *(load1 - inlet1 * x[5]),
            *(load2 - inlet2 * x[13]),
            *(load1 - top1 * x[6] - bottom1 * x[9]),
            *(load2 - top2 * x[14] - bottom2 * x[18]),
            *(top2 * x[15] + x[1] / 3 - load1),
            *(bottom1 * x[10] + x[2] / 3 - load2),
            *(fractions.sum() - 1 for fractions in (inlet1, top1, bottom1, inlet2, top2, bottom2)),
            top1[2],
            bottom2[0],
            *_product(x, top1, bottom1, top2, bottom2),
        ],
    )


def fp5_4() -> Statement:
    """Sharp separation, with blending and pooling."""
    x = _numbered(38)
    inlet1, top1, bottom1 = x[21:30].reshape(3, 3).T
    inlet2, top2, bottom2 = x[30:39].reshape(3, 3).T
    return Statement(
        source="Kumar et al., CEC 2020 real-world suite, RC06, with GLOBALLib ex5_3_2's bounds",
        xu=[_FEED] * 20 + [1] * 18,
        f=0.9979 + 0.00432 * x[5] + 0.01517 * x[13],
        h=[
            *_splitters(x),
            *(inlet1 * x[5] - top1 * x[6] - bottom1 * x[9]),
            *(inlet2 * x[13] - top2 * x[14] - bottom2 * x[18]),
            *(top2 * x[15] + x[1] / 3 - inlet1 * x[5]),
            *(bottom1 * x[10] + x[2] / 3 - inlet2 * x[13]),
            *_product(x, top1, bottom1, top2, bottom2),
            *(fractions.sum() - 1 for fractions in (inlet1, top1, bottom1, inlet2, top2, bottom2)),
            *(top1[1], top1[2], bottom1[0], top2[2], bottom2[0], bottom2[1]),
        ],
    )


STATEMENTS: dict[str, Callable[[], Statement]] = {"fp5.2": fp5_2, "fp5.4": fp5_4}
