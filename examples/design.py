"""A cantilever tube of least mass that holds its load, and whose tip deflects by exactly 10 mm."""

from pymoo.optimize import minimize

from pymoo_al import EMAugLag, Simulation

LENGTH, LOAD = 2.0, 5e3  # m, N
STIFFNESS, STRENGTH, DENSITY = 210e9, 160e6, 7850.0  # Pa, Pa, kg/m³


def cantilever(width: float, height: float, wall: float) -> dict[str, float]:
    """The sizes are in metres."""
    area = width * height - (width - 2 * wall) * (height - 2 * wall)
    inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
    return {
        "mass": DENSITY * area * LENGTH,
        "stress": LOAD * LENGTH * height / (2 * inertia),
        "deflection_mm": 1e3 * LOAD * LENGTH**3 / (3 * STIFFNESS * inertia),
        "slenderness": height / wall,
        "aspect": height / width,
    }


def main() -> None:
    problem = Simulation(
        cantilever,
        variables={"width": (0.03, 0.3), "height": (0.03, 0.3), "wall": (0.001, 0.012)},
        minimize="mass",
        limits={
            "stress": (None, STRENGTH),
            "deflection_mm": (10, 10),
            "slenderness": (None, 50),  # these two keep it from buckling
            "aspect": (None, 3),
        },
    )
    result = minimize(problem, EMAugLag(), seed=1)
    print(result)
    width, height, wall = (1e3 * size for size in result.X.values())
    mass = result.outputs["mass"]
    print(f"\nTube {width:.1f} x {height:.1f} mm, wall {wall:.2f} mm, mass {mass:.2f} kg")


if __name__ == "__main__":
    main()
