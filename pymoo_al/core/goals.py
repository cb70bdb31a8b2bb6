"""An objective and limits on named outputs, and the values (f, g..., h...) that they stand for."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints

OUTPUTS = "outputs"  # the one key of `out` for all that a `Simulation` returns: no name can clash
# An exception with this attribute is about the script, and holds the outputs that didn't fit it.
MISFIT = "pymoo_al_outputs"
PASSED, FAILED = -1.0, 1.0  # the g of a check that returns a bool


class Limit(NamedTuple):
    name: str
    low: Array  # both have the output's shape, and are infinite where there is no end
    high: Array


class Ranges:
    """low <= y <= high, element by element, as g <= 0 and h = 0."""

    def __init__(self, low: Array, high: Array, relative: bool) -> None:
        """With `relative`, each h is a share of the value that it asks for, unless that is 0."""
        self.low, self.high = low, high
        ends = np.column_stack([low, high])
        elements, sides = np.nonzero(np.isfinite(ends) & (low != high)[:, None])
        equal = np.flatnonzero(low == high)
        self.n_ieq, self.n_eq = len(elements), len(equal)
        # For each g and h: its element of y, its end, and the change in y that raises it by 1.
        self.elements = np.concatenate([elements, equal])
        self.ends = np.concatenate([ends[elements, sides], low[equal]])
        sizes = np.where(relative & (low[equal] != 0), np.abs(low[equal]), 1.0)
        self.units = np.concatenate([2.0 * sides - 1, sizes])

    def values(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return (y[self.elements] - self.ends) / self.units + 0.0

    def slopes(self, jacobian: Array) -> Array:
        return jacobian[self.elements] / self.units[:, None]


class Goals:
    """Only names and numbers, so that a journal or a pickle keeps it without the user's code."""

    def __init__(
        self, objective: str | None, maximize: bool, limits: Sequence[Limit], checks: Sequence[str]
    ) -> None:
        self.objective, self.maximize = objective, maximize
        self.limits, self.checks = list(limits), list(checks)
        self.sign = -1.0 if maximize else 1.0
        self._all = self.limits + [Limit(name, np.array(-np.inf), np.array(0.0)) for name in checks]
        self._starts = np.cumsum([0, *(limit.low.size for limit in self._all)])
        self.ranges = Ranges(
            _joined(limit.low for limit in self._all),
            _joined(limit.high for limit in self._all),
            relative=True,
        )
        # The columns of the checks in a row of values: they are the last inequalities.
        self.check_columns = slice(1 + self.ranges.n_ieq - len(checks), 1 + self.ranges.n_ieq)

    @classmethod
    def of_plain_problem(cls, constraints: Constraints) -> "Goals":
        """Its outputs are named F, G and H."""
        g, h = np.zeros(constraints.n_ieq), np.zeros(constraints.n_eq)
        return cls("F", False, [Limit("G", g - np.inf, g), Limit("H", h, h)], ())

    def save(self) -> dict[str, Any]:
        """As JSON can hold it, with None for a missing end."""
        limits = [
            [name, *(np.where(np.isfinite(end), end, np.array(None)).tolist() for end in ends)]
            for name, *ends in self.limits
        ]
        objective = {"objective": self.objective, "maximize": self.maximize}
        return objective | {"limits": limits, "requires": self.checks}

    @classmethod
    def load(cls, state: Mapping[str, Any]) -> "Goals":
        limits = [
            Limit(name, end_of(low, -np.inf), end_of(high, np.inf))
            for name, low, high in state["limits"]
        ]
        return cls(state["objective"], state["maximize"], limits, state["requires"])

    @property
    def names(self) -> list[str]:
        """The outputs that it judges."""
        objective = [] if self.objective is None else [self.objective]
        return list(dict.fromkeys(objective + [limit.name for limit in self.limits]))

    def values(self, outputs: Mapping[str, Any] | None, checks: Sequence[float]) -> Array:
        """One row. `outputs` is None for a point that was not run.

        What is missing is inf, as in pymoo, whose own algorithms would rank a NaN first.
        """
        y, f = self.elements(outputs, checks), np.nan
        if outputs is not None:
            f = 0.0 if self.objective is None else self.sign * self._objective(outputs) + 0.0
        row = np.append(f, self.ranges.values(y))
        return np.where(np.isfinite(row), row, np.inf)

    def elements(self, outputs: Mapping[str, Any] | None, checks: Sequence[float] | Array) -> Array:
        """All the numbers that have a limit, in one flat array."""
        if outputs is None:
            return np.append(np.full(self._starts[len(self.limits)], np.nan), checks)
        return _joined([*(self._limited(outputs, limit) for limit in self.limits), checks])

    def _objective(self, outputs: Mapping[str, Any]) -> float:
        keyword = "maximize" if self.maximize else "minimize"
        value = _numbers(outputs, str(self.objective), keyword)
        if value.size != 1:
            raise ValueError(
                f"{keyword} names {self.objective!r}, which must be one number, but run returned "
                f"an array of shape {value.shape}. Return its sum or its worst entry as well, and "
                "name that."
            )
        return float(value.item())

    def _limited(self, outputs: Mapping[str, Any], limit: Limit) -> Array:
        value, shape = _numbers(outputs, limit.name, "limits"), limit.low.shape
        if value.squeeze().shape == limit.low.squeeze().shape:
            return value
        if value.size == 1 and not np.isfinite(value).all():  # one NaN stands for a whole array
            return np.full(shape, np.nan)
        size = value.shape[0] if value.ndim == 1 else value.shape
        ends = [
            f"np.full({size}, {end[np.isfinite(end)][0]:.12g})"
            if np.isfinite(end).any()
            else "None"
            for end in (limit.low.ravel(), limit.high.ravel())
        ]
        raise ValueError(
            f"run returned {_shaped(value.shape)} for {limit.name!r}, but its limit is for "
            f"{_shaped(shape)}. pymoo needs the number of constraints first, so the ends must have "
            "the output's shape"
            + (f": write limits={{{limit.name!r}: ({', '.join(ends)})}}." if value.ndim else ".")
        )

    def misfits(self, outputs: Mapping[str, Any]) -> list[str]:
        """The names that it judges, and for which these outputs have no fitting value."""
        parts = [Goals(self.objective, self.maximize, [], [])]
        found = []
        for part in parts + [Goals(None, False, [limit], []) for limit in self.limits]:
            try:
                part.values(outputs, [])
            except ValueError:
                found += part.names
        return found

    def outputs_from(self, values: Array, outputs: Mapping[str, Any]) -> dict[str, Any]:
        """The outputs that it judges, as a row of values has them."""
        ranges, y = self.ranges, self.elements(outputs or None, values[self.check_columns])
        y[ranges.elements] = ranges.ends + ranges.units * values[1:]
        found: dict[str, Any] = {
            limit.name: part.reshape(limit.low.shape) if limit.low.ndim else part.item()
            for limit, part in zip(self.limits, np.split(y, self._starts[1:]))
        }
        if self.objective is not None:
            found[self.objective] = self.sign * float(values[0])
        return found

    def element_name(self, element: int) -> str:
        index = int(np.searchsorted(self._starts, element, side="right")) - 1
        limit = self._all[index]
        return indexed(limit.name, np.unravel_index(element - self._starts[index], limit.low.shape))

    def label(self, index: int) -> str:
        """Of one g or h, such as "mass <= 30"."""
        ranges = self.ranges
        name = self.element_name(ranges.elements[index])
        if name in self.checks:
            return name
        relation = "=" if index >= ranges.n_ieq else "<=" if ranges.units[index] > 0 else ">="
        return f"{name} {relation} {ranges.ends[index]:.12g}"


