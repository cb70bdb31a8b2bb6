"""The problem's variables as rows of floats, whatever form the user gave them in."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer

from pymoo_al.core.arrays import Array
from pymoo_al.core.choices import index_of, is_number

FIRST_REACH = 10.0  # a variable without bounds is first sought within this multiple of its size
NEEDS_BOUNDS = (
    "A global search needs a finite xl and xu for every variable. Give them, or use "
    "EMAugLag(x0=...) or AugLag(inner, x0=...), which need no bounds and widen the search from x0."
)


class Space:
    """Bounds and kinds of the variables. A `Choice` is held as the index of its option."""

    def __init__(self, problem: Any, needs_bounds: bool = True) -> None:
        self.variables: dict[str, Any] | None = getattr(problem, "vars", None)
        self.n_var: int = problem.n_var
        if self.n_var < 1:
            raise ValueError("The problem has no variables: give it n_var= or vars=.")
        self.dtype: type = float
        if self.variables is not None:
            kinds = list(self.variables.values())
            self.labels = [repr(name) for name in self.variables]
            self.discrete = np.array([isinstance(v, Integer | Binary | Choice) for v in kinds])
            xl, xu = np.array([_bounds_of(kind) for kind in kinds], dtype=float).T
        else:
            self.dtype = _element_type(problem.vtype)
            self.labels = [f"x[{i}]" for i in range(self.n_var)]
            self.discrete = np.full(self.n_var, self.dtype is not float)
            xl, xu = problem.xl, problem.xu
            if self.dtype is bool:
                xl, xu = 0 if xl is None else xl, 1 if xu is None else xu
        self.xl = self._read_bound("xl", xl, None if needs_bounds else -np.inf)
        self.xu = self._read_bound("xu", xu, None if needs_bounds else np.inf)
        for i in np.flatnonzero(self.xl > self.xu):
            raise ValueError(
                f"The bounds of {self.labels[i]} are crossed: xl = {self.xl[i]:g} is above "
                f"xu = {self.xu[i]:g}. Swap them."
            )
        self.xl[self.discrete] = np.ceil(self.xl[self.discrete])
        self.xu[self.discrete] = np.floor(self.xu[self.discrete])
        for i in np.flatnonzero(self.xl > self.xu):
            raise ValueError(
                f"There is no whole number within the bounds of {self.labels[i]}. Widen them."
            )
        with np.errstate(over="ignore"):
            self.width: Array = self.xu - self.xl
        if not np.isfinite(self.width[~self.is_open]).all():
            raise ValueError("The bounds are too far apart to subtract: narrow xl and xu.")

    def _read_bound(self, name: str, bound: Any, missing: float | None) -> Array:
        """`missing` stands for None, which pymoo turns into NaN in an array. None refuses it."""
        if bound is None and missing is None:
            raise ValueError(f"The problem's bounds are missing: {name} is None. {NEEDS_BOUNDS}")
        values = np.array(bound, dtype=float).ravel()
        if len(values) not in (1, self.n_var):
            raise ValueError(
                f"The bounds {name} have {len(values)} entries for n_var = {self.n_var}. "
                "Give one for each variable, or a single number."
            )
        if missing is not None:
            values[np.isnan(values)] = missing
            for i in np.flatnonzero(values == -missing):
                raise ValueError(
                    f"The bound {name} = {values[i]} leaves no value for {self.labels[i]}. "
                    f"For no bound, write {missing}."
                )
            return np.resize(values, self.n_var)
        for i in np.flatnonzero(~np.isfinite(values)):
            raise ValueError(
                f"The bounds of {self.labels[i]} are missing or infinite: {name} = {values[i]}. "
                + NEEDS_BOUNDS
            )
        return np.resize(values, self.n_var)

    @property
    def is_open(self) -> Array:
        """(n_var,): whether a variable lacks a bound."""
        return np.isinf(self.xl) | np.isinf(self.xu)

    @property
    def takes_arrays(self) -> bool:
        """Whether a row of numbers is a point too, even if the variables have names."""
        return not any(isinstance(kind, Choice) for kind in (self.variables or {}).values())

    def without_names(self) -> "Space":
        twin = copy.copy(self)
        twin.variables, twin.dtype = None, int if self.discrete.all() else float
        return twin

    def around(self, x: Array, reach: Array | None = None) -> "Space":
        """A finite box, in which each variable that lacks a bound stays within `reach` of x."""
        if not (is_open := self.is_open).any():
            return self
        reach = first_reach(x) if reach is None else reach
        reach = np.where(is_open, np.where(self.discrete, np.ceil(reach), reach), np.inf)
        box = copy.copy(self)
        box.xl, box.xu = np.maximum(self.xl, x - reach), np.minimum(self.xu, x + reach)
        box.width = box.xu - box.xl
        if self.variables is not None:
            box.variables = dict(self.variables)
            for i, (name, variable) in enumerate(self.variables.items()):
                if is_open[i]:
                    box.variables[name] = bounded = copy.copy(variable)
                    bounded.bounds = tuple(_from_number(variable, b[i]) for b in (box.xl, box.xu))
        return box

    def n_points(self) -> float:
        """How many different points there are: infinite as soon as a real variable can move."""
        if (self.width[~self.discrete] > 0).any():
            return np.inf
        with np.errstate(over="ignore"):
            return float(np.prod(self.width + 1))

    def clip(self, X: Array) -> Array:
        """Into the box. A NaN goes to the lower bound, and -0.0 becomes 0.0 for the cache."""
        return np.minimum(np.fmax(X, self.xl), self.xu) + 0.0

    def to_unit(self, X: Array) -> Array:
        return (X - self.xl) / np.where(self.width > 0, self.width, 1.0)

    def from_unit(self, U: Array) -> Array:
        return self.clip(self.xl + U * self.width)

    def encode(self, X: Any) -> Array:
        """Rows of floats from points in the problem's own form."""
        if self.variables is None or (self.takes_arrays and not any(map(_is_named, X))):
            return np.array(X, dtype=float).reshape(-1, self.n_var)
        rows = [[_to_number(v, x[name]) for name, v in self.variables.items()] for x in X]
        return np.array(rows, dtype=float).reshape(-1, self.n_var)

    def lacks_option(self, x: Any) -> bool:
        """Whether a point in the problem's own form has text or a number that is no option here."""
        return isinstance(x, Mapping) and any(
            isinstance(variable, Choice)
            and (isinstance(value := x.get(name), str) or is_number(value))
            and index_of(variable.options, value) is None
            for name, variable in (self.variables or {}).items()
        )

    def decode(self, X: Array) -> Array:
        """Fresh points in the problem's own form: an array of rows, or of dicts."""
        if self.variables is None:
            return X.astype(self.dtype)
        items = self.variables.items()
        return np.array([{k: _from_number(v, a) for (k, v), a in zip(items, x)} for x in X])

    def read_start(self, x0: Any) -> Array:
        """One checked row from the user's `x0`."""
        if self.variables is not None and not (
            isinstance(x0, Mapping) and set(x0) == set(self.variables)
        ):
            raise ValueError(f"x0 must be a dict with the keys {', '.join(self.labels)}.")
        try:
            x = self.encode([x0])[0] if self.variables else np.atleast_1d(np.array(x0, dtype=float))
        except (TypeError, ValueError) as error:
            raise ValueError(f"x0 must hold one valid value for each variable: {error}") from None
        if x.shape not in ((self.n_var,), (1, self.n_var)):
            raise ValueError(f"x0 has the shape {x.shape} and needs the shape ({self.n_var},).")
        x = x.ravel()
        for i in np.flatnonzero(self.is_open & ~np.isfinite(x)):
            raise ValueError(f"x0 needs a finite number for {self.labels[i]}, not {x[i]:g}.")
        for i in np.flatnonzero(~((self.xl <= x) & (x <= self.xu))):
            raise ValueError(
                f"x0 is outside the bounds: {self.labels[i]} = {x[i]:g} must lie in "
                f"[{self.xl[i]:g}, {self.xu[i]:g}]."
            )
        for i in np.flatnonzero(self.discrete & (x != np.round(x))):
            raise ValueError(f"x0 needs a whole number for {self.labels[i]}, not {x[i]:g}.")
        return x


def _is_named(x: Any) -> bool:
    return isinstance(x, Mapping)


def first_reach(x: Array) -> Array:
    return FIRST_REACH * np.maximum(np.abs(x), 1.0)


def _element_type(vtype: Any) -> type:
    try:
        return {"i": int, "u": int, "b": bool}.get(np.dtype(vtype).kind, float)
    except TypeError:
        return float


def _bounds_of(variable: Any) -> tuple[Any, Any]:
    if isinstance(variable, Choice):
        return 0, len(variable.options) - 1
    return (0, 1) if isinstance(variable, Binary) else variable.bounds or (None, None)


def _to_number(variable: Any, value: Any) -> float:
    if not isinstance(variable, Choice):
        return float(value)
    if (index := index_of(variable.options, value)) is None:
        raise ValueError(f"{value!r} is none of the options {variable.options!r}.")
    return index


def _from_number(variable: Any, number: float) -> Any:
    if isinstance(variable, Choice):
        return variable.options[int(number)]
    if isinstance(variable, Binary):
        return bool(number)
    return int(number) if isinstance(variable, Integer) else float(number)
