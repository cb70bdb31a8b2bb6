"""The figures of docs/benchmarks.md, as Markdown. All parts take hours without --seeds."""

import argparse
import json
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

import benchmark_cases
import benchmark_costs
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from tables import print_table

from pymoo_al import PHR, AFSAugLag, AugLag, EMAugLag
from pymoo_al.compare import Comparison, compare, plot_solved
from pymoo_al.problems import suite

FIRST_SEED = 101  # the defaults were tuned on lower ones
SLSQP = "SLSQP multistart"
HANDLERS = ["feasibility first", "as penalty", "as objective", "adaptive epsilon", "SRES", "ISRES"]
BUDGETS = {"g": 100_000, "floudas": 30_000, "curved": 10_000, "extra": 30_000, "simulators": 10_000}


def problems_of(name: str) -> dict[str, Problem]:
    if name in ("extra", "simulators"):
        return getattr(benchmark_cases, name)()
    if name == "curved":
        names = [g for g in problems_of("g") if g != "g02"]
        return {g: benchmark_costs.curved(benchmark_cases.named(g)) for g in names}
    return {k: v for k, v in suite(name).items() if k != "g20"}  # no feasible point of g20 is known


@dataclass
class Bench:
    quick: bool
    out: Path | None
    jobs: int
    seeds: int | None
    suites: Sequence[str]
    handlers: Sequence[str]

    def among(self, *names: str) -> list[str]:
        return [name for name in names if name in self.suites]

    def run(self, name: str, label: str, algorithm: Any, seeds: int, n_eval: int) -> Comparison:
        """One algorithm on one suite, each run ending at the target. Saved runs are reused."""
        seeds = self.seeds or seeds
        stem = re.sub(r"\W+", "-", f"{name} {label} {seeds} {n_eval}")
        saved = None if self.out is None or self.quick else self.out / f"{stem}.json"
        if saved and saved.exists():
            return Comparison(json.loads(saved.read_text()))
        problems = problems_of(name)
        if self.quick:
            problems, seeds, n_eval = dict(list(problems.items())[3:4]), 1, 200
        report = compare(
            problems, {label: algorithm}, seeds=range(FIRST_SEED, FIRST_SEED + seeds),
            n_eval=n_eval, n_jobs=self.jobs, stop_at_target=True,
        )  # fmt: skip
        if saved:
            saved.write_text(json.dumps(report.runs))
        return report


def costs(report: Comparison) -> list[float]:
    """Evaluations per success on each problem. One that is never solved counts as ten budgets."""
    most = 10 * report.runs[0]["budget"]
    return [min(row["evaluations"] or most, most) for row in report.rows]


def print_summaries(title: str, reports: Iterable[Comparison]) -> None:
    header = [title, "feasible", "solved", "always solved", "evaluations"]
    print_table(header, [_summary(report) for report in reports])


def _summary(report: Comparison) -> list[str]:
    shares = [fmean(run[key] for run in report.runs) for key in ("feasible", "success")]
    always = sum(row["success"] == 1 for row in report.rows)
    return [
        report.runs[0]["algorithm"],
        *(f"{min(share, 0.99) if share < 1 else share:.0%}" for share in shares),  # 100% means all
        f"{always} of {len(report.rows)}",
        f"{geometric_mean(costs(report)):,.0f}",
    ]


def handlers(bench: Bench) -> None:
    runs = []
    for name in bench.among("g", "floudas"):
        seeds = {"EMAugLag": 10, SLSQP: 10, **dict.fromkeys(bench.handlers, 5)}
        reports = [bench.run(name, label, label, count, 10_000) for label, count in seeds.items()]
        print_summaries(name, reports)
        runs += [run for report in reports for run in report.runs]
    if bench.out:
        ax = plot_solved(Comparison(runs))
        ax.figure.savefig(bench.out / "solved.png", dpi=110, bbox_inches="tight")


