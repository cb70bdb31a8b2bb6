"""Time to the optimum when evaluations take unequal times, and how busy the workers are.

The first table is from a simulated clock, on which an evaluation takes a lognormal time with a mean
of 1. The second is from the real clock, with processes that sleep.
"""

import argparse
import heapq
import itertools
import os
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

import numpy as np
from benchmark_cases import named
from benchmark_costs import curved
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import EMAugLag, read_journal
from pymoo_al.problems import get_problem

FIRST_SEED = 101  # the defaults were tuned on lower ones
# Each is curved, so that none is linear. g02 is seldom solved, and g20 has no known feasible point.
PROBLEMS = [f"g{number:02}" for number in range(1, 25) if number not in (2, 20)]
SPREAD = 1.0  # of the logarithm of an evaluation's time
TOLERANCE = 1e-4  # above the optimum, relative to it where it exceeds 1
SLEEPS = 0.05, 0.5  # seconds, on the real clock


class Trial(NamedTuple):
    problem: str
    keyword: str  # "workers" or "batch_size"
    n_workers: int
    seed: int
    n_eval: int


class Timed(NamedTuple):
    is_solved: bool
    time: float
    busy: float  # the workers' share of that time


def on_simulated_clock(trial: Trial) -> Timed:
    problem, rng = curved(named(trial.problem)), np.random.default_rng(trial.seed)
    optimum = float(problem.pareto_front().item())
    target = optimum + TOLERANCE * max(1.0, abs(optimum))
    algorithm = EMAugLag(**{trial.keyword: trial.n_workers})
    algorithm.setup(problem, termination=("n_eval", trial.n_eval), seed=trial.seed)
    now, busy, is_solved = 0.0, 0.0, False
    running: list[tuple[float, Individual]] = []
    while algorithm.has_next() and not is_solved:
        if trial.keyword == "workers" or not running:  # a round waits for its slowest
            for point in algorithm.ask():
                heapq.heappush(running, (now + rng.lognormal(-(SPREAD**2) / 2, SPREAD), point))
        if not running:
            break
        busy += (running[0][0] - now) * len(running)
        now, point = heapq.heappop(running)
        done = Population.create(point)
        done.set(**problem.evaluate(done.get("X"), return_as_dictionary=True))
        algorithm.tell(infills=done)
        is_solved = bool(point.feas and point.f <= target)
    return Timed(is_solved, now, busy / trial.n_workers / now)


def simulated(names: list[str], counts: list[int], seeds: range, n_eval: int, jobs: int) -> None:
    rows = []
    with ProcessPoolExecutor(jobs) as pool:
        for count, keyword in itertools.product(counts, ("batch_size", "workers")):
            trials = [Trial(name, keyword, count, seed, n_eval) for name in names for seed in seeds]
            solved, times, busy = zip(*(pool.map if jobs > 1 else map)(on_simulated_clock, trials))
            shares = f"{fmean(solved):.0%}", f"{geometric_mean(times):.1f}", f"{fmean(busy):.0%}"
            rows.append([f"{keyword}={count}", *shares])
    print_table(["simulated clock", "solved", "time", "workers busy"], rows)


class Sleeping(Problem):
    """g07, where each point sleeps for a time of its own."""

    def __init__(self, scale: float) -> None:
        self.g07, self.scale = get_problem("g07"), scale
        sizes = {"n_var": self.g07.n_var, "n_ieq_constr": self.g07.n_ieq_constr}
        super().__init__(xl=self.g07.xl, xu=self.g07.xu, **sizes)

    def _evaluate(self, X: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        time.sleep(self.scale * np.random.default_rng(zlib.crc32(X.tobytes())).uniform(*SLEEPS))
        out["F"], out["G"] = self.g07.evaluate(X)


def real(count: int, n_eval: int, scale: float) -> None:
    """The time includes the start and the end of the processes."""
    rows = []
    # The timeout is there to give the rounds the same pool.
    for keyword, more in (("batch_size", {"timeout": 60}), ("workers", {})):
        with tempfile.TemporaryDirectory() as folder:
            journal, start = Path(folder) / "run.jsonl", time.perf_counter()
            algorithm = EMAugLag(journal=journal, **{keyword: count}, **more)
            minimize(Sleeping(scale), algorithm, ("n_eval", n_eval), seed=FIRST_SEED)
            seconds = time.perf_counter() - start
            busy = read_journal(journal).get("seconds").sum() / count / seconds
        rows.append([f"{keyword}={count}", f"{seconds:.1f}", f"{busy:.0%}"])
    print_table([f"real clock, {n_eval} evaluations", "seconds", "workers busy"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["simulated", "real"])
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 32], metavar="K")
    parser.add_argument("--seeds", type=int, default=5, metavar="N")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="for the simulated clock")
    parser.add_argument("--quick", action="store_true", help="one problem and tiny budgets")
    args = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + args.seeds)
    if args.quick:
        simulated(["g04"], [4], seeds[:1], 400, jobs=1)
        real(2, 10, scale=0.01)
        return
    if args.only != "real":
        simulated(PROBLEMS, args.workers, seeds, 10_000, args.jobs)
    if args.only != "simulated":
        real(args.workers[0], 400, scale=1.0)


if __name__ == "__main__":
    main()
