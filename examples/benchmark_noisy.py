"""Judge noisy=True by the true values at the points that it returns.

python examples/benchmark_noisy.py [--seeds 5] [--first-seed 101] [--budget 2000] [--plain]
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import EMAugLag


@dataclass(frozen=True)
class Case:
    """`means` takes the columns of X, and gives f, the g and the h. All are of a size near 1."""

    variables: list
    means: Callable[..., list]
    optimum: float
    price: float  # the sum of the multipliers' sizes: what a margin of 1 on each constraint costs
    n_ieq: int = 1
    n_eq: int = 0


def reals(n: int, low: float = -2.0, high: float = 2.0) -> list:
    return [Real(bounds=(low, high)) for _ in range(n)]


def ball(*x: Any) -> list:
    return [sum(x) / np.sqrt(len(x)), sum(a * a for a in x) - 1]


def exponentials(a: Any, b: Any, c: Any, d: Any) -> list:
    u, v, w, z = (a + b + c + d) / 2, (a - b + c - d) / 2, (a + b - c - d) / 2, (a - b - c + d) / 2
    return [np.exp(u) + np.exp(v) + np.cosh(w - 0.5) + np.log1p(z * z), -np.sin(u / 2) * 2, -v]


def valley(a: Any, b: Any) -> list:
    return [(1 - a) ** 2 + 100 * (b - a * a) ** 2, a * a + b * b - 1]


def circle(a: Any, b: Any, c: Any) -> list:
    return [a + b + c, -c, a * a + b * b + c * c - 2]


def wells(a: Any, b: Any) -> list:
    wide, narrow = (a + 0.7) ** 2 + (b + 0.5) ** 2, (a - 1.2) ** 2 + (b - 1.3) ** 2
    return [-np.exp(-wide) - 2 * np.exp(-4 * narrow), a + b - 3]


def islands(a: Any, b: Any) -> list:
    return [a + b, 1 - np.cos(np.pi * a) - np.cos(np.pi * b)]


def cliff(a: Any, b: Any, c: Any) -> list:
    f = (a - 1) ** 2 + (b - 1) ** 2 + (c - 1) ** 2
    return [np.where(a + b > 1, np.nan, f), c - 0.5]


def kinks(a: Any, b: Any, c: Any) -> list:
    return [np.abs(a - 0.3) + np.abs(b + c), np.maximum(0.5 - b, 0.5 - c)]


def mixed(a: Any, b: Any, n: Any, label: Any) -> list:
    cost = np.array([0.6, 0.0, 1.0, 0.4])[label.astype(int)]
    return [(a - n / 4) ** 2 + b * b + (n - 3.2) ** 2 / 2 + cost, 1.75 - a - b]


def knapsack(*x: Any) -> list:
    return [-np.dot([1.0, 1.4, 0.5, 2.0, 0.9], x), np.dot([0.8, 1.0, 0.6, 1.6, 1.0], x) - 5.9]


LABELS = Choice(options=["0", "1", "2", "3"])
CASES = {
    "ball": Case(reals(10), ball, -1.0, 0.5),
    "exponentials": Case(reals(4), exponentials, 3.0, 2.0, n_ieq=2),
    "valley": Case(reals(2), valley, 0.045675, 0.12),
    "circle": Case(reals(3), circle, -2.0, 1.5, n_eq=1),
    "wells": Case(reals(2), wells, -2.001063, 0.0),
    "islands": Case(reals(2, -2.9, 2.9), islands, -14 / 3, 0.37),
    "cliff": Case(reals(3), cliff, 0.75, 1.0),
    "kinks": Case(reals(3), kinks, 1.0, 2.0),
    "mixed": Case([*reals(2), Integer(bounds=(0, 10)), LABELS], mixed, 0.52, 1.0),
    "knapsack": Case([Integer(bounds=(0, 3)) for _ in range(5)], knapsack, -7.4, 1.3),
}


def normal(rng: np.random.Generator, V: np.ndarray, X: np.ndarray) -> np.ndarray:
    return rng.normal(size=V.shape)


# The level of each kind of noise, and its draws for the means V at the points X.
NOISES: dict[str, tuple[float, Callable]] = {
    "none": (0.0, normal),
    "tiny": (1e-4, normal),
    "normal": (0.05, normal),
    "large": (0.5, normal),
    "only f": (0.05, lambda rng, V, X: normal(rng, V, X) * (np.arange(V.shape[1]) == 0)),
    "not f": (0.05, lambda rng, V, X: normal(rng, V, X) * (np.arange(V.shape[1]) > 0)),
    "uneven": (0.05, lambda rng, V, X: normal(rng, V, X) * (0.2 + np.abs(V) + X[:, :1] ** 2) / 2),
    "heavy tails": (0.05, lambda rng, V, X: rng.standard_t(3, V.shape) / np.sqrt(3)),
    "skewed": (0.05, lambda rng, V, X: rng.exponential(size=V.shape) - 1),
    "crashes": (0.05, lambda rng, V, X: normal(rng, V, X) / (rng.random((len(V), 1)) > 0.15)),
}


class Simulation(Problem):
    def __init__(self, case: Case, noise: str, seed: int) -> None:
        variables = {f"x{i}": variable for i, variable in enumerate(case.variables)}
        super().__init__(vars=variables, n_ieq_constr=case.n_ieq, n_eq_constr=case.n_eq)
        self.case, self.noise, self.rng = case, noise, np.random.default_rng([seed, 1])

    def means(self, points: Any) -> tuple[np.ndarray, np.ndarray]:
        X = np.array([[float(x[name]) for name in self.vars] for x in points])
        return np.column_stack(self.case.means(*X.T)), X

    def _evaluate(self, points: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        (V, X), (level, draw) = self.means(points), NOISES[self.noise]
        with np.errstate(divide="ignore"):
            V = V + level * draw(self.rng, V, X)
        V[~np.isfinite(V).all(1)] = np.nan
        out["F"], out["G"], out["H"] = np.split(V, [1, 1 + self.case.n_ieq], axis=1)


def judge(name: str, noise: str, seed: int, budget: int, noisy: bool = True) -> dict[str, float]:
    """A run is solved if it is as good as staying one deviation inside each constraint, plus one
    deviation of f. An equality may be off by one deviation."""
    case, level = CASES[name], NOISES[noise][0]
    problem = Simulation(case, noise, seed)
    result = minimize(problem, EMAugLag(noisy=noisy), ("n_eval", budget), seed=seed)
    if not result.success:
        return {"success": 0, "solved": 0}
    (true,), _ = problem.means([result.X])
    f, g, h = np.split(true, [1, 1 + case.n_ieq])
    allowed = (1 + case.price) * max(level, 1e-4)
    is_feasible = (g <= 0).all() and (np.abs(h) <= 1e-4 + level).all()
    verdict = {"success": 1, "feasible": is_feasible, "gap": (f[0] - case.optimum) / allowed}
    verdict["solved"] = is_feasible and verdict["gap"] <= 1
    if noisy and (errors := np.concatenate([result.F_se, result.G_se, result.H_se])).any():
        misses = np.abs(np.concatenate([result.F, result.G, result.H]) - true)
        verdict["covered"] = np.mean((misses <= 2 * errors)[errors > 0])
    return verdict


def print_table(heading: str, groups: dict[str, list[dict]]) -> None:
    columns = {"success": "Success", "feasible": "Of those, truly feasible", "solved": "Solved"}
    columns["covered"] = "Means within two errors"
    print(f"\n| {heading} | {' | '.join(columns.values())} |\n{'|---' * (len(columns) + 1)}|")
    for name, runs in groups.items():
        shares = [[run[key] for run in runs if key in run] for key in columns]
        print(f"| {name} | {' | '.join(f'{np.mean(s):.0%}' if s else '' for s in shares)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--plain", action="store_true", help="leave out noisy=True")
    parser.add_argument("--quick", action="store_true", help="two short runs")
    args = parser.parse_args()
    names, noises = (["circle", "mixed"], ["normal"]) if args.quick else (CASES, NOISES)
    seeds = range(args.first_seed, args.first_seed + (1 if args.quick else args.seeds))
    budget = 400 if args.quick else args.budget
    runs = {
        # Each pair has its own seeds, or the kinds of noise would share their luck.
        (name, noise): [
            judge(name, noise, 100 * s + 10 * i + j, budget, not args.plain) for s in seeds
        ]
        for i, name in enumerate(names)
        for j, noise in enumerate(noises)
    }
    print_table("Problem", {a: [r for b in noises for r in runs[a, b]] for a in names})
    by_noise = {b: [r for a in names for r in runs[a, b]] for b in noises}
    print_table("Noise", by_noise | {"all": [r for group in runs.values() for r in group]})
