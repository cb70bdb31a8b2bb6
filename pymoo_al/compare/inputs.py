"""Reads the arguments of `compare`, so that a mistake shows before the first run."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from pymoo_al.compare.handlers import (
    BUILT_IN,
    FOR_ANY_VARIABLES,
    FOR_REAL_ARRAYS,
    Solver,
    run_algorithm,
)
from pymoo_al.core.checks import check_count, check_instance, check_option, check_problem
from pymoo_al.core.space import Space
from pymoo_al.problems.catalog import get_problem, problems_named


def read_problems(given: Any) -> dict[str, Problem]:
    problems = {}
    for name, problem in _by_name("problems", given, _name_problem).items():
        problem = get_problem(problem) if isinstance(problem, str) else problem
        check_instance(f"problems[{name!r}]", problem, Problem, "a pymoo Problem, or 'g05'")
        try:
            check_problem(problem)
            Space(problem)
        except ValueError as error:
            raise ValueError(f"{name!r}: {error}") from None
        problems[name] = problem
    return problems


def read_algorithms(given: Any, problems: Mapping[str, Problem]) -> dict[str, Solver]:
    spaces = {name: Space(problem) for name, problem in problems.items()}
    mixed = [name for name, s in spaces.items() if s.discrete.any() or _needs_dicts(problems[name])]
    if given is None:
        given = list(FOR_ANY_VARIABLES if mixed else FOR_REAL_ARRAYS)
    algorithms = _by_name("algorithms", given, _name_algorithm)
    solvers = {name: _solver(name, algorithm) for name, algorithm in algorithms.items()}
    for algorithm in algorithms.values():
        if mixed and isinstance(algorithm, str) and algorithm not in FOR_ANY_VARIABLES:
            raise ValueError(
                f"{mixed[0]!r} has discrete or named variables, and {algorithm!r} needs an array "
                f"of real ones. Use {', '.join(map(repr, FOR_ANY_VARIABLES))}, or your own."
            )
    return solvers


def _needs_dicts(problem: Problem) -> bool:
    """A `Simulation` has names, but takes arrays too."""
    return isinstance(problem.xl, Mapping)


def read_seeds(given: Any) -> list[int]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(range(1, check_count("seeds", given) + 1))
    seeds = [check_count("Each of the seeds", seed, least=0) for seed in given]
    _check_distinct("seeds", seeds, "A seed repeats the same run.")
    return seeds


def known_optimum(problem: Problem) -> float | None:
    try:
        front = problem.pareto_front()
    except Exception:  # some of pymoo's problems raise for a size whose optimum they don't know
        return None
    return None if front is None or not np.isfinite(front).all() else float(np.min(front))


def _by_name(what: str, given: Any, name_item: Callable[[Any], Mapping]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [pair for item in items for pair in name_item(item).items()]
    for name, _ in pairs:
        if not isinstance(name, str):
            raise TypeError(f"The names of the {what} must be text, not {name!r}.")
    _check_distinct(what, [name for name, _ in pairs], "Pass a dict with a name for each.")
    return dict(pairs)


def _check_distinct(what: str, labels: list, cure: str) -> None:
    if not labels:
        raise ValueError(f"{what} is empty, so there is nothing to compare.")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{what} has {label!r} {count} times. {cure}")


def _name_problem(item: Any) -> Mapping[str, Any]:
    if isinstance(item, str):
        return problems_named(item)
    check_instance("Each of the problems", item, Problem, "a pymoo Problem, or 'g05'")
    # A user's class may well have replaced the method by a plain attribute.
    return {item.name() if callable(item.name) else item.name: item}


def _name_algorithm(item: Any) -> Mapping[str, Any]:
    name = item if isinstance(item, str) else getattr(item, "__name__", type(item).__name__)
    return {name: item}


def _solver(name: str, algorithm: Any) -> Solver:
    label = f"algorithms[{name!r}]"
    if isinstance(algorithm, str):
        return BUILT_IN[check_option("The name of a built-in algorithm", algorithm, BUILT_IN)]
    if callable(algorithm) and not isinstance(algorithm, type | Algorithm):
        try:
            inspect.signature(algorithm).bind("problem", "seed", "n_eval")
        except TypeError:
            raise TypeError(
                f"{label} is a function, so it must take (problem, seed, n_eval) and do one run. "
                "An algorithm can be passed as it is, such as DE(): each run gets a copy."
            ) from None
        return algorithm
    check_instance(label, algorithm, Algorithm, "DE() or EMAugLag()")
    if algorithm.problem is not None:
        raise ValueError(f"{label} is already set up on a problem. Pass a new instance.")
    if getattr(algorithm, "journal", None) is not None:
        raise ValueError(
            f"{label} has a journal, from which a run would get the points of other runs for "
            "free. Leave journal= out."
        )
    return partial(run_algorithm, algorithm)
