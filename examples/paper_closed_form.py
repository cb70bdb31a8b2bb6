"""The closed-form multiplier against two standard updates: in its paper's set-up, and under EM."""

import argparse
from typing import Any

import numpy as np
from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import ClosedForm, EMAugLag
from pymoo_al.papers.closed_form import CONSTANTS, solve
from pymoo_al.problems import get_problem

FIRST_SEED = 101
TOLERANCE = 1e-3  # on f
RULES = {
    "ClosedForm.paper()": ClosedForm.paper(),
    "ClosedForm()": ClosedForm(),
    "Hestenes": ClosedForm("hestenes"),
    "λ = 2rh": ClosedForm("no-sum"),
}


def in_the_papers_set_up(name: str, rule: ClosedForm) -> str:
    """From x = 0, with a gradient method, to a tolerance of 1e-5."""
    problem = get_problem(name)
    outcome = solve(problem, rule)
    verdict = ""
    if outcome.violation > 10 * CONSTANTS.tolerance:
        verdict = f", ends at h = {outcome.violation:.2g}"
    elif outcome.f > problem.pareto_front()[0, 0] + TOLERANCE:
        verdict = f", local: f = {outcome.f:.3g}"
    return f"{outcome.n_eval:,} ({outcome.n_outer}){verdict}"


def under_em(name: str, rule: ClosedForm, seeds: range, n_eval: int) -> list[int]:
    """Runs solved, evaluations, updates by the formula, and all updates of a multiplier."""
    target, totals = get_problem(name).pareto_front()[0, 0] + TOLERANCE, np.zeros(4, dtype=int)

    def stop_at_target(running: Any) -> None:
        if running.opt[0].feas and running.opt[0].f <= target:
            running.termination.terminate()

    for seed in seeds:
        method = EMAugLag(lagrangian=rule, local_search=None, callback=stop_at_target)
        result = minimize(get_problem(name), method, ("n_eval", n_eval), seed=seed)
        used = np.array([record["closed_form"] for record in result.trace])
        solved = result.success and result.F[0] <= target
        totals += [solved, result.algorithm.evaluator.n_eval, int(used.sum()), used.size]
    return totals.tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one problem and one seed")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    names = ["eq5"] if args.quick else [f"eq{number}" for number in range(1, 9)]
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if args.quick else args.seeds))
    rows = [
        [name, *(in_the_papers_set_up(name, rule) for rule in RULES.values())] for name in names
    ]
    print_table(["Problem", *RULES], rows)

    n_eval, rows = 3000 if args.quick else 15_000, []
    for label, rule in RULES.items():
        totals = np.sum([under_em(name, rule, seeds, n_eval) for name in names], axis=0)
        solved, spent, by_formula, updates = totals
        cost = f"{spent / solved:,.0f}" if solved else "none"
        runs = f"{solved} of {len(names) * len(seeds)}"
        rows.append([label, runs, cost, f"{by_formula:,} of {updates:,}"])
    print_table(["Under EM", "Solved", "Evaluations per success", "Updates by the formula"], rows)


if __name__ == "__main__":
    main()