def handlers_long(bench: Bench) -> None:
    """pymoo's handlers with a budget that suits a population."""
    for name in bench.among("g", "floudas"):
        print_summaries(name, [bench.run(name, k, k, 1, 100_000) for k in bench.handlers])


def default(bench: Bench) -> None:
    """Problem by problem, beside the strongest cheap peer."""
    for name in bench.among(*BUDGETS):
        ours = bench.run(name, "default", EMAugLag(), 10, BUDGETS[name])
        peer = bench.run(name, SLSQP, SLSQP, 5, 10_000)
        print_summaries(name, [ours, peer])
        rows = [[a["problem"], _cell(a), _cell(b)] for a, b in zip(ours.rows, peer.rows)]
        print_table([name, "EMAugLag", SLSQP], rows)


def _cell(row: dict[str, Any]) -> str:
    if not row["success"]:
        return "never"
    return f"{row['evaluations']:,.0f}" + f" ({row['success']:.0%})" * (row["success"] < 1)


def ablation(bench: Bench) -> None:
    variants = {
        "default": EMAugLag(),
        "no local search": EMAugLag(local_search=None),
        "no local search, no multipliers": EMAugLag(
            local_search=None, lagrangian=PHR(damping=1e-99)
        ),
    }
    for name in bench.among("g", "extra"):
        seeds = dict.fromkeys(variants, 3) | {"default": 10}
        runs = [bench.run(name, k, v, seeds[k], BUDGETS[name]) for k, v in variants.items()]
        print_summaries(name, runs)


def inner(bench: Bench) -> None:
    solvers = {"DE": DE(), "PSO": PSO(), "GA": GA(), "CMAES": CMAES()}
    methods = {f"AugLag({name}())": AugLag(solver) for name, solver in solvers.items()}
    methods["AFSAugLag()"] = AFSAugLag()
    print_summaries("g", [bench.run("g", k, v, 3, 30_000) for k, v in methods.items()])
    solvers = {"CMAES": CMAES(), "DE": DE(pop_size=50, variant="DE/rand/1/bin", CR=0.9, F=0.7)}
    methods = {name: AugLag(v, local_search=None) for name, v in solvers.items()}
    print_summaries("g", [bench.run("g", k, v, 3, 100_000) for k, v in methods.items()])


def batches(bench: Bench) -> None:
    plain = bench.run("g", "default", EMAugLag(), 10, BUDGETS["g"])
    rows = []
    for size in (4, 16):
        report = bench.run("g", f"batch_size={size}", EMAugLag(batch_size=size), 10, BUDGETS["g"])
        rounds = geometric_mean(costs(report)) / size  # every round is full
        share = rounds / geometric_mean(costs(plain))
        rows.append([str(size), _summary(report)[2], f"{rounds:.1f}", f"{share:.3f}"])
    print_table(["batch_size", "solved", "rounds", "over the default's evaluations"], rows)


def main() -> None:
    parts = [handlers, handlers_long, default, ablation, inner, batches, *benchmark_costs.PARTS]
    names = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=names, nargs="+", default=names)
    parser.add_argument("--suites", choices=list(BUDGETS), nargs="+", default=list(BUDGETS))
    parser.add_argument("--handlers", choices=HANDLERS, nargs="*", default=HANDLERS)
    parser.add_argument("--seeds", type=int, metavar="N", help="in the parts that run a suite")
    parser.add_argument("--quick", action="store_true", help="one problem and tiny budgets")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep runs and the figure here")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; one for each core")
    args = parser.parse_args()
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
    jobs = 1 if args.quick else args.jobs
    bench = Bench(args.quick, args.out, jobs, args.seeds, args.suites, args.handlers)
    for part in parts:
        if part.__name__ in args.only:
            print(f"\n## {part.__name__}\n")
            part(bench.quick if part in benchmark_costs.PARTS else bench)


if __name__ == "__main__":
    main()
