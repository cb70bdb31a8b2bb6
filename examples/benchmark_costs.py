"""The parts of benchmark.py on the optimiser's own costs, its limits and its default stop."""

import multiprocessing
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from benchmark_cases import Case, Values, named
from benchmark_scales import PROBLEMS, Definition
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import EMAugLag
from pymoo_al.compare import compare
from pymoo_al.problems import get_problem, suite

FIRST_SEED = 101  # the defaults were tuned on lower ones


def long_run(quick: bool) -> None:
    """Time per evaluation over one run on g02, which has 20 variables, and the peak memory."""
    n_eval, marks = 3000 if quick else 1_000_000, [(0, time.process_time())]

    def mark(algorithm: Algorithm) -> None:
        marks.append((algorithm.evaluator.n_eval, time.process_time()))

    minimize(get_problem("g02"), EMAugLag(), ("n_eval", n_eval), seed=1, callback=mark)
    tenths = np.diff(np.interp(np.linspace(0, n_eval, 11), *np.array(marks).T)) / (n_eval / 10)
    row = [f"{n_eval:,}", f"{1e6 * tenths[0]:.0f} µs", f"{1e6 * tenths[-1]:.0f} µs", _peak_memory()]
    print_table(["evaluations", "first tenth", "last tenth", "peak memory"], [row])


def _peak_memory() -> str:
    if sys.platform != "linux":
        return "not measured"
    # Unlike getrusage, this does not count what the parent process held.
    kilobytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return f"{int(kilobytes) / 1024:,.0f} MB"


def overhead(quick: bool) -> None:
    """Processor time per evaluation on the g-suite, the problem's own included."""
    problems = [get_problem("g06")] if quick else list(suite("g").values())

    def microseconds(algorithm: Algorithm, n_eval: int) -> float:
        start = time.process_time()
        runs = (minimize(problem, algorithm, ("n_eval", n_eval), seed=1) for problem in problems)
        spent = sum(run.algorithm.evaluator.n_eval for run in runs)
        return 1e6 * (time.process_time() - start) / spent

    rows = []
    for n_eval in [200] if quick else [5000]:
        ours, de = microseconds(EMAugLag(), n_eval), microseconds(DE(), n_eval)
        rows.append([f"{n_eval:,}", f"{ours:.0f} µs", f"{de:.0f} µs", f"{ours / de:.1f}"])
    print_table(["budget", "EMAugLag", "DE", "ratio"], rows)


def convex(n: int) -> Problem:
    """n variables and n curved constraints, half of them active at the optimum, where f is 0."""
    rng = np.random.default_rng(0)
    centre, A = rng.uniform(-1, 1, n), rng.normal(size=(n, n)) / np.sqrt(n)
    turn, multipliers = np.linalg.qr(rng.normal(size=(n, n)))[0], np.arange(n) % 2

    def values(X: np.ndarray) -> Values:
        D = X - centre
        f = (np.cosh(D @ turn) - 1) @ np.logspace(0, 1.5, n) - D @ A.T @ multipliers
        return f, D @ A.T + 0.5 * (D**2).mean(1, keepdims=True) + multipliers - 1, D[:, :0]

    return Case(values, [-5] * n, [5] * n, 0.0)


def size(quick: bool) -> None:
    rows = []
    for n in [10] if quick else [100, 300, 1000]:
        methods = {"EMAugLag": _for_two_minutes}
        (run,) = compare(convex(n), methods, seeds=1, n_eval=100 * n, stop_at_target=True).runs
        solved = "yes" if run["success"] else "no"
        rows.append([n, solved, f"{run['n_eval']:,}", f"{run['seconds']:.1f}"])
    print_table(["variables and constraints", "solved", "evaluations", "seconds"], rows)


def _for_two_minutes(problem: Problem, seed: int, n_eval: int) -> None:
    minimize(problem, EMAugLag(), ("time", 120), seed=seed)


