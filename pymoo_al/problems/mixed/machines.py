"""Machine parts. The first three are in inches and pounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Choice, Integer, Real

from pymoo_al.core.arrays import Array
from pymoo_al.problems.mixed.problem import Mixed

_SANDGREN = "Sandgren, Journal of Mechanical Design 112, 1990"
WIRES = (
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023,
    0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135,
    0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394,
    0.4375, 0.5,
)  # fmt: skip


class Vessel(Mixed):
    """The cost of a pressure vessel, whose plates come in sixteenths of an inch."""

    source = f"{_SANDGREN}, with the bounds of later authors"
    optimum = 6059.714335, [13, 7, 42.0984455958, 176.6365958433]
    n_ieq = 3

    def variables(self) -> dict[str, Any]:
        return {
            "shell": Integer(bounds=(1, 99)),
            "head": Integer(bounds=(1, 99)),
            "radius": Real(bounds=(10, 200)),
            "length": Real(bounds=(10, 200)),
        }

    def formulas(self, x: Array) -> Sequence[Array]:
        (shell, head), (radius, length) = x[:2] / 16, x[2:]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        volume = np.pi * radius**2 * (length + 4 / 3 * radius)
        return material + welding, 0.0193 * radius - shell, 0.00954 * radius - head, 1296e3 - volume


class Spring(Mixed):
    """The volume of a compression spring, wound from a stock wire."""

    source = _SANDGREN
    optimum = 2.658559166, [9, 1.22304101, 0.283]
    n_ieq = 6

    def variables(self) -> dict[str, Any]:
        return {
            "coils": Integer(bounds=(1, 70)),
            "diameter": Real(bounds=(0.6, 3)),
            "wire": Choice(options=list(WIRES)),
        }

    def formulas(self, x: Array) -> Sequence[Array]:
        coils, diameter, wire = x
        load, preload, index = 1000, 300, diameter / wire
        wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
        stiffness = 11.5e6 * wire**4 / (8 * coils * diameter**3)
        return (
            np.pi**2 * diameter * wire**2 * (coils + 2) / 4,
            8 * wahl * load * diameter / (np.pi * wire**3) - 189e3,
            load / stiffness + 1.05 * (coils + 2) * wire - 14,
            0.2 - wire,
            3 - index,
            preload / stiffness - 6,
            1.25 - (load - preload) / stiffness,
        )


class Gears(Mixed):
    """The teeth of four gears, for a ratio of 1 to 6.931."""

    source = _SANDGREN
    optimum = 2.700857149e-12, [16, 19, 43, 49]

    def variables(self) -> dict[str, Any]:
        return {name: Integer(bounds=(12, 60)) for name in ("a", "b", "c", "d")}

    def formulas(self, x: Array) -> Sequence[Array]:
        a, b, c, d = x
        return [(1 / 6.931 - a * b / (c * d)) ** 2]


class Reducer(Mixed):
    """The weight of a gearbox, with a whole number of teeth on its pinion."""

    source = "Golinski, Mechanism and Machine Theory 8, 1973"
    optimum = 2994.471066, [3.5, 0.7, 17, 7.3, 7.715319912, 3.3502146662, 5.286654465]
    n_ieq = 11

    def variables(self) -> dict[str, Any]:
        return {
            "face": Real(bounds=(2.6, 3.6)),
            "module": Real(bounds=(0.7, 0.8)),
            "teeth": Integer(bounds=(17, 28)),
            "length1": Real(bounds=(7.3, 8.3)),
            "length2": Real(bounds=(7.3, 8.3)),
            "diameter1": Real(bounds=(2.9, 3.9)),
            "diameter2": Real(bounds=(5.0, 5.5)),
        }

    def formulas(self, x: Array) -> Sequence[Array]:
        b, m, z, l1, l2, d1, d2 = x
        gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
        shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
        return (
            gears + shafts - 1.508 * b * (d1**2 + d2**2),
            27 / (b * m**2 * z) - 1,
            397.5 / (b * m**2 * z**2) - 1,
            1.93 * l1**3 / (m * z * d1**4) - 1,
            1.93 * l2**3 / (m * z * d2**4) - 1,
            np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3) - 1,
            np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3) - 1,
            m * z / 40 - 1,
            5 * m / b - 1,
            b / (12 * m) - 1,
            (1.5 * d1 + 1.9) / l1 - 1,
            (1.1 * d2 + 1.9) / l2 - 1,
        )
