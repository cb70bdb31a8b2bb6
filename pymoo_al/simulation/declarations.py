"""Reads the arguments of `Simulation`, and refuses what could mean two things."""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer, Real, Variable

from pymoo_al.core.checks import TWO_OBJECTIVES
from pymoo_al.core.choices import is_number
from pymoo_al.core.goals import Goals, Limit, end_of, listed, suggestion

_KINDS = "(low, high) for a real, range(low, high + 1) for whole numbers, or a list of options"


def read_variables(given: Any) -> dict[str, Variable]:
    _check_names("variables", given, '{"wall": (0.001, 0.012), "bolts": range(4, 13)}')
    if not given:
        raise ValueError(f"variables is empty. Give each variable's name, with {_KINDS}.")
    return {name: _variable(f"variables[{name!r}]", kind) for name, kind in given.items()}


def _variable(what: str, given: Any) -> Variable:
    if isinstance(given, Real | Integer | Binary):
        return given
    if isinstance(given, Choice):
        return _with_options(what, given)
    if isinstance(given, range):
        if len(given) and abs(given.step) == 1:
            return Integer(bounds=tuple(sorted((given[0], given[-1]))))
        return _with_options(what, Choice(options=list(given)))
    if isinstance(given, tuple):
        if len(given) != 2 or not all(end is None or _is_quantity(end) for end in given):
            raise ValueError(
                f"{what} is the tuple {given!r}. Write the list {list(given)!r} for options, or "
                "(low, high) with two numbers for a real range."
            )
        if any(end != end for end in given):
            raise ValueError(f"{what} has a bound that is NaN. Write None for no bound.")
        return Real(bounds=tuple(None if end is None else float(end) for end in given))
    if isinstance(given, list | np.ndarray) and (isinstance(given, list) or given.ndim):
        options = list(given) if isinstance(given, list) else given.tolist()
        if len(options) == 2 and all(map(_is_quantity, options)):
            low, high = options
            raise ValueError(
                f"{what} is a list of two numbers, which could mean two things. Write "
                f"({low}, {high}) for the real range, or Choice(options=[{low}, {high}]) from "
                "pymoo.core.variable for just these two values."
            )
        return _with_options(what, Choice(options=options))
    fixed = f" To hold it fixed, write [{given!r}]." * (is_number(given) or isinstance(given, str))
    raise TypeError(f"{what} must be {_KINDS}, not {given!r}.{fixed}")


def _with_options(what: str, choice: Choice) -> Choice:
    if choice.options is None or not len(choice.options):
        raise ValueError(f"{what} has no value to choose from. Write {_KINDS}.")
    return choice


def _is_quantity(value: Any) -> bool:
    return is_number(value) and not isinstance(value, bool)


def read_goals(
    minimize: Any, maximize: Any, limits: Any, checks: Sequence[Callable], variables: Sequence[str]
) -> Goals:
    if minimize is not None and maximize is not None:
        raise ValueError(
            f"There are two objectives, minimize={minimize!r} and maximize={maximize!r}, and a "
            f"Simulation takes one. {TWO_OBJECTIVES}"
        )
    keyword, objective = ("minimize", minimize) if maximize is None else ("maximize", maximize)
    if objective is not None and not isinstance(objective, str):
        several = isinstance(objective, list | tuple | set | dict) and len(objective) > 1
        raise (ValueError if several else TypeError)(
            f"{keyword} must be the name of one output, not {objective!r}."
            + f" {TWO_OBJECTIVES}" * several
        )
    _check_names("limits", limits, '{"mass": (10, 30), "stress": (None, 2.5e8)}')
    if objective is None and not limits and not checks:
        raise ValueError("There is nothing to look for. Give minimize=, maximize= or limits=.")
    read = [_limit(name, ends) for name, ends in limits.items()]
    goals = Goals(objective, maximize is not None, read, _names_of(checks))
    for name in (name for name in goals.names if name in variables):
        raise ValueError(
            f"{keyword if name == objective else 'limits'} names {name!r}, which is one of the "
            f"variables {listed(variables)}, and not an output. Bound it in variables, or have run "
            "return it under another name."
        )
    return goals


def _limit(name: str, given: Any) -> Limit:
    what = f"limits[{name!r}]"
    if isinstance(given, bool | np.bool_):
        ends = "(1, None)" if given else "(None, 0)"
        raise ValueError(f"{what} must be (low, high). For a flag that is {given}, write {ends}.")
    if is_number(given):
        raise ValueError(
            f"{what} is a bare number, which could mean several things. Write (None, {given}) for "
            f"at most, ({given}, None) for at least, or ({given}, {given}) for exactly that."
        )
    if isinstance(given, list | np.ndarray) and np.shape(np.array(given, dtype=object)) == (2,):
        low, high = given
        raise ValueError(
            f"{what} is a list, which could mean two things. Write the tuple ({low}, {high}) for "
            f"low and high, or (None, [{low}, {high}]) for the upper ends of an array output."
        )
    wanted = f"{what} must be (low, high), where each end is a number, an array or None"
    if not isinstance(given, tuple) or len(given) != 2:
        raise TypeError(f"{wanted}, not {given!r}.")
    try:
        low, high = np.broadcast_arrays(end_of(given[0], -np.inf), end_of(given[1], np.inf))
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, and two arrays have one shape. It is {given!r}.") from None
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(
            f"No value meets {what} = {given!r}. Write (low, high) with low <= high, and None for "
            "no end."
        )
    if not (np.isfinite(low) | np.isfinite(high)).any():
        raise ValueError(f"{what} has no end, so it limits nothing. Give it one, or leave it out.")
    return Limit(name, low.copy(), high.copy())


def _check_names(keyword: str, given: Any, example: str) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(f"{keyword} must be a dict such as {example}, not {given!r}.")
    for name in given:
        if not isinstance(name, str):
            raise TypeError(f"The names in {keyword} must be text, not {name!r}.")


def read_checks(given: Any, variables: Sequence[str]) -> list[Callable]:
    if not isinstance(given, list | tuple):
        raise TypeError(f"requires must be a list of functions, such as [fits], not {given!r}.")
    for name, check in zip(_names_of(given), given):
        check_signature(name, check, variables)
    return list(given)


def _names_of(checks: Sequence[Callable]) -> list[str]:
    """As in "fits()", or by position for one that has no name of its own."""
    names = [getattr(check, "__name__", "") for check in checks]
    counts = Counter(names)
    return [
        f"{name}()" if name.isidentifier() and counts[name] == 1 else f"requires[{i}]"
        for i, name in enumerate(names)
    ]


def check_signature(what: str, function: Any, variables: Sequence[str]) -> None:
    """It must take every variable by name, and need nothing else."""
    if not callable(function):
        raise TypeError(f"{what} must be a function of the variables, not {function!r}.")
    try:
        # A decorator may supply some of the arguments of the function that it wraps.
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code need not have one
        return
    parameters = signature.parameters.values()
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    there = f"It takes {listed(named)} by name, and the variables are {listed(variables)}."
    for p in parameters:
        is_needed = p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        if is_needed and not (p.name in variables and p.name in named):
            near = suggestion(p.name, set(variables) - {*named, p.name})
            cure = near or f" It is called as {what.removesuffix('()')}({variables[0]}=..., ...)."
            raise ValueError(f"{what} needs {p.name!r}, which it won't get. {there}{cure}")
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for name in (name for name in variables if name not in named):
            near = suggestion(name, set(named) - set(variables))
            cure = near or " Add it, or **others for those that it doesn't use."
            raise ValueError(f"{what} doesn't take the variable {name!r}. {there}{cure}")
