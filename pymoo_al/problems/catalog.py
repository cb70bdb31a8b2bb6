"""Problems and suites by name."""

import difflib
import re
from collections.abc import Callable, Mapping
from functools import partial

from pymoo.core.problem import Problem

from pymoo_al.core.checks import check_option
from pymoo_al.problems import equality, floudas, g_suite, mixed

_SUITES: dict[str, Mapping[str, Callable[[], Problem]]] = {
    "g": g_suite.PROBLEMS,
    "floudas": {name: partial(floudas.build, name) for name in floudas.STATEMENTS},
    "equality": equality.PROBLEMS,
    "mixed": mixed.PROBLEMS,
}
_BUILDERS = {name: build for members in _SUITES.values() for name, build in members.items()}


def get_problem(name: str) -> Problem:
    """Return a new instance of a test problem.

    Its `pareto_front()` is the best known f, its `pareto_set()` a point with that value, and its
    `source` says where it comes from. g20 has no known feasible point and gives None for both.

    Args:
        name: "g01" to "g24", "fp2.1" to "fp7.3" (with "fp2.7(1)" to "fp2.7(5)"), "eq1" to "eq8",
            "fish", or a design of `suite("mixed")`, such as "truss".

    Raises:
        ValueError: If there is no such problem. The message lists the nearest names.
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a problem's name, such as 'g05', not {name!r}.")
    if name not in _BUILDERS:
        raise ValueError(f"There is no problem {name!r}. {_advice(name)}")
    return _BUILDERS[name]()


def suite(name: str) -> dict[str, Problem]:
    """Return new instances of all the problems of a suite, by name.

    Args:
        name: "g" for the 24 problems of CEC 2006, "floudas" for 28 of Floudas and Pardalos,
            "equality" for eq1 to eq8 and fish, or "mixed" for nine designs with discrete variables.
    """
    check_option("The suite's name", name, _SUITES)
    return {member: build() for member, build in _SUITES[name].items()}


def problems_named(name: str) -> dict[str, Problem]:
    """A whole suite, or one problem."""
    return suite(name) if name in _SUITES else {name: get_problem(name)}


def _advice(name: str) -> str:
    tidy = re.sub(r"^g(\d)$", r"g0\1", name.strip().lower())  # pymoo writes g05 as g5
    if tidy == "fp7.4":
        return (
            "No public statement of this heat exchanger network with 38 variables was found, "
            "so the suite ends at 'fp7.3'."
        )
    if tidy in _SUITES:
        return f"For the suite of that name, call suite({tidy!r})."
    near = [known for known in _BUILDERS if known.partition("(")[0] == tidy]
    near = near or difflib.get_close_matches(tidy, _BUILDERS, n=4)
    if near:
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return (
        f"The names are g01 to g24, fp2.1 to fp7.3, eq1 to eq8, fish, {', '.join(mixed.PROBLEMS)}."
    )
