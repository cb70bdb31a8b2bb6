"""Is EMAugLag better on my problem? Run it beside pymoo's constraint handlers and SLSQP."""

import argparse
from pathlib import Path

import numpy as np
from pymoo.core.problem import ElementwiseProblem

from pymoo_al.compare import compare, plot_profile, plot_solved


class Spring(ElementwiseProblem):
    """The lightest coil spring within limits on deflection, shear stress, surge and diameter."""

    def __init__(self) -> None:
        super().__init__(n_var=3, n_ieq_constr=4, xl=[0.05, 0.25, 2], xu=[2, 1.3, 15])

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        wire, coil, turns = x
        shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire))
        out["F"] = (turns + 2) * coil * wire**2
        out["G"] = [
            1 - coil**3 * turns / (71785 * wire**4),
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed and a small budget")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the tables and a figure here")
    args = parser.parse_args()

    report = compare(
        [Spring(), "g11"] if args.quick else [Spring(), "g05", "g06", "g08", "g11", "g24"],
        seeds=1 if args.quick else 5,
        n_eval=1000 if args.quick else 20_000,
        n_jobs=1 if args.quick else -1,
        stop_at_target=True,
    )
    print(report)

    if args.out:
        from matplotlib.figure import Figure

        args.out.mkdir(parents=True, exist_ok=True)
        report.to_csv(args.out / "handlers.csv")
        report.to_markdown(args.out / "handlers.md")
        figure = Figure(figsize=(11, 4), layout="constrained")
        left, right = figure.subplots(1, 2)
        plot_solved(report, left)
        plot_profile(report, "evaluations", right)
        figure.savefig(args.out / "handlers.png", dpi=150)


if __name__ == "__main__":
    main()
