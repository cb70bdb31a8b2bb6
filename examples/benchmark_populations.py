"""What each strategy earns: the evaluations that it takes to solve a problem without it."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from statistics import fmean, geometric_mean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

import numpy as np
from benchmark_cases import Case, Values, cone, named, rastrigin
from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import EMAugLag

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


def two_sines(X: np.ndarray) -> Values:
    """The mean squared error of a fit, with the amplitude, frequency and phase of each."""
    t, (a, w, p) = np.linspace(0, 50, 250), X.reshape(-1, 2, 3, 1).transpose(2, 0, 1, 3)
    errors = (a * np.cos(w * t + p)).sum(1) - 2 * np.cos(0.9 * t + 1) - np.cos(3.3 * t + 2)
    return (errors**2).mean(1), X[:, :0], X[:, :0]


def dispatch() -> Case:
    """Eight generators meet a demand. Their costs have kinks at whole loads, the best ones."""
    prices = np.linspace(2.9, 3.3, 8)

    def values(X: np.ndarray) -> Values:
        costs = prices * X + 0.2 * X**2 + 4 * np.abs(np.sin(np.pi * X))
        return costs.sum(1), X[:, :0], X.sum(1, keepdims=True) - 11

    whole = np.array([*np.ndindex(*[4] * 8)])
    return Case(values, [0] * 8, [3.4] * 8, values(whole[whole.sum(1) == 11])[0].min())


def cusps(Z: np.ndarray) -> np.ndarray:
    return np.sqrt(np.abs(Z)).sum(1) ** 2


def problems() -> dict[str, tuple[Case, int, float]]:
    """Each with its budget, and the gap to its optimum that counts as solved. The wind farm's is
    the best in Baker and others (2019), and the points' is the best that is known."""
    return {
        "two sines": (Case(two_sines, [0] * 6, [4, 6, 2 * np.pi] * 2, 0), 10_000, 1e-3),
        "dispatch": (dispatch(), 10_000, 0.05),
        "ripples": (cone(rastrigin, 5, 1.0), 20_000, 1e-3),
        "cusps": (cone(cusps, 8, 1.0), 20_000, 1e-3),
        "g02": (named("g02"), 60_000, 1e-3),
        "wind farm": (Case(wind_farm, [-RADIUS] * 32, [RADIUS] * 32, -418.92), 30_000, 4.19),
        "20 points": (Case(spread_points, [0] * 41, [1] * 41, -0.2866117), 15_000, 1e-4),
    }


def without(*names: str) -> EMAugLag:
    """The ablation has to reach inside."""
    kept = [kind for kind in EMAugLag._strategies if kind.__name__ not in names]
    return type("Ablated", (EMAugLag,), {"_strategies": kept})()


VARIANTS = {
    "models": ["ModelSearch"],
    "hops and crosses": ["Hop", "Cross"],
    "scans": ["Scan"],
    "blocks": ["BlockKick"],
    "trend": ["Trend"],
    "axes": ["AxisSearch"],
    "EM": ["InnerPopulation"],
    "CMA-ES": ["Covariance"],
    "both populations": ["InnerPopulation", "Covariance"],
}


class Solved(BaseException):
    pass


def evaluations(job: tuple[str, list[str], int, int | None]) -> float:
    """Up to the target, or infinite."""
    name, left_out, seed, limit = job
    (case, budget, gap), spent = problems()[name], 0

    def watch(X: np.ndarray, out: dict) -> None:
        nonlocal spent
        spent += len(X)
        holds = (out.get("G", 0 * X) <= 0).all(1) & (abs(out.get("H", 0 * X)) <= 1e-4).all(1)
        if (out["F"].ravel()[holds] <= case.f_opt + gap).any():
            raise Solved

    case.callback = watch
    try:
        minimize(case, without(*left_out), ("n_eval", limit or budget), seed=seed)
    except Solved:
        return spent
    return np.inf


def main() -> None:
    cases = problems()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem, briefly")
    parser.add_argument("--only", choices=cases, nargs="+", default=list(cases))
    parser.add_argument("--without", choices=VARIANTS, nargs="*", default=list(VARIANTS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    args = parser.parse_args()
    names, seeds, limit = (["wind farm"], 1, 200) if args.quick else (args.only, args.seeds, None)

    def cell(name: str, left_out: list[str]) -> str:
        """The geometric mean, in which a run that fails counts as two budgets."""
        costs = list(
            pool.map(evaluations, [(name, left_out, 101 + k, limit) for k in range(seeds)])
        )
        mean, solved = (
            geometric_mean(np.minimum(costs, 2 * cases[name][1])),
            fmean(np.isfinite(costs)),
        )
        return f"{round(mean, -2):,.0f}" + f" ({solved:.0%})" * (solved < 1)

    variants = {
        "nothing": [],
        **{label: VARIANTS[label] for label in args.without[: 1 if args.quick else None]},
    }
    with ProcessPoolExecutor(args.jobs) if args.jobs > 1 else ThreadPoolExecutor(1) as pool:
        rows = ([label, *(cell(name, v) for name in names)] for label, v in variants.items())
        print_table(["Without", *names], rows)


if __name__ == "__main__":
    main()
