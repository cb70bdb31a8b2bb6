"""The experiments of Rocha and Fernandes: Table 1, and Hooke-Jeeves against the random search.

Their budgets count only the population's points, and they report the last iterate, feasible or not.
"""

import argparse
import os
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny

import numpy as np
from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import EMAugLag, HookeJeeves, RandomLine
from pymoo_al.problems import get_problem, suite

FIRST_SEED = 101
POP_SIZE = 100  # of Table 1
PUBLISHED = {  # f_best and f_avg
    "g01": (-15.0, -15.0), "g02": (-0.7625, -0.63387), "g03": (-0.99634, -0.92664),
    "g04": (-30665.55, -30665.55), "g05": (5126.497, 5126.498), "g06": (-6945.097, -6761.717),
    "g07": (24.3062, 24.3062), "g08": (-0.09583, -0.08992), "g09": (680.63, 680.691),
    "g10": (7074.93, 7217.08), "g11": (0.75, 0.75),
}  # fmt: skip


class Run(NamedTuple):
    last_f: float  # of the last outer iterate
    last_violation: float
    best_f: float  # of all feasible points; inf if there is none
    best_f_in_budget: float  # the same, when every evaluation counts
    n_eval: int


def run(name: str, algorithm: Any, seed: int, n_gen: int) -> Run:
    in_budget = [np.inf]

    def note(running: Any) -> None:
        if running.evaluator.n_eval <= POP_SIZE * n_gen and running.opt[0].feas:
            in_budget.append(running.opt[0].f)

    result = minimize(get_problem(name), algorithm, ("n_gen", n_gen), seed=seed, callback=note)
    last, best = result.trace[-1], result.F[0] if result.success else np.inf
    return Run(last["f"], last["violation"], best, in_budget[-1], result.algorithm.evaluator.n_eval)


def best_and_mean(values: Any) -> list[str]:
    found = [value for value in values if np.isfinite(value)]
    return [f"{min(found):.7g}", f"{np.mean(found):.7g}"] if found else ["none", "none"]


def table_1(names: list[str], seeds: range, n_gen: int) -> None:
    as_paper, as_ours = [], []
    for name in names:
        runs = [run(name, EMAugLag.paper(POP_SIZE), seed, n_gen) for seed in seeds]
        last_f, violations, best_f, in_budget, n_eval = np.transpose(runs)
        optimum = get_problem(name).pareto_front()[0, 0]
        published = [f"{value:.7g}" for value in (optimum, *PUBLISHED[name])]
        here = [*best_and_mean(last_f), f"{violations.max():.1g}", f"{n_eval.mean():,.0f}"]
        as_paper.append([name, *published, *here])
        feasible = [f"{np.isfinite(f).sum()} of {len(f)}" for f in (in_budget, best_f)]
        as_ours.append([name, *best_and_mean(in_budget), *feasible])
    header = ["Problem", "f*", "Paper: best", "Paper: mean", "Best", "Mean", "Worst violation"]
    print_table([*header, "Evaluations"], as_paper)
    print_table(["Problem", "Best", "Mean", "Feasible", "Feasible in the paper's budget"], as_ours)


def profiles(names: list[str], seeds: range, max_outer: int, out: Path | None) -> None:
    """Each run goes to the paper's limits: 50 outer iterations of up to 30 generations."""
    searches = {"Hooke-Jeeves": HookeJeeves(), "Random": RandomLine()}
    errors, n_eval = np.zeros((2, len(names), len(seeds))), np.zeros(2)
    for i, search in enumerate(searches.values()):
        for j, name in enumerate(names):
            method = EMAugLag.paper(max_outer=max_outer, local_search=search)
            runs = [run(name, method, seed, 31 * max_outer + 1) for seed in seeds]
            optimum = get_problem(name).pareto_front()[0, 0]
            errors[i, j] = [(r.best_f - optimum) / max(1, abs(optimum)) for r in runs]
            n_eval[i] += np.mean([r.n_eval for r in runs]) / len(names)
    errors = np.maximum(errors, 1e-6)  # the paper's tolerance: closer values tie
    metrics = {"f_avg": errors.mean(2), "f_best": errors.min(2)}
    rows: list[list[object]] = []
    for metric, (ours, theirs) in metrics.items():
        rows.append([f"Problems with the better {metric}", sum(ours < theirs), sum(theirs < ours)])
    rows.append(["Runs with a feasible point", *np.isfinite(errors).sum((1, 2))])
    rows.append(["Mean evaluations", *(f"{n:,.0f}" for n in n_eval)])
    print_table([f"{len(names)} problems, {errors[0].size} runs", *searches], rows)
    if out:
        plot(metrics, list(searches), out / "em_profiles.png")


def plot(metrics: dict[str, np.ndarray], labels: list[str], path: Path) -> None:
    """Dolan and Moré's profiles: the share of problems within a factor τ of the least error."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    taus = np.geomspace(1, 1e6, 300)
    for ax, (metric, errors) in zip(axes, metrics.items()):
        for label, own in zip(labels, errors):
            within = np.isfinite(own) & (own <= taus[:, None] * errors.min(0))
            ax.semilogx(taus, within.mean(1), label=label)
        ax.set(title=metric, xlabel="τ", ylabel="share of problems", ylim=(0, 1))
        ax.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem and a small budget")
    parser.add_argument("--only", choices=["table", "profiles"])
    parser.add_argument("--problems", nargs="+", help="for the profiles; the paper has all of g")
    parser.add_argument("--seeds", type=int, default=3, help="the paper has 25 and 30")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the figure here")
    args = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds))
    if args.only != "profiles":
        table_1(["g11"] if args.quick else list(PUBLISHED), seeds, 400 if args.quick else 1000)
    if args.only != "table":
        names = ["g08"] if args.quick else args.problems or list(suite("g"))
        profiles(names, seeds, 2 if args.quick else 50, args.out)


if __name__ == "__main__":
    main()
