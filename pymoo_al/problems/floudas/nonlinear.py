"""Chapters 3 and 4: quadratic constraints, fractional powers and quartics.

The upper bounds of x1 and x2 in fp3.3, and of x2 in fp3.4, follow from the linear constraints.
"""

from collections.abc import Callable, Sequence
from functools import partial

from pymoo_al.problems.floudas.costs import PowerCost
from pymoo_al.problems.floudas.polynomial import variables
from pymoo_al.problems.floudas.problem import Statement


def fp3_1() -> Statement:
    """A heat exchanger design."""
    x1, x2, x3, x4, x5, x6, x7, x8 = variables(8)
    return Statement(
        source="GLOBALLib ex3_1_1",
        xl=[100, 1000, 1000] + [10] * 5,
        xu=[10000] * 3 + [1000] * 5,
        f=x1 + x2 + x3,
        g=[
            0.0025 * (x4 + x6) - 1,
            0.0025 * (x5 + x7 - x4) - 1,
            0.01 * (x8 - x5) - 1,
            100 * x1 - x1 * x6 + 833.33252 * x4 - 83333.333,
            x2 * (x4 - x7) + 1250 * (x5 - x4),
            x3 * (x5 - x8) - 2500 * x5 + 1250000,
        ],
    )


def fp3_2() -> Statement:
    """Himmelblau's problem: three quadratics, each held between two limits."""
    x1, x2, x3, x4, x5 = variables(5)
    u = 0.0006262 * x1 * x4 + 0.0056858 * x2 * x5 - 0.0022053 * x3 * x5
    v = 0.0029955 * x1 * x2 + 0.0071317 * x2 * x5 + 0.0021813 * x3**2
    w = 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4 + 0.0047026 * x3 * x5
    return Statement(
        source="GLOBALLib ex3_1_2",
        xl=[78, 33, 27, 27, 27],
        xu=[102, 45, 45, 45, 45],
        f=0.8356891 * x1 * x5 + 5.3578547 * x3**2 + 37.293239 * x1 - 40792.141,
        g=[u - 6.665593, -85.334407 - u, v - 29.48751, 9.48751 - v, w - 15.599039, 10.699039 - w],
    )


def fp3_3() -> Statement:
    """Hesse's problem."""
    x1, x2, x3, x4, x5, x6 = x = variables(6)
    return Statement(
        source="GLOBALLib ex3_1_3",
        xl=[0, 0, 1, 0, 1, 0],
        xu=[5, 4, 5, 6, 5, 10],
        f=-((x - [2, 2, 1, 4, 1, 4]) ** 2) @ [25, 1, 1, 1, 1, 1],
        g=[
            4 - (x3 - 3) ** 2 - x4,
            4 - (x5 - 3) ** 2 - x6,
            x1 - 3 * x2 - 2,
            x2 - x1 - 2,
            x1 + x2 - 6,
            2 - x1 - x2,
        ],
    )


def fp3_4() -> Statement:
    x1, x2, x3 = variables(3)
    squares = (2 * x1 - x2 + x3) ** 2 + x2**2 + x3**2
    return Statement(
        source="GLOBALLib ex3_1_4",
        xu=[2, 2, 3],
        f=-2 * x1 + x2 - x3,
        g=[20 * x1 - 9 * x2 + 13 * x3 - 24 - squares, x1 + x2 + x3 - 4, 3 * x2 + x3 - 6],
    )


def two_stage_process(source: str, weights: Sequence[float], prices: Sequence[float]) -> Statement:
    """Stephanopoulos and Westerberg's process with concave costs."""
    x1, x2, x3, x4 = x = variables(4)
    return Statement(
        source=source,
        xu=[3, 4, 2, 1],
        f=(x * prices).sum(),
        cost=PowerCost(weights, exponents=[0.6, 0.6]),
        g=[x1 + 2 * x3 - 4, x2 + 2 * x4 - 4],
        h=[x2 - 3 * x1 - 3 * x3],
    )


def fp4_5() -> Statement:
    """The same process with three stages."""
    x1, x2, x3, x4, x5, x6 = variables(6)
    return Statement(
        source="GLOBALLib st_e21",
        xu=[3, 4, 4, 2, 2, 6],
        f=-4 * x3 + 2 * x4 + 5 * x5 - x6,
        cost=PowerCost([1, 1, 1], exponents=[0.6, 0.6, 0.4]),
        g=[x1 + 2 * x4 - 4, x2 + x5 - 4, x3 + x6 - 6],
        h=[x2 - 3 * x1 - 3 * x4, x3 - 2 * x2 - 2 * x5, 4 * x4 - x6],
    )


def fp4_6() -> Statement:
    x1, x2 = variables(2)
    return Statement(
        source="GLOBALLib ex4_1_9",
        xu=[3, 4],
        f=-x1 - x2,
        g=[x2 - 2 * (x1 * (x1 - 2)) ** 2 - 2, x2 - 4 * ((x1 - 1) * (x1 - 3)) ** 2],
    )


def fp4_7() -> Statement:
    x1, x2 = variables(2)
    f = x2**2 - 7 * x2 - 12 * x1
    return Statement(source="GLOBALLib ex4_1_8", xu=[2, 3], f=f, h=[2 * x1**4 + x2 - 2])


STATEMENTS: dict[str, Callable[[], Statement]] = {
    "fp3.1": fp3_1,
    "fp3.2": fp3_2,
    "fp3.3": fp3_3,
    "fp3.4": fp3_4,
    "fp4.3": partial(two_stage_process, "GLOBALLib st_e12", [1, 1], prices=[-6, 0, -4, 3]),
    "fp4.4": partial(
        two_stage_process,
        "Bunnag and Sun (2005), problem 3; reconstructed with the constraints of fp4.3",
        [1, 2],
        prices=[0, -2, 2, -1],
    ),
    "fp4.5": fp4_5,
    "fp4.6": fp4_6,
    "fp4.7": fp4_7,
}
