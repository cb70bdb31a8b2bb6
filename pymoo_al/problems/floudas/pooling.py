"""Chapter 6: Haverly's pooling problem. The objective is the profit with its sign reversed."""

from collections.abc import Callable
from functools import partial

from pymoo_al.problems.floudas.polynomial import variables
from pymoo_al.problems.floudas.problem import Statement


def haverly(case: int, demand_for_x: float, price_of_b: float) -> Statement:
    """Feeds a and b meet in a pool, which is blended with feed c into the products x and y."""
    x, y, a, b, c_to_x, c_to_y, sulphur, pool_to_x, pool_to_y = variables(9)
    return Statement(
        source=f"GLOBALLib ex5_2_2_case{case}",
        xu=[demand_for_x, 200] + [500] * 7,
        f=6 * a + price_of_b * b + 10 * (c_to_x + c_to_y) - 9 * x - 15 * y,
        g=[sulphur * pool_to_x + 2 * c_to_x - 2.5 * x, sulphur * pool_to_y + 2 * c_to_y - 1.5 * y],
        h=[
            pool_to_x + pool_to_y - a - b,
            x - c_to_x - pool_to_x,
            y - c_to_y - pool_to_y,
            sulphur * (pool_to_x + pool_to_y) - 3 * a - b,
        ],
    )


STATEMENTS: dict[str, Callable[[], Statement]] = {
    "fp6.2": partial(haverly, 1, demand_for_x=100, price_of_b=16),
    "fp6.3": partial(haverly, 2, demand_for_x=600, price_of_b=16),
    "fp6.4": partial(haverly, 3, demand_for_x=100, price_of_b=13),
}
