"""What each of the SQP's heuristics earns: the evaluations without it, over those with it."""

import argparse
import contextlib
import math
import os
from collections.abc import Iterator
from statistics import geometric_mean

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

from benchmark_cases import Case, extra, named, simulators
from benchmark_costs import curved
from benchmark_populations import without
from tables import print_table

from pymoo_al.compare import compare
from pymoo_al.local.sqp.bundle import BUNDLE
from pymoo_al.local.sqp.direction import DIRECTION
from pymoo_al.local.sqp.feasibility import FEASIBILITY
from pymoo_al.local.sqp.hessian import HESSIAN
from pymoo_al.local.sqp.jacobian import JACOBIAN
from pymoo_al.local.sqp.line_search import LINE_SEARCH
from pymoo_al.local.sqp.pattern import PATTERN
from pymoo_al.local.sqp.predictor import PREDICTOR
from pymoo_al.local.sqp.recovery import RECOVERY
from pymoo_al.local.sqp.restoration import RESTORATION
from pymoo_al.local.sqp.safeguards.flags import FLAGS
from pymoo_al.local.sqp.safeguards.kinks import KINKS
from pymoo_al.problems import suite

# The table, the constant, and the value that switches the heuristic off.
SWITCHES = {
    "second-order correction": (LINE_SEARCH, "max_corrections", 0),
    "refined step": (LINE_SEARCH, "costly", math.inf),
    "retry beside a failed point": (LINE_SEARCH, "after_lone_failure", LINE_SEARCH.after_failures),
    "second-order predictor": (PREDICTOR, "negligible", math.inf),
    "self-scaling": (HESSIAN, "scaling_power", 0.0),
    "Jacobian pattern": (PATTERN, "max_samples", 1),
    "Broyden's update": (JACOBIAN, "max_drift", -1.0),
    "wide subproblem": (DIRECTION, "widest_radius", 0.0),
    "damped restoration": (RESTORATION, "first_damping", 0.0),
    "projection on the way": (FEASIBILITY, "interval", math.inf),
    "restart": (RECOVERY, "hoped_tolerances", -math.inf),
    "probe for a worst-of limit": (KINKS, "long_step", math.inf),
    "polyhedral cuts": (BUNDLE, "distant", math.inf),
    "secant update of a flag": (FLAGS, "max_turns", 1),
}


@contextlib.contextmanager
def switched_off(name: str) -> Iterator[None]:
    """For this process. The tables are frozen against all but such an experiment."""
    table, constant, value = SWITCHES[name]
    usual = getattr(table, constant)
    object.__setattr__(table, constant, value)
    try:
        yield
    finally:
        object.__setattr__(table, constant, usual)


def evaluations(problems: dict[str, Case], seeds: int, budget: int) -> float:
    """The geometric mean over the runs. One that fails counts as three budgets."""
    report = compare(
        problems,
        {"": without("ModelSearch")},
        seeds=range(101, 101 + seeds),
        n_eval=budget,
        stop_at_target=True,
    )
    return geometric_mean(run["n_eval"] if run["success"] else 3 * budget for run in report.runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem and one heuristic")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=1500)
    args = parser.parse_args()
    names, suites = ["Broyden's update"], {"g21": {"g21": curved(named("g21"))}}
    if not args.quick:
        bent = {name: curved(named(name)) for name in suite("g") if name not in ("g02", "g20")}
        suites = {"curved": bent, "floudas": suite("floudas"), "extra": extra()}
        names, suites["simulators"] = list(SWITCHES), simulators()
    usual = [evaluations(problems, args.seeds, args.budget) for problems in suites.values()]
    rows = []
    for name in names:
        with switched_off(name):
            costs = [evaluations(problems, args.seeds, args.budget) for problems in suites.values()]
        rows.append([name, *(f"{cost / base:.2f}" for cost, base in zip(costs, usual))])
    print_table(["without", *suites], rows)


if __name__ == "__main__":
    main()
