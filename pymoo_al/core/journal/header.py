"""What a header says about the problem, and what follows when the problem is no longer that."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Choice

from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.goals import goals_of, listed, own_attribute
from pymoo_al.core.journal.entries import SIZES, Entry, plain, plain_option
from pymoo_al.core.journal.fingerprint import are_different, fingerprint
from pymoo_al.core.space import Space

EQ_TOL = 1e-4  # of a header that names none
MOST_SHOWN = 12  # variables in a warning about the bounds


def describe(problem: Any, space: Space, constraints: Constraints) -> Entry:
    """The problem's part of a header."""
    variables, simulation = space.variables or {}, _simulation(problem)
    with_tuples = simulation is not None  # older files of other problems have None for those
    options = [
        [plain_option(option, with_tuples) for option in kind.options]
        if isinstance(kind, Choice)
        else None
        for kind in variables.values()
    ]
    return {
        **dict(zip(SIZES, map(int, (space.n_var, constraints.n_ieq, constraints.n_eq)))),
        "xl": plain(space.xl),
        "xu": plain(space.xu),
        "discrete": space.discrete.tolist(),
        "names": [str(name) for name in variables] or None,
        "options": options if any(options) else None,
        "code": fingerprint(problem, own_attribute(problem, "_user_code")),
        "eq_tol": constraints.eq_tol if constraints.n_eq and constraints.eq_tol != EQ_TOL else None,
        "simulation": simulation,
    }


def _simulation(problem: Any) -> Entry | None:
    if (goals := goals_of(problem)) is None:
        return None
    return goals.save() | {"code": fingerprint(problem, problem.requires) if goals.checks else None}


def check_fits(theirs: Entry, ours: Entry, path: str) -> None:
    """Refuse a header whose records would mean something else for our problem."""
    kinds = ["Simulation" if header.get("simulation") else "Problem" for header in (theirs, ours)]
    # A Simulation's limits may change, and with them its sizes.
    keys = ("names", "discrete") if ours["simulation"] else (*SIZES, "discrete", "names")
    pairs = {"the class": (kinds[0], kinds[1])} | {key: (theirs[key], ours[key]) for key in keys}
    if "options" in theirs and "options" in ours:
        pairs["the Choice variables"] = (
            _named(theirs, _choices(theirs)),
            _named(ours, _choices(ours)),
        )
    for name, (stored, value) in pairs.items():
        if stored != value:
            raise ValueError(
                f"The journal {path} belongs to another problem: it has {name} = {stored}, "
                f"and this problem has {value}. Give journal= another path."
            )


def option_maps(theirs: Entry, ours: Entry) -> dict[int, list[int]]:
    """For each `Choice` that has changed: our index of each of their options, or -1."""
    maps = {}
    for column in set(_choices(theirs)) & set(_choices(ours)):
        old, new = ([repr(o) for o in header["options"][column]] for header in (theirs, ours))
        if old != new:
            # An option that could not be stored is None, and is known by its position alone.
            named = {option: i for i, option in enumerate(new) if option != "None"}
            maps[column] = [
                i if new[i : i + 1] == [o] else named.get(o, -1) for i, o in enumerate(old)
            ]
    return maps


def is_same_space(theirs: Entry, ours: Entry) -> bool:
    is_judged_alike = theirs.get("simulation") == ours["simulation"]
    return is_judged_alike and not (_moved_bounds(theirs, ours) or option_maps(theirs, ours))


def warn_of_code(used: Sequence[Entry], ours: Entry, path: str) -> None:
    if any(are_different(header.get("code"), ours["code"]) for header in used):
        _warn(
            f"The problem's code has changed since evaluations in the journal {path} were made. "
            "They are used as they are. If the change can alter a value, give journal= a new path."
        )


def warn_of_outputs(count: int, lacking: Iterable[str], path: str) -> None:
    if count:
        _warn(
            f"{count} of the evaluations in the journal {path} can't be judged without fitting "
            f"values of {listed(lacking)}. They stay in the file, and are not used."
        )


def warn_of_options(theirs: Entry, ours: Entry, path: str) -> None:
    stored = theirs.get("options")
    if unchecked := [i for i in _choices(ours) if not stored or None in stored[i]]:
        _warn(
            f"The options of {', '.join(map(repr, _named(ours, unchecked)))} can't be checked "
            f"against the journal {path}, which knows them only by position. If their order has "
            "changed, change it back or give journal= a new path."
        )


def warn_of_bounds(theirs: Entry, ours: Entry, path: str) -> None:
    if not (moved := _moved_bounds(theirs, ours)):
        return
    columns, where = list(range(ours["n_var"])), ""
    if len(columns) > MOST_SHOWN:
        columns = moved[:MOST_SHOWN]
        where = f" (shown for the variables {columns}, of {len(moved)} that differ)"
    old, new = (
        ", ".join(f"{side} = {[float(header[side][i]) for i in columns]}" for side in ("xl", "xu"))
        for header in (theirs, ours)
    )
    _warn(
        f"The journal {path} was written with the bounds {old}, and this problem has {new}{where}. "
        "Its points within the new bounds are used, and the others stay in the file."
    )


def _moved_bounds(theirs: Entry, ours: Entry) -> list[int]:
    old, new = (np.array([header["xl"], header["xu"]], dtype=float) for header in (theirs, ours))
    return sorted(set(np.flatnonzero((old != new).any(0)).tolist()) - set(_choices(theirs)))


def _choices(header: Entry) -> list[int]:
    return [i for i, options in enumerate(header.get("options") or ()) if options]


def _named(header: Entry, columns: list[int]) -> list[str]:
    return [header["names"][i] for i in columns]


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)
