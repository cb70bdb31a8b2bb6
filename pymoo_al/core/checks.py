"""Checks on settings. Each names the argument, what it got and what it needs."""

import difflib
import inspect
import math
import os
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any

from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.util.archive import Archive

PYMOO_KEYWORDS = (
    "termination", "output", "display", "callback", "archive", "return_least_infeasible",
    "save_history", "verbose", "progress", "seed", "evaluator",
)  # fmt: skip
_PYMOO_PARTS: dict[str, tuple[Any, str]] = {
    "callback": (Callable, "a Callback or a function of the algorithm"),
    "output": (Callable, "SingleObjectiveOutput()"),
    "display": (Callable, "Display()"),
    "archive": (Archive, "SingleObjectiveArchive()"),
    "evaluator": (Evaluator, "Evaluator()"),
}
TWO_OBJECTIVES = (
    "For the trade-off, sweep a limit on the second with warm starts: see the recipe in "
    "docs/recipes.md#two-objectives."
)


class NeedsInstance:
    """`minimize` starts by reading `algorithm.problem`. On a class, this explains the mistake."""

    def __get__(self, instance: Any, owner: type) -> Any:
        raise AttributeError(_needs_instance("minimize()", owner))


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}.")
    return int(value)


def check_number(name: str, value: Any, above: float = 0.0, below: float = math.inf) -> float:
    """Require a number strictly between two limits."""
    wanted = f"a finite number above {above:g}" + (f" and below {below:g}" * (below < math.inf))
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be {wanted}, not {value!r}.")
    if not above < float(value) < below:
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")
    return float(value)


def check_option(name: str, value: Any, options: Collection[Any]) -> Any:
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}.")
    return value


def check_instance(name: str, value: Any, kind: type, example: str) -> None:
    if isinstance(value, type):
        raise TypeError(_needs_instance(name, value))
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be something like {example}, not {value!r}.")


def _needs_instance(name: str, kind: type) -> str:
    return f"{name} got the class {kind.__name__} and needs an instance: write {kind.__name__}()."


def name_of(algorithm: Any) -> str:
    """As the user writes it. A private class says how in `_made_by`."""
    return str(vars(type(algorithm)).get("_made_by", type(algorithm).__name__))


def check_keywords(
    owner: str, given: Iterable[str], allowed: Collection[str], taken_earlier: Collection[str] = ()
) -> None:
    """pymoo drops unknown keywords silently, which hides typos."""
    for name in given:
        if name not in allowed:
            known = sorted({*allowed, *taken_earlier} - {name})
            near = difflib.get_close_matches(name, known, n=1)
            cure = f"Did you mean {near[0]!r}?" if near else f"It takes {', '.join(known)}."
            raise TypeError(f"{owner} got the unknown keyword {name!r}. {cure}")


def check_setup_keywords(algorithm: Any, given: dict[str, Any], own: Collection[str]) -> None:
    """pymoo uses its parts only after the first evaluations, which a mistake would then waste."""
    for name in given:
        if name in own and name not in PYMOO_KEYWORDS:
            raise TypeError(
                f"{name} is a setting of the algorithm, not of minimize() or setup(): "
                f"write {name_of(algorithm)}({name}=...)."
            )
    check_keywords("minimize() or setup()", given, PYMOO_KEYWORDS)
    for name, (kind, example) in _PYMOO_PARTS.items():
        if (part := given.get(name, getattr(algorithm, name))) is not None:
            check_instance(name, part, kind, example)


def keywords_of(kind: type, base: type) -> set[str]:
    """The named arguments of the constructors from `kind` up to `base`."""
    signatures = [inspect.signature(c) for c in kind.__mro__ if issubclass(c, base)]
    parameters = [p for signature in signatures for p in signature.parameters.values()]
    return {p.name for p in parameters if p.kind is not p.VAR_KEYWORD}


def check_path(name: str, value: Any) -> None:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise TypeError(f"{name} must be the path of a file, not {value!r}.")


def check_problem(problem: Any) -> None:
    check_instance("The problem", problem, Problem, "a pymoo Problem or ElementwiseProblem")
    if problem.n_obj != 1:
        raise ValueError(
            f"The problem has n_obj = {problem.n_obj}, and these methods take a single objective. "
            f"Combine the objectives, or turn all but one into constraints. {TWO_OBJECTIVES}"
        )
    for name in ("n_ieq_constr", "n_eq_constr"):
        check_count(f"The problem's {name}", getattr(problem, name), least=0)