def one_constraint(n: int) -> Problem:
    """n variables under one curved constraint. The least f is 0."""
    centre = np.random.default_rng(0).uniform(-1, 1, n)

    def values(X: np.ndarray) -> Values:
        D = X - centre
        g = (np.exp(D / 4) - 1).mean(1, keepdims=True)
        return (np.cosh(D) - 1 - D / 4).mean(1), g, D[:, :0]

    return Case(values, [-5] * n, [5] * n, 0.0)


def equalities(n: int) -> Problem:
    """n curved equalities, each among three of n + 10 variables. The least f is 0."""
    centre = np.random.default_rng(0).uniform(-1, 1, n + 10)

    def values(X: np.ndarray) -> Values:
        D = X - centre
        h = D[:, :n] + 0.1 * D[:, :n] ** 3 - 0.5 * np.sin(D[:, 1 : n + 1]) + 0.3 * D[:, 10:]
        return (np.cosh(D) - 1).mean(1), D[:, :0], h

    return Case(values, [-5] * len(centre), [5] * len(centre), 0.0)


def inequalities(m: int) -> Problem:
    """Ten variables under m planes that touch the unit ball. The least f is 0."""
    normals = np.random.default_rng(0).normal(size=(m, 10))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def values(X: np.ndarray) -> Values:
        return ((X - 2 * normals[0]) ** 2).sum(1) - 1, X @ normals.T - 1, X[:, :0]

    return Case(values, [-10] * 10, [10] * 10, 0.0)


def growth(quick: bool) -> None:
    """Ten times the size, for the evaluations of five Jacobians, each run in a fresh process."""
    sizes = {one_constraint: (100, 1000), equalities: (100, 1000), inequalities: (10**4, 10**5)}
    rows, spawn = [], multiprocessing.get_context("spawn")
    for make, counts in ({equalities: (5,)} if quick else sizes).items():
        for count in counts:
            rows.append([make.__name__.replace("_", " "), f"{count:,}"])
            for has_journal in (False, True):
                with ProcessPoolExecutor(1, spawn) as pool:
                    cells = pool.submit(_costs, make, count, has_journal).result()
                rows[-1] += cells[2:] if has_journal else cells
    header = ["problem", "size", "evaluations", "f", "seconds", "peak memory"]
    print_table([*header, "seconds with a journal", "peak memory", "file"], rows)


def _costs(make: Callable[[int], Problem], count: int, has_journal: bool) -> list[str]:
    problem = make(count)
    n_eval = 5 * (problem.n_var + 1)
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "run.jsonl"), time.process_time()
        algorithm = EMAugLag(journal=path if has_journal else None)
        result = minimize(problem, algorithm, ("n_eval", n_eval), seed=1)
        f = f"{result.F[0]:.1g}" if result.success else "infeasible"
        cells = [f"{n_eval:,}", f, f"{time.process_time() - start:.1f}", _peak_memory()]
        return cells + ([f"{path.stat().st_size / 1e6:,.1f} MB"] if has_journal else [])


def curved(case: Case) -> Case:
    """The same problem in coordinates in which no function is linear, quadratic or sparse."""
    n, width = case.n_var, case.xu - case.xl
    mixing = np.random.default_rng(n).normal(size=(n, n)) * 2 / np.sqrt(n)

    def values(U: np.ndarray) -> Values:
        # Each face of the box stays in its place, so every point is still reached.
        return case.values(case.xl + width * (U + 0.5 * U * (1 - U) * np.sin(U @ mixing)))

    return Case(values, [0] * n, [1] * n, case.f_opt)


