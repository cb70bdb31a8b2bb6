"""Slow, rough simulations: how near the optimum a few evaluations get, beside COBYLA and Egor.

Egor is from the surrogate package `egobox`, which must be installed, and computes for minutes.
"""

import argparse
import contextlib
import os
import zlib
from collections.abc import Callable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

import numpy as np
from benchmark_cases import Case, Values, rows
from benchmark_costs import FIRST_SEED, curved, response_surface
from pymoo.optimize import minimize
from scipy import optimize
from tables import print_table

from pymoo_al import EMAugLag

Outputs = Callable[[np.ndarray], np.ndarray]  # f and each g, at a point of the unit box


def scatter(keys: np.ndarray, count: int) -> np.ndarray:
    """Standard normal numbers that depend only on each row of keys."""
    streams = (np.random.default_rng(zlib.crc32(key.tobytes())) for key in keys)
    return np.array([stream.normal(size=count) for stream in streams])


def altered(case: Case, alter: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Case:
    """`alter` takes the points and their outputs, with each limit's load near 1."""

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        V = alter(X, np.column_stack([f, 1 + g]))
        return V[:, 0], V[:, 1:] - 1, h

    return case.changed(values)


def wells(X: np.ndarray) -> Values:
    """Three wells in a ball. The deepest is the narrowest."""
    centres = np.array([[0.25, 0.3, 0.7], [0.7, 0.7, 0.6], [0.6, 0.25, 0.3]])
    depths = np.exp(-((X[:, None] - centres) ** 2).sum(2) * [30, 12, 20]) * [1, 0.8, 0.9]
    return rows(2 - depths.max(1), ((X - 0.5) ** 2).sum(1) - 0.2)


def problems() -> dict[str, Case]:
    design = curved(response_surface(8))
    return {
        "smooth": design,
        "basins": Case(wells, [0] * 3, [1] * 3, 1.0),
        "mesh noise": altered(design, lambda X, V: V * (1 + 1e-3 * scatter(X, V.shape[1]))),
        "jumps": altered(design, lambda X, V: V * (1 + 2e-3 * scatter(X // 0.05, V.shape[1]))),
        "four digits": altered(design, lambda X, V: V.round(3)),
        "failures": altered(
            design, lambda X, V: np.where(V[:, 1:].max(1)[:, None] > 1.3, np.nan, V)
        ),
    }


def ours(outputs: Outputs, case: Case, seed: int, budget: int) -> None:
    def values(X: np.ndarray) -> Values:
        V = np.array([outputs(x) for x in X])
        return V[:, 0], V[:, 1:], X[:, :0]

    problem = case.changed(case.values)
    problem.values = values
    minimize(problem, EMAugLag(), ("n_eval", budget), seed=seed)


def cobyla(outputs: Outputs, case: Case, seed: int, budget: int) -> None:
    """From random starts. It aims a little inside the limits, or it would end just outside."""
    rng = np.random.default_rng(seed)
    limits = {"type": "ineq", "fun": lambda u: -1e-3 - np.nan_to_num(outputs(u)[1:], nan=1.0)}
    while True:
        optimize.minimize(
            lambda u: np.nan_to_num(outputs(u)[0], nan=3.0),
            rng.uniform(0.25, 0.75, case.n_var),
            method="COBYLA",
            bounds=[(0, 1)] * case.n_var,
            constraints=limits,
            options={"rhobeg": 0.25, "tol": 1e-3},
        )


def egor(outputs: Outputs, case: Case, seed: int, budget: int) -> None:
    """Kriging and expected improvement. A failed point counts as the worst in each output."""
    import egobox

    U = np.random.default_rng(seed).random((case.n_var + 1, case.n_var))
    search = egobox.Egor(
        [[0.0, 1.0]] * case.n_var,
        n_cstr=case.n_ieq_constr,
        infill_optimizer=egobox.InfillOptimizer.SLSQP,
    )
    while True:
        V = np.array([outputs(u) for u in U])
        V = np.where(np.isnan(V), np.fmax.reduce(V, initial=1.0), V)
        V[:, 1:] += 1e-3
        U = np.vstack([U, search.suggest(U, V, seed=seed + len(U))])


class Finished(BaseException):
    pass


def gap(solve: Callable, case: Case, seed: int, budget: int) -> float:
    """Of the best feasible point, relative to the optimum."""
    seen, calls = {}, 0

    def outputs(u: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls, key = calls + 1, (u := np.clip(u, 0, 1)).tobytes()
        if key not in seen:
            seen[key] = np.column_stack(case.values(u[None]))[0]
        if len(seen) >= budget or calls > budget**2:  # a method may be stuck on known points
            raise Finished
        return seen[key]

    with contextlib.suppress(Finished):
        solve(outputs, case, seed, budget)
    return min((v[0] for v in seen.values() if (v[1:] <= 0).all()), default=np.inf) / case.f_opt - 1


def main() -> None:
    solvers = {"EMAugLag": ours, "COBYLA": cobyla, "Egor": egor}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem, without Egor")
    parser.add_argument("--solvers", choices=solvers, nargs="+", default=list(solvers))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", type=int, default=50)
    args = parser.parse_args()
    cases = dict(list(problems().items())[: 1 if args.quick else None])
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds))

    def cell(solve: Callable, case: Case) -> str:
        median = np.median([gap(solve, case, seed, args.budget) for seed in seeds])
        return f"{100 * median:.1f} %" if median < np.inf else "infeasible"

    names = args.solvers[: 2 if args.quick else None]
    table = ([name, *(cell(solvers[name], case) for case in cases.values())] for name in names)
    print_table([f"After {args.budget}", *cases], table)


if __name__ == "__main__":
    main()
