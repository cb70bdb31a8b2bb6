"""Stands for a solver that is not yours, in `external_program.py`: a heat sink that sheds 30 W.

Usage: python fin_solver.py INPUT OUTPUT
"""

import json
import math
import sys
import time

BASE, DEPTH, CONDUCTIVITY, DENSITY = 60e-3, 80e-3, 200.0, 2700.0  # m, m, W/(m K), kg/m³
POWER, AIR = 30.0, 25.0  # W, °C


def main(source: str, target: str) -> None:
    with open(source) as file:
        design = json.load(file)
    fins, height, thickness = design["fins"], design["height"] / 1e3, design["thickness"] / 1e3
    gap = (BASE - fins * thickness) / (fins - 1)
    if height > 150 * thickness:
        sys.exit("error: the mesh has inverted elements")
    while gap < 1.2e-3:  # the flow in so narrow a channel never converges
        time.sleep(1)
    transfer = 25 * (1 - math.exp(-gap / 2e-3))  # W/(m² K)
    decay = math.sqrt(2 * transfer / (CONDUCTIVITY * thickness))
    area = DEPTH * (2 * fins * math.tanh(decay * height) / decay + (fins - 1) * gap)
    mass = 1e3 * DENSITY * DEPTH * (fins * thickness * height + BASE * 3e-3)  # g
    print("converged")
    with open(target, "w") as file:
        json.dump({"temperature": AIR + POWER / (transfer * area), "mass": mass}, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
