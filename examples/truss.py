"""The lightest 10-bar cantilever truss whose bars all come from a catalogue of 42 sections."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice
from pymoo.optimize import minimize

from pymoo_al import EMAugLag

SECTIONS = [
    1.62, 1.80, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84,
    3.87, 3.88, 4.18, 4.22, 4.49, 4.59, 4.80, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2,
    15.5, 16.0, 16.9, 18.8, 19.9, 22.0, 22.9, 26.5, 30.0, 33.5,
]  # in²  # fmt: skip
NODES = {1: (720, 360), 2: (720, 0), 3: (360, 360), 4: (360, 0), 5: (0, 360), 6: (0, 0)}  # in
BARS = [(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]
LOADS = np.array([0, 0, 0, -100, 0, 0, 0, -100])  # kip, along x and y at nodes 1 to 4
STIFFNESS, DENSITY = 1e4, 0.1  # ksi, lb/in³
STRENGTH, MOST_SHIFT = 25, 2  # ksi, in


class Truss(ElementwiseProblem):
    """A `Choice` of numbers is a list of stock sizes, and the search uses their values."""

    def __init__(self) -> None:
        areas = {f"{one}-{other}": Choice(options=SECTIONS) for one, other in BARS}
        super().__init__(vars=areas, n_ieq_constr=len(BARS) + len(LOADS))
        spans = np.array([np.subtract(NODES[other], NODES[one]) for one, other in BARS])
        self.lengths = np.hypot(*spans.T)
        stretch = np.zeros((len(BARS), len(NODES), 2))  # of each bar, as each node shifts
        for bar, (one, other) in enumerate(BARS):
            stretch[bar, other - 1] = spans[bar] / self.lengths[bar]
            stretch[bar, one - 1] = -stretch[bar, other - 1]
        self.stretch = stretch[:, :4].reshape(len(BARS), -1)  # nodes 5 and 6 are pinned

    def _evaluate(self, x: dict, out: dict, *args: object, **kwargs: object) -> None:
        areas = np.array([x[bar] for bar in self.vars])
        springs = STIFFNESS * areas / self.lengths
        shifts = np.linalg.solve(self.stretch.T * springs @ self.stretch, LOADS)
        stresses = STIFFNESS * (self.stretch @ shifts) / self.lengths
        out["F"] = DENSITY * areas @ self.lengths
        out["G"] = [*(np.abs(stresses) - STRENGTH), *(np.abs(shifts) - MOST_SHIFT)]


def main() -> None:
    result = minimize(Truss(), EMAugLag(), ("n_eval", 2000), seed=1)
    print(f"Weight {result.F[0]:.2f} lb; the best known is 5490.74 lb")
    for bar, area in result.X.items():
        print(f"Bar {bar}: {area:5.2f} in2")


if __name__ == "__main__":
    main()
