"""The experiments of Wang and Wah's MaxQ paper: its flows on fp2.3, and its Table 1."""

import argparse
import statistics
from pathlib import Path

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.optimize import minimize

from pymoo_al import LagrangianFlow, Novel
from pymoo_al.problems import get_problem

# The form, w as 1 / this, adaptation, and the upper bound of x10 to x12, which the paper omits.
FLOWS = [
    ("slack", 1, False, 3),
    ("slack", 10, False, 3),
    ("slack", 15, False, 3),
    ("maxq", 1, False, 3),
    ("maxq", 10, False, 3),
    ("maxq", 15, False, 3),
    ("slack", 1, True, 3),
    ("maxq", 1, True, 3),
    ("maxq", 10, True, 3),
    ("slack", 10, False, 10),
    ("slack", 15, False, 10),
    ("maxq", 10, False, 10),
]
FORMS = {"maxq": "MaxQ", "slack": "Slack"}
# The MaxQ column of Table 1. It gives 6.2 to 6.4 as profits, with the other sign.
PUBLISHED = {
    "fp2.1": -17, "fp2.2": -213, "fp2.3": -15, "fp2.4": -11, "fp2.5": -268, "fp2.6": -39,
    "fp2.7(1)": -394.75, "fp2.7(2)": -884.75, "fp2.7(3)": -8695, "fp2.7(4)": -754.75,
    "fp2.7(5)": -4150.4, "fp2.8": 15639, "fp3.1": 7049.25, "fp3.2": -30665.5, "fp3.3": -310,
    "fp3.4": -4, "fp4.3": -4.51, "fp4.4": -2.217, "fp4.5": -13.4, "fp4.6": -5.51, "fp4.7": -16.75,
    "fp5.2": 1.567, "fp5.4": 1.86, "fp6.2": -400, "fp6.3": -600, "fp6.4": -750, "fp7.2": 56825,
    "fp7.3": 44903,
}  # fmt: skip


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def show_flows(flows: list[tuple[str, int, bool, int]], budget: int) -> dict[str, Result]:
    """Each flow from the centre of the box, unscaled and with the bounds as constraints."""
    header("Flow", "x10..x12 up to", "Ending", "t", "Last f", "Last violation", "Evaluations")
    results = {}
    for form, divisor, adapt, top in flows:
        problem = get_problem("fp2.3")
        problem.xu[9:12] = top
        flow = LagrangianFlow(
            (problem.xl + problem.xu) / 2,
            inequalities=form,
            bounds="constraints",
            weight=1 / divisor,
            adapt_weight=adapt,
        )
        result = minimize(problem, flow, ("n_eval", budget))
        name = f"{form}, w = {f'1/{divisor}' if divisor > 1 else 1}" + ", adapted" * adapt
        results[f"{name}; x10..x12 ≤ {top}"], last = result, result.trace[-1]
        ending = result.message.split(".")[0].removeprefix("Stopped ").removeprefix("because ")
        figures = f"{last['t']:.0f}", f"{last['f']:.4g}", f"{last['max_violation']:.1g}"
        row(name, top, ending, *figures, result.algorithm.evaluator.n_eval)
    return results


def draw_flows(results: dict[str, Result], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 2.9 * np.ceil(len(results) / 3)), layout="constrained")
    panels = figure.subfigures(-(-len(results) // 3), 3, squeeze=False).flat
    for panel, (title, result) in zip(panels, results.items()):
        t, f, violation = np.array([(r["t"], r["f"], r["max_violation"]) for r in result.trace]).T
        shown = t <= 200
        upper, lower = panel.subplots(2, sharex=True)
        upper.plot(t[shown], f[shown], linewidth=1)
        lower.plot(t[shown], violation[shown], linewidth=1, color="tab:red")
        upper.set_title(title, fontsize=10)
        upper.set_ylabel("f")
        lower.set(xlabel="t", ylabel="violation")
        if f.min() < -1000:
            upper.set_yscale("symlog")
            upper.set_yticks([0, -1e2, -1e4, -1e6])
    figure.savefig(path, dpi=90)


def solve(problem: Problem, novel: Novel, seed: int, budget: int) -> tuple[bool, float, int]:
    """Run until a flow ends within 1e-4 of the optimum: whether one did, the best f, the cost."""
    optimum = problem.pareto_front()[0, 0]

    def has_arrived(algorithm: Algorithm) -> bool:
        end = algorithm.pop[0]  # where the latest flow ended
        return bool(end.feas and end.f <= optimum + 1e-4 * abs(optimum))

    def stop_there(algorithm: Algorithm) -> None:
        if has_arrived(algorithm):
            algorithm.termination.terminate()

    with np.errstate(all="ignore"):  # a diverging flow overflows the problem's formulas
        result = minimize(problem, novel, ("n_eval", budget), seed=seed, callback=stop_there)
    f = result.F[0] if result.success else np.inf
    return has_arrived(result.algorithm), f, result.algorithm.evaluator.n_eval


def show_table(methods: dict[str, Novel], names: list[str], seeds: range, budget: int) -> None:
    """Our f is the median of all runs. Evaluations are medians too, with a miss at the budget."""
    columns = [f"{method}: {column}" for method in methods for column in ("solved", "evaluations")]
    header("Problem", "Paper", "Ours", *columns)
    totals = dict.fromkeys(methods, 0)
    for name in names:
        cells, values = [], []
        for method, novel in methods.items():
            solved, f, n_eval = zip(*(solve(get_problem(name), novel, s, budget) for s in seeds))
            cells += [f"{sum(solved)}/{len(seeds)}", f"{np.median(n_eval):,.0f}"]
            totals[method] += sum(solved)
            values += f
        median = statistics.median_high(values)
        row(name, PUBLISHED[name], f"{median:.6g}" if median < np.inf else "infeasible", *cells)
    n_runs = len(names) * len(seeds)
    row("All", "", "", *(cell for n in totals.values() for cell in (f"{n}/{n_runs}", "")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="three flows and three runs")
    add("--only", choices=["flows", "table", "paper"], help="table: Novel(), paper: Novel.paper()")
    add("--seeds", type=int, default=3, help="runs of each form on each problem")
    add("--budget", type=int, default=500_000, help="the most evaluations of one run")
    add("--starts", type=int, default=100, help="starts from each stage")
    add("--forms", nargs="+", choices=list(FORMS), default=list(FORMS))
    add("--problems", nargs="+", choices=list(PUBLISHED), default=list(PUBLISHED), metavar="NAME")
    add("--out", type=Path, metavar="DIR", help="save the figure here")
    args = parser.parse_args()
    if args.quick:
        args.seeds, args.starts, args.forms, args.problems = 1, 2, ["maxq"], ["fp2.2", "fp3.1"]

    if args.only in (None, "flows"):
        results = show_flows(FLOWS[:5:2] if args.quick else FLOWS, budget=30_000)
        if args.out:
            args.out.mkdir(parents=True, exist_ok=True)
            draw_flows(results, args.out / "novel_flows.png")
    for part, make in (("table", Novel), ("paper", Novel.paper)):
        if args.only in (None, part):
            methods = {FORMS[form]: make(3, args.starts, inequalities=form) for form in args.forms}
            names = args.problems[:1] if args.quick and part == "paper" else args.problems
            show_table(methods, names, range(101, 101 + args.seeds), args.budget)


if __name__ == "__main__":
    main()
