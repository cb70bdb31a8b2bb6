"""The parts of benchmark.py that time the optimiser itself, and watch its default stop."""

import statistics
import sys
import time

import numpy as np
from benchmark_cases import Case, Values
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import EMAugLag
from pymoo_al.compare import compare
from pymoo_al.problems import get_problem, suite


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
    import resource

    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def overhead(quick: bool) -> None:
    """Processor time per evaluation on the g-suite, the problem's own included."""
    problems = [get_problem("g06")] if quick else list(suite("g").values())

    def microseconds(algorithm: Algorithm, n_eval: int) -> float:
        start = time.process_time()
        runs = (minimize(problem, algorithm, ("n_eval", n_eval), seed=1) for problem in problems)
        spent = sum(run.algorithm.evaluator.n_eval for run in runs)
        return 1e6 * (time.process_time() - start) / spent

    rows = []
    for n_eval in [200] if quick else [1000, 5000, 30_000]:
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


PARTS = [long_run, overhead, size, default_stop]
