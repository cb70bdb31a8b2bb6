"""The example of Rocha, Costa and Fernandes: ten runs of the hyperbolic fish swarm."""

import argparse
from typing import Any

from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import AFSAugLag
from pymoo_al.problems import get_problem

FIRST_SEED = 101  # the settings that the paper leaves open were chosen on other seeds
PUBLISHED = -0.047762


def run(seed: int, eq_tol: float) -> tuple[float | None, int | None]:
    """The best feasible f, and the evaluations until it reached the published value."""
    reached = []

    def note(running: Any) -> None:
        if running.opt[0].feas and running.opt[0].f <= PUBLISHED:
            reached.append(running.evaluator.n_eval)

    result = minimize(get_problem("fish"), AFSAugLag.paper(eq_tol=eq_tol), seed=seed, callback=note)
    return result.F[0] if result.success else None, min(reached, default=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four runs at pymoo's tolerance")
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    seeds, rows = range(FIRST_SEED, FIRST_SEED + (4 if args.quick else args.seeds)), []
    for eq_tol in [1e-4] if args.quick else [1e-4, 1e-5]:  # pymoo's, and the paper's β
        runs = [run(seed, eq_tol) for seed in seeds]
        values = [f for f, _ in runs if f is not None]
        counts = sorted(count for _, count in runs if count is not None)
        best = f"{min(values):.6f}" if values else "none"
        costs = [f"{counts[i]:,}" if counts else "never" for i in (0, len(counts) // 2)]
        rows.append([f"{eq_tol:g}", best, len(values), len(counts), *costs])
    header = ["eq_tol", "Best f", f"Feasible, of {len(seeds)}", f"Reach {PUBLISHED}"]
    print_table([*header, "Fewest evaluations to it", "Median"], rows)


if __name__ == "__main__":
    main()
