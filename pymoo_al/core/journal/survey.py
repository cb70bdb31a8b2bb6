"""A journal's records without the user's code, in the terms of the problem that ran last."""

import contextlib
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.variable import Choice, Integer, Real

from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import OUTPUTS, Goals
from pymoo_al.core.journal.contents import Contents, Stored
from pymoo_al.core.journal.entries import SIZES, Entry, Record
from pymoo_al.core.judging import judged
from pymoo_al.core.space import Space


class Survey(NamedTuple):
    header: Entry  # the last, or just the sizes if the file has none
    records: list[Record]  # a Choice is an index into `options`
    options: dict[int, list]  # all that each Choice has had, in the order of their first listing
    unjudged: list[int]  # the records that the last limits can't judge: their values are NaN
    goals: Goals | None

    def space(self) -> Space:
        header, n_var = self.header, self.header["n_var"]
        xl, xu = (np.array(header.get(name, [None] * n_var), dtype=float) for name in ("xl", "xu"))
        discrete = header.get("discrete", [False])
        problem = SimpleNamespace(n_var=n_var, xl=xl, xu=xu, vtype=int if all(discrete) else float)
        if names := header.get("names"):
            problem.vars = {
                name: Choice(options=[_shown(o, k) for k, o in enumerate(self.options[i])])
                if i in self.options
                else (Integer if discrete[i] else Real)(bounds=(xl[i], xu[i]))
                for i, name in enumerate(names)
            }
        return Space(problem, needs_bounds=False)

    def renumbered(self, x: Array) -> Array:
        """A point of the last problem, with indices into `options`."""
        x = x.copy()
        with contextlib.suppress(IndexError):  # a run with more options has yet to add its header
            renumber(x, self.header.get("options") or [], self.options)
        return x

    def lacks_option(self, x: Array) -> bool:
        """Whether the last problem no longer has one of the point's options."""
        last = self.header.get("options") or ()
        return any(own and self.options[i][int(x[i])] not in own for i, own in enumerate(last))


def survey(path: str) -> Survey:
    with open(path, "rb") as file:
        stored, options = list(contents := Contents(file, path, None)), dict[int, list]()
    header = contents.header or (stored[-1].header if stored else dict.fromkeys(SIZES, 0))
    goals = Goals.load(header["simulation"]) if header.get("simulation") else None
    records: list[Record] = []
    unjudged = []
    for each in stored:
        record: Any = each.record
        renumber(record.x, each.header.get("options") or [], options)
        if goals is not None and each.header.get("simulation") != header["simulation"]:
            if (values := _judged_again(each, goals, header["simulation"])) is None:
                unjudged.append(len(records))
                values = np.full(1 + len(goals.ranges.elements), np.nan)
            record = record._replace(values=values)
        records.append(record)
    renumber(np.zeros(header["n_var"]), header.get("options") or [], options)
    return Survey(header, records, options, unjudged, goals)


def _judged_again(stored: Stored, goals: Goals, last: Entry) -> Array | None:
    """The values of the checks can be had only if they are the same checks."""
    record, own = stored.record, stored.header.get("simulation")
    assert record is not None
    checks: Any = []
    if goals.checks:
        if not own or any(own[name] != last[name] for name in ("requires", "code")):
            return None
        end = 1 + stored.header["n_ieq_constr"]
        checks = record.values[end - len(goals.checks) : end]
    return judged(goals, record.extras.get(OUTPUTS), checks, record.error is not None)


def renumber(x: Array, options: list, listed: dict[int, list]) -> None:
    """One index must mean one option, even if a later header lists them in another order."""
    for column, own in enumerate(options):
        if own and own != (known := listed.setdefault(column, list(own))):
            known += [option for option in own if option not in known]
            if (option := own[int(x[column])]) is not None:
                x[column] = known.index(option)
            else:
                known += [None] * (int(x[column]) + 1 - len(known))


def _shown(option: Any, index: int) -> Any:
    if isinstance(option, list):
        return tuple(_shown(part, index) for part in option)
    return f"option {index}" if option is None else option
