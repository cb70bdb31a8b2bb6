"""Chapter 7: networks of heat exchangers on one cold stream.

The variables are the temperature differences, then the flows, then the cold stream's temperatures.
The equalities balance mass, then heat, and then define the differences.
"""

from collections.abc import Callable

from pymoo_al.problems.floudas.costs import AreaCost
from pymoo_al.problems.floudas.polynomial import variables
from pymoo_al.problems.floudas.problem import Statement


def fp7_2() -> Statement:
    """Two hot streams."""
    x = variables(16)
    fresh1, through1, from1_to2, out1, fresh2, through2, from2_to1, out2 = x[4:12]
    inlet1, inlet2, outlet1, outlet2 = x[12:]
    return Statement(
        source="GLOBALLib ex5_4_3; reconstructed with the mean temperature difference of st_e16",
        xl=[10] * 4 + [0] * 8 + [150] * 4,
        xu=[350, 350, 200, 200] + [10] * 8 + [310] * 4,
        cost=AreaCost(duties=[1000, 600], transfer=[0.05, 0.05]),
        h=[
            fresh1 + fresh2 - 10,
            fresh1 + from2_to1 - through1,
            fresh2 + from1_to2 - through2,
            from1_to2 + out1 - through1,
            from2_to1 + out2 - through2,
            150 * fresh1 + from2_to1 * outlet2 - through1 * inlet1,
            150 * fresh2 + from1_to2 * outlet1 - through2 * inlet2,
            through1 * (outlet1 - inlet1) - 1000,
            through2 * (outlet2 - inlet2) - 600,
            *(x[:4] + [outlet1, inlet1, outlet2, inlet2] - [500, 250, 350, 200]),
        ],
    )


def fp7_3() -> Statement:
    """Three hot streams. No source confirms the third transfer coefficient."""
    x = variables(27)
    fresh1, through1, from1_to2, from1_to3, out1 = x[6:11]
    fresh2, through2, from2_to1, from2_to3, out2 = x[11:16]
    fresh3, through3, from3_to2, from3_to1, out3 = x[16:21]
    inlet1, outlet1, inlet2, outlet2, inlet3, outlet3 = x[21:]
    cold_ends = [outlet1, inlet1, outlet2, inlet2, outlet3, inlet3]
    return Statement(
        source="GLOBALLib ex5_4_4; reconstructed like fp7.2, with one coefficient guessed",
        xl=[10] * 6 + [0] * 15 + [100] * 6,
        xu=[110] * 6 + [45] * 15 + [200] * 6,
        cost=AreaCost(duties=[2000, 1000, 1500], transfer=[0.5, 1, 2]),
        h=[
            fresh1 + fresh2 + fresh3 - 45,
            fresh1 + from2_to1 + from3_to1 - through1,
            fresh2 + from1_to2 + from3_to2 - through2,
            fresh3 + from1_to3 + from2_to3 - through3,
            from1_to2 + from1_to3 + out1 - through1,
            from2_to1 + from2_to3 + out2 - through2,
            from3_to2 + from3_to1 + out3 - through3,
            100 * fresh1 + from2_to1 * outlet2 + from3_to1 * outlet3 - through1 * inlet1,
            100 * fresh2 + from1_to2 * outlet1 + from3_to2 * outlet3 - through2 * inlet2,
            100 * fresh3 + from1_to3 * outlet1 + from2_to3 * outlet2 - through3 * inlet3,
            through1 * (outlet1 - inlet1) - 2000,
            through2 * (outlet2 - inlet2) - 1000,
            through3 * (outlet3 - inlet3) - 1500,
            *(x[:6] + cold_ends - [210, 130, 210, 160, 210, 180]),
        ],
    )


STATEMENTS: dict[str, Callable[[], Statement]] = {"fp7.2": fp7_2, "fp7.3": fp7_3}
