"""Every algorithm on every problem from every seed."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from pymoo_al.compare import inputs
from pymoo_al.compare.comparison import Comparison
from pymoo_al.compare.handlers import Solver
from pymoo_al.compare.progress import is_watched, with_bar
from pymoo_al.compare.runs import Goal, Job, Plan
from pymoo_al.compare.workers import run_in_processes
from pymoo_al.core.checks import check_count, check_number, check_option
from pymoo_al.problems.g_suite import Cec2006

Contestant: TypeAlias = Algorithm | Solver | str


def compare(
    problems: Problem | str | Iterable[Problem | str] | Mapping[str, Problem | str],
    algorithms: Mapping[str, Contestant] | Iterable[Contestant] | Contestant | None = None,
    *,
    seeds: int | Iterable[int] = 5,
    n_eval: int = 10_000,
    n_jobs: int = 1,
    stop_at_target: bool = False,
    tolerance: float = 1e-4,
    relative: bool | None = None,
    gradients: bool = False,
    progress: bool | None = None,
) -> Comparison:
    """Run every algorithm on every problem from every seed, and return the `Comparison`.

    Evaluations are counted and points are judged outside the algorithms. Feasible means inside
    the bounds, `g <= 0` and `|h| <= 1e-4`. A run is a success at its first feasible point with
    `f <= target`, and the batch that holds that point is charged whole. The target is the
    problem's `pareto_front()`, or else the best value that any run found, plus the tolerance.
    A run that raises is a failure, and is shown with its exception.

    Args:
        problems: A pymoo problem, the name of a problem or a suite of `pymoo_al.problems`, a list
            of these, or a dict of problems by name.
        algorithms: A dict by name, or a list. Each is a pymoo algorithm, a function
            `(problem, seed, n_eval)` that does one run, or the name of a built-in one. The default
            is "EMAugLag", "feasibility first", "as penalty", "as objective",
            "adaptive epsilon", "SRES", "ISRES" and "SLSQP multistart". If a problem has discrete
            or named variables, other than a `Simulation`'s reals,
            it is "EMAugLag", "MixedVariableGA" and "differential_evolution".
        seeds: The seeds to pass to `minimize`, or a number n for the seeds 1 to n.
        n_eval: The most evaluations that one run gets.
        n_jobs: How many processes share the runs, or -1 for one on each core. With several, each
            evaluates its points in a plain loop, and not through the problem's own runner.
        stop_at_target: Whether a run ends at its success. That needs a known optimum, and leaves
            f_best and f_avg no better than they were at that moment.
        tolerance: How far above the optimum the target is.
        relative: Whether the tolerance is multiplied by `max(1, |optimum|)`. By default it is,
            except on g01 to g24, where the rule of CEC 2006 is absolute.
        gradients: Whether the algorithms get the problem's `dF`, `dG` and `dH`.
        progress: Whether to draw a progress bar on stderr. By default, in a terminal or a notebook.
    """
    named = inputs.read_problems(problems)
    solvers = inputs.read_algorithms(algorithms, named)
    all_seeds = inputs.read_seeds(seeds)
    n_jobs = (os.cpu_count() or 1) if n_jobs == -1 else check_count("n_jobs", n_jobs)
    tolerance = check_number("tolerance", tolerance)
    check_option("relative", relative, (True, False, None))
    check_option("progress", progress, (True, False, None))
    plan = Plan(
        problems=named,
        solvers=solvers,
        n_eval=check_count("n_eval", n_eval),
        stop_at_target=check_option("stop_at_target", stop_at_target, (True, False)),
        gradients=check_option("gradients", gradients, (True, False)),
        goals={name: _goal(problem, tolerance, relative) for name, problem in named.items()},
    )
    jobs = [Job(name, solver, seed) for name in named for solver in solvers for seed in all_seeds]
    in_turn = ((job, plan.run(job)) for job in jobs)
    show_bar = is_watched() if progress is None else progress
    with contextlib.closing(
        run_in_processes(plan, jobs, n_jobs) if n_jobs > 1 else in_turn
    ) as done:
        runs = dict(with_bar(done, len(jobs)) if show_bar else done)
    return Comparison(runs[job] for job in jobs)


def _goal(problem: Problem, tolerance: float, relative: bool | None) -> Goal:
    if relative is None:
        relative = not isinstance(problem, Cec2006)
    return Goal(inputs.known_optimum(problem), tolerance, relative)