def response_surface(n: int) -> Case:
    """A weight under n / 2 fitted limits, all active at the optimum, which is 1. The limits are
    convex, so a descent nears the optimum from outside."""
    rng = np.random.default_rng(n)
    centre, slopes = rng.uniform(0.3, 0.7, n), -(rng.random((n // 2, n)) ** 8)
    bends, weights = rng.normal(size=(n // 2, 3, n)) / np.sqrt(n), -slopes.sum(0)

    def values(X: np.ndarray) -> Values:
        D = X - centre
        g = np.expm1(D @ slopes.T / 10) * 10 + ((bends @ D.T) ** 2).sum(1).T
        return 1 + D @ weights / (weights @ centre), g, D[:, :0]

    return Case(values, [0] * n, [1] * n, 1.0)


def feasible(quick: bool) -> None:
    """The share of runs with a feasible answer, against the budget in Jacobians of n + 1."""
    names = ["g06"] if quick else [name for name in suite("g") if name not in ("g02", "g20")]
    groups = {
        "curved g": [curved(named(name)) for name in names],
        "response surface": [response_surface(n) for n in ([10] if quick else [60, 120])],
    }
    budgets, rows = (2, 5, 10, 20, 50), []
    for group, cases in groups.items():
        runs = [
            (case, run)
            for case in cases
            for run in _runs(case, 1 if quick else 5, budgets[-1] * (case.n_var + 1))
        ]
        for label, gap in {"feasible": np.inf, "feasible and within 2 %": 0.02}.items():
            firsts = [
                _first_below(run, case.f_opt + gap * max(1, abs(case.f_opt))) / (case.n_var + 1)
                for case, run in runs
            ]
            rows.append(
                [group, label, *(f"{np.less_equal(firsts, b).mean():.0%}" for b in budgets)]
            )
    print_table(["problems", "answer", *(f"{b} (n + 1)" for b in budgets)], rows)


def _runs(problem: Problem, n_seeds: int, n_eval: int, **keywords: float) -> list[dict]:
    seeds = range(FIRST_SEED, FIRST_SEED + n_seeds)
    methods = {"EMAugLag": EMAugLag()}
    return compare(
        problem, methods, seeds=seeds, n_eval=n_eval, stop_at_target=True, **keywords
    ).runs


def _first_below(run: dict, target: float) -> float:
    """The evaluations up to the first feasible point that meets the target."""
    return next((spent for spent, f in run["improvements"] if f <= target), np.inf)


def scales(quick: bool) -> None:
    """Evaluations to within 1e-6 of the optimum, under bounds that hide the variables' scales."""
    rows = []
    for name, definition in list(PROBLEMS.items())[: 1 if quick else None]:
        runs = _runs(_case(definition), 1 if quick else 10, 2000, tolerance=1e-6)
        spent = sorted(run["n_eval"] for run in runs if run["success"])
        costs = [f"{f(spent):,.0f}" if spent else "" for f in (statistics.median, max)]
        rows.append([name, f"{len(spent)} of {len(runs)}", *costs])
    print_table(["problem", "solved", "median evaluations", "most"], rows)


def _case(definition: Definition) -> Case:
    f, *constraints, xl, xu, least = definition

    def values(X: np.ndarray) -> Values:
        with np.errstate(all="ignore"):
            return f(X.T), *(np.array(c(X.T)).T if c else X[:, :0] for c in constraints)

    return Case(values, xl, xu, least)


def default_stop(quick: bool) -> None:
    """Seed 1, with no termination given."""
    rows = []
    for name in ["g"] if quick else ["g", "floudas"]:
        problems = {"g04": get_problem("g04")} if quick else suite(name)
        problems.pop("g20", None)
        runs = compare(problems, {"": _with_no_termination}, seeds=1, n_eval=100_000).runs
        spent = sorted(run["n_eval"] for run in runs)
        solved = f"{sum(run['success'] for run in runs)} of {len(runs)}"
        rows.append([name, solved, *(f"{f(spent):,.0f}" for f in (min, statistics.median, max))])
    print_table(["suite", "solved", "fewest evaluations", "median", "most"], rows)


def _with_no_termination(problem: Problem, seed: int, n_eval: int) -> None:
    minimize(problem, EMAugLag(), seed=seed)


PARTS = [long_run, overhead, size, growth, feasible, scales, default_stop]
