"""What EM earns on problems with many basins, against more starts in its place."""

import argparse
import os
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

import numpy as np
from benchmark import FIRST_SEED, StartsOnly
from benchmark_cases import Case, Values, cone, named, rastrigin
from tables import print_table

from pymoo_al import EMAugLag
from pymoo_al.compare import compare

# The 16-turbine farm of the IEA Wind Task 37 case study: metres, m/s and MW.
ROTOR, RADIUS, CUT_IN, WIND, RATED_POWER = 130.0, 1300.0, 4.0, 9.8, 3.35
THRUST, WAKE_GROWTH = 8 / 9, 0.0324555
WIND_ROSE = np.array([25, 24, 29, 36, 63, 65, 100, 122, 63, 38, 39, 83, 213, 46, 32, 22]) / 1000


def squared_distances(points: np.ndarray) -> np.ndarray:
    """Between all pairs of the k points of each layout: (m, k, 2) to (m, k (k - 1) / 2)."""
    i, j = np.triu_indices(points.shape[1], 1)
    return ((points[:, i] - points[:, j]) ** 2).sum(-1)


def annual_energy(turbines: np.ndarray) -> np.ndarray:
    """GWh of each layout, (m, 16, 2), under Gaussian wakes that add in squares."""
    angles = np.radians(22.5 * np.arange(16))  # where the wind comes from, clockwise from north
    along = -np.array([np.sin(angles), np.cos(angles)])
    i, j = np.triu_indices(16, 1)
    offsets = turbines[:, i] - turbines[:, j]
    x, y = offsets @ along, offsets[..., ::-1] * [1, -1] @ along  # (m, pairs, directions)
    variance = (WAKE_GROWTH * np.abs(x) + ROTOR / 8**0.5) ** 2
    squares = (1 - np.sqrt(1 - THRUST * ROTOR**2 / (8 * variance))) ** 2 * np.exp(
        -(y**2) / variance
    )
    # The wake of each pair falls on the turbine that is downwind.
    deficit = np.sqrt(np.eye(16)[i].T @ (squares * (x > 0)) + np.eye(16)[j].T @ (squares * (x < 0)))
    share = np.maximum(WIND * (1 - deficit) - CUT_IN, 0) / (WIND - CUT_IN)
    return 8.76 * RATED_POWER * (share**3).sum(1) @ WIND_ROSE


def wind_farm(X: np.ndarray) -> Values:
    turbines = X.reshape(len(X), 16, 2)
    outside = (turbines**2).sum(-1) / RADIUS**2 - 1
    too_near = 1 - squared_distances(turbines) / (2 * ROTOR) ** 2
    return -annual_energy(turbines), np.hstack([outside, too_near]), X[:, :0]


def spread_points(X: np.ndarray) -> Values:
    """The last variable is the least distance between 20 points in the unit square."""
    too_near = X[:, -1:] ** 2 - squared_distances(X[:, :-1].reshape(len(X), 20, 2))
    return -X[:, -1], too_near, X[:, :0]


def problems() -> dict[str, tuple[Case, int]]:
    """Each with its budget. The optima of the two layouts are the best that are known."""
    return {
        "g02": (named("g02"), 100_000),
        "rotated Rastrigin, 5": (cone(rastrigin, 5, 1.0), 30_000),
        "rotated Rastrigin, 10": (cone(rastrigin, 10, 1.0), 30_000),
        "16 wind turbines": (Case(wind_farm, [-RADIUS] * 32, [RADIUS] * 32, -418.92), 30_000),
        "20 points in a square": (Case(spread_points, [0] * 41, [1] * 41, -0.2866117), 30_000),
    }


def main() -> None:
    cases = problems()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the wind farm, briefly")
    parser.add_argument("--only", choices=cases, nargs="+", default=list(cases))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + (1 if args.quick else args.seeds))
    methods = {
        "default": EMAugLag(),
        "more starts in place of EM": StartsOnly(),
        "EM alone": EMAugLag(local_search=None),
    }

    def row(name: str, label: str) -> list[object]:
        case, budget = cases[name][0], 1000 if args.quick else cases[name][1]
        report = compare(
            {name: case}, {label: methods[label]},
            seeds=seeds, n_eval=budget, n_jobs=args.jobs, stop_at_target=True,
        )  # fmt: skip
        values = [run["f"] if run["feasible"] else np.inf for run in report.runs]
        solved = sum(run["success"] for run in report.runs)
        figures = [f"{f:.5g}" for f in (case.f_opt, min(values), median(values), max(values))]
        return [name, f"{budget:,}", label, *figures, f"{solved} of {len(seeds)}"]

    header = ["Problem", "Budget", "Method", "f*", "Best", "Median", "Worst", "Solved"]
    names = ["16 wind turbines"] if args.quick else args.only
    print_table(header, (row(name, label) for name in names for label in methods))


if __name__ == "__main__":
    main()
