"""The example of Rocha, Costa and Fernandes: ten runs of the hyperbolic fish swarm."""

import argparse

from pymoo.optimize import minimize
from tables import print_table

from pymoo_al import AFSAugLag
from pymoo_al.problems import get_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one short run")
    quick = parser.parse_args().quick
    method, rows = AFSAugLag.paper(max_outer=2) if quick else AFSAugLag.paper(), []
    for seed in range(1, 2 if quick else 11):
        result = minimize(get_problem("fish"), method, seed=seed, save_history=True)
        reached = (h for h in result.history if h.opt[0].feas and h.opt[0].f <= -0.04776)
        first = next((entry.evaluator.n_eval for entry in reached), "never")
        f = f"{result.F[0]:.6f}" if result.success else "infeasible"
        rows.append([seed, f, first, result.algorithm.evaluator.n_eval])
    print_table(["Seed", "f", "Evaluations to -0.04776", "Evaluations in all"], rows)


if __name__ == "__main__":
    main()
