"""The discrete designs of docs/benchmarks.md, as Markdown."""

import argparse
import os
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

from tables import print_table

from pymoo_al.compare import compare
from pymoo_al.problems import suite

FIRST_SEED = 101  # the defaults were tuned on lower ones
# How far above the best known f counts as solved: relative, but absolute where f is below 1.
TOLERANCES = {"gears": 1e-9, "truss": 2e-3, "hanoi": 1e-2}


def cell(runs: list[dict]) -> str:
    """The runs solved and their median cost, or else how far off the median run ended."""
    if costs := [run["n_eval_to_target"] for run in runs if run["success"]]:
        return f"{len(costs)}/{len(runs)}, {median(costs):,.0f}"
    gap = median(float("inf") if r["f"] is None else r["f"] / r["f_opt"] - 1 for r in runs)
    return f"0/{len(runs)}, " + ("infeasible" if gap == float("inf") else f"{100 * gap:+.2g} %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem and a small budget")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    rows, names = [], []
    for name in ["process2"] if args.quick else suite("mixed"):
        report = compare(
            name,
            seeds=range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds)),
            n_eval=200 if args.quick else 5000,
            tolerance=TOLERANCES.get(name, 1e-4),
            stop_at_target=True,
            n_jobs=args.jobs,
        )
        names = [row["algorithm"] for row in report.rows]
        rows.append([name, *(cell([r for r in report.runs if r["algorithm"] == n]) for n in names)])
    print_table(["Problem", *names], rows)


if __name__ == "__main__":
    main()
