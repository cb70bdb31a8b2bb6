"""The problems of Floudas and Pardalos, numbered as in Table 1 of Wang and Wah's MaxQ paper."""

from collections.abc import Callable

from pymoo_al.problems.floudas import concave, heat_exchange, nonlinear, pooling, separation
from pymoo_al.problems.floudas.optima import OPTIMA
from pymoo_al.problems.floudas.problem import Floudas, Statement

STATEMENTS: dict[str, Callable[[], Statement]] = {
    **concave.STATEMENTS,
    **nonlinear.STATEMENTS,
    **separation.STATEMENTS,
    **pooling.STATEMENTS,
    **heat_exchange.STATEMENTS,
}


def build(name: str) -> Floudas:
    return Floudas(name, STATEMENTS[name](), OPTIMA[name])
