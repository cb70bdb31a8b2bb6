"""A cantilever tube of least mass that holds its load, and whose tip deflects by exactly 10 mm."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from pymoo_al import EMAugLag

LENGTH, LOAD = 2.0, 5e3  # m, N
STIFFNESS, STRENGTH, DENSITY = 210e9, 160e6, 7850.0  # Pa, Pa, kg/m³


class Cantilever(ElementwiseProblem):
    """The variables are the tube's width, height and wall thickness, in metres."""

    def __init__(self) -> None:
        super().__init__(
            n_var=3, n_ieq_constr=3, n_eq_constr=1, xl=[0.03, 0.03, 0.001], xu=[0.3, 0.3, 0.012]
        )

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        width, height, wall = x
        area = width * height - (width - 2 * wall) * (height - 2 * wall)
        inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
        stress = LOAD * LENGTH * height / (2 * inertia)
        deflection = LOAD * LENGTH**3 / (3 * STIFFNESS * inertia)
        out["F"] = DENSITY * area * LENGTH
        out["G"] = [stress - STRENGTH, height - 50 * wall, height - 3 * width]  # and no buckling
        out["H"] = [1e3 * deflection - 10]


def main() -> None:
    result = minimize(Cantilever(), EMAugLag(), seed=1)
    width, height, wall = 1e3 * result.X
    print(f"Tube {width:.1f} x {height:.1f} mm, wall {wall:.2f} mm, mass {result.F[0]:.2f} kg")
    print(f"One more millimetre of deflection would save {result.eq_multipliers[0]:.2f} kg")
    print(f"{result.algorithm.evaluator.n_eval} evaluations. {result.message}")


if __name__ == "__main__":
    main()