def goals_of(problem: Any) -> Goals | None:
    """None but for a `Simulation`."""
    return own_attribute(problem, "_goals")


def own_attribute(problem: Any, name: str) -> Any:
    """None for one of pymoo's wrappers, which has the attributes of a problem but other values."""
    return None if "__object__" in vars(problem) else getattr(problem, name, None)


def passes(checks: Sequence[float] | Array) -> bool:
    return all(-np.inf < value <= 0 for value in checks)


def end_of(given: Any, missing: float) -> Array:
    """One end of a limit, with `missing` for each None."""
    cells = np.array(given, dtype=object)
    return np.where(np.equal(cells, np.array(None)), missing, cells).astype(float)


def indexed(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if len(index) else name


def listed(names: Iterable[Any]) -> str:
    return ", ".join(map(repr, names)) or "none"


def suggestion(name: str, names: Iterable[str]) -> str:
    near = difflib.get_close_matches(name, list(names), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def _joined(parts: Iterable[Any]) -> Array:
    return np.concatenate([np.empty(0), *map(np.ravel, parts)])


def _shaped(shape: tuple[int, ...]) -> str:
    return f"an array of shape {shape}" if shape else "one number"


def _numbers(outputs: Mapping[str, Any], name: str, keyword: str) -> Array:
    if name not in outputs:
        raise ValueError(
            f"{keyword} names {name!r}, but the outputs that run returned are {listed(outputs)}."
            + (suggestion(name, outputs) or " Return NaN for one that it could not compute.")
        )
    value = np.nan if outputs[name] is None else outputs[name]
    if isinstance(value, float | int | np.ndarray) and np.asarray(value).dtype.kind in "biuf":
        return np.asarray(value, dtype=float)
    raise ValueError(
        f"{keyword} names {name!r}, so that output must be a real number or an array of them, but "
        f"run returned {value!r:.200}."
    )
