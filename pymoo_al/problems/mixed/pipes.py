"""Looped water networks, fed by gravity from one reservoir. Diameters are in inches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Choice
from scipy.linalg import null_space

from pymoo_al.core.arrays import Array
from pymoo_al.problems.mixed.problem import Mixed

FLOW_POWER, DIAMETER_POWER, FRICTION = 1.852, 4.871, 10.667  # Hazen-Williams, in metres and seconds
ROUGHNESS = 130
NEWTON_STEPS = 30  # the same for every design, so that its heads don't depend on its batch


class Network(Mixed):
    """The cost of the pipes, with a least head at every node. Node 1 is the reservoir."""

    pipes: Sequence[tuple[int, int, float]]  # from, to, and the length in metres
    demands: Sequence[float]  # in m³/h, from node 2 on
    spare_head: Sequence[float]  # the reservoir's head less each node's least one, in metres
    prices: dict[int, float]  # of a metre, by ascending diameter

    def __init__(self) -> None:
        self.n_ieq = len(self.demands)
        super().__init__()
        starts, ends, self._lengths = np.array(self.pipes).T
        nodes = np.arange(2, self.n_ieq + 2)[:, None]
        inflow = 1.0 * (ends == nodes) - (starts == nodes)
        self._paths, self._loops = np.linalg.pinv(inflow), null_space(inflow)

    def variables(self) -> dict[str, Any]:
        return {f"pipe{i + 1}": Choice(options=list(self.prices)) for i in range(len(self.pipes))}

    def formulas(self, x: Array) -> Sequence[Array]:
        diameters = x.T
        prices = np.interp(diameters, list(self.prices), list(self.prices.values()))
        resistances = FRICTION * self._lengths / ROUGHNESS**FLOW_POWER
        losses = self._losses(resistances / (0.0254 * diameters) ** DIAMETER_POWER)
        lost = (losses[:, None] @ self._paths)[:, 0]
        return (prices * self._lengths).sum(1), *(lost - self.spare_head).T

    def _losses(self, resistances: Array) -> Array:
        """Of head in each pipe, by Newton's method on the flows round the loops: (k, n_pipes)."""
        loops = self._loops
        flows = np.tile(self._paths @ self.demands / 3600, (len(resistances), 1))
        for _ in range(NEWTON_STEPS):
            rates = resistances * np.maximum(np.abs(flows), 1e-12) ** (FLOW_POWER - 1)
            slopes = FLOW_POWER * loops.T @ (rates[:, :, None] * loops)
            imbalance = loops.T @ (rates * flows)[:, :, None]
            flows = flows - (loops @ np.linalg.solve(slopes, imbalance))[:, :, 0]
        return resistances * flows * np.abs(flows) ** (FLOW_POWER - 1)


class TwoLoop(Network):
    source = "Alperovits and Shamir, Water Resources Research 13, 1977"
    optimum = 419_000, [18, 10, 16, 4, 16, 10, 10, 1]
    pipes = [
        (*ends, 1000) for ends in ((1, 2), (2, 3), (2, 4), (4, 5), (4, 6), (6, 7), (3, 5), (5, 7))
    ]
    demands = 100, 100, 120, 270, 330, 200
    spare_head = 30, 20, 25, 30, 15, 20
    prices = {
        1: 2, 2: 5, 3: 8, 4: 11, 6: 16, 8: 23, 10: 32, 12: 50, 14: 60, 16: 90, 18: 130, 20: 170,
        22: 300, 24: 550,
    }  # fmt: skip


class Hanoi(Network):
    source = "Fujiwara and Khang, Water Resources Research 26, 1990"
    optimum = 6_081_127.536, [
        40, 40, 40, 40, 40, 40, 40, 40, 40, 30, 24, 24, 20, 16, 12, 12, 16, 24, 20, 40, 20, 12, 40,
        30, 30, 20, 12, 12, 16, 12, 12, 16, 16, 24,
    ]  # fmt: skip
    pipes = (
        (1, 2, 100), (2, 3, 1350), (3, 4, 900), (4, 5, 1150), (5, 6, 1450), (6, 7, 450),
        (7, 8, 850), (8, 9, 850), (9, 10, 800), (10, 11, 950), (11, 12, 1200), (12, 13, 3500),
        (10, 14, 800), (14, 15, 500), (15, 16, 550), (16, 17, 2730), (17, 18, 1750), (18, 19, 800),
        (19, 3, 400), (3, 20, 2200), (20, 21, 1500), (21, 22, 500), (20, 23, 2650), (23, 24, 1230),
        (24, 25, 1300), (25, 26, 850), (26, 27, 300), (27, 16, 750), (23, 28, 1500), (28, 29, 2000),
        (29, 30, 1600), (30, 31, 150), (31, 32, 860), (32, 25, 950),
    )  # fmt: skip
    demands = (
        890, 850, 130, 725, 1005, 1350, 550, 525, 525, 500, 560, 940, 615, 280, 310, 865, 1345, 60,
        1275, 930, 485, 1045, 820, 170, 900, 370, 290, 360, 360, 105, 805,
    )  # fmt: skip
    spare_head = (70,) * 31
    prices = {inches: 1.1 * inches**1.5 for inches in (12, 16, 20, 24, 30, 40)}
