"""The experiments of Rocha and Fernandes: Table 1, and Hooke-Jeeves against the random search."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
from tables import print_table

from pymoo_al import EMAugLag, HookeJeeves, RandomLine
from pymoo_al.compare import compare, plot_profile
from pymoo_al.problems import get_problem

PUBLISHED = {  # f_best and f_avg
    "g01": (-15.0, -15.0), "g02": (-0.7625, -0.63387), "g03": (-0.99634, -0.92664),
    "g04": (-30665.55, -30665.55), "g05": (5126.497, 5126.498), "g06": (-6945.097, -6761.717),
    "g07": (24.3062, 24.3062), "g08": (-0.09583, -0.08992), "g09": (680.63, 680.691),
    "g10": (7074.93, 7217.08), "g11": (0.75, 0.75),
}  # fmt: skip


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.7g}"


def table_1(names: list[str], seeds: int, n_eval: int) -> None:
    report = compare(names, {"paper": EMAugLag.paper(100)}, seeds=seeds, n_eval=n_eval, n_jobs=-1)
    rows = []
    for name, row in zip(names, report.rows):
        values = (
            get_problem(name).pareto_front()[0, 0],
            *PUBLISHED[name],
            row["f_best"],
            row["f_avg"],
        )
        rows.append([name, *map(number, values), f"{row['feasible']:.0%}"])
    header = ["Problem", "f*", "Paper: best", "Paper: mean", "Here: best", "Here: mean", "Feasible"]
    print_table(header, rows)


def profiles(problems: str, seeds: int, n_eval: int, out: Path | None) -> None:
    searches = {"Hooke-Jeeves": HookeJeeves(), "random": RandomLine()}
    variants = {name: EMAugLag.paper(local_search=search) for name, search in searches.items()}
    report = compare(problems, variants, seeds=seeds, n_eval=n_eval, n_jobs=-1)
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    rows = []
    for metric, ax in zip(["f_avg", "f_best"], axes):
        plot_profile(report, metric, ax=ax)
        values = [
            max(row["target"], row[metric]) if row["feasible"] else float("inf")
            for row in report.rows
        ]
        pairs = list(zip(values[::2], values[1::2]))
        rows.append(
            [metric, sum(a < b for a, b in pairs), sum(b < a for a, b in pairs), len(pairs)]
        )
    print_table(["By", "Hooke-Jeeves is better", "Random is better", "Problems"], rows)
    if out:
        figure.savefig(out / "em_profiles.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem and a small budget")
    parser.add_argument("--seeds", type=int, default=3, help="the paper has 25 and 30")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the figure here")
    args = parser.parse_args()
    if args.quick:
        table_1(["g08"], 1, 1000)
        profiles("g08", 1, 1000, args.out)
    else:
        table_1(list(PUBLISHED), args.seeds, 100_000)
        profiles("g", args.seeds, 20_000, args.out)


if __name__ == "__main__":
    main()
