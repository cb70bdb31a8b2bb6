"""scipy's forms of bounds and constraints, each read into one."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import end_of, indexed

_KINDS = (Mapping, LinearConstraint, NonlinearConstraint, Bounds)


def read_bounds(bounds: Any, n_var: int) -> tuple[Array, Array]:
    if bounds is None:
        bounds = Bounds()
    try:
        low, high = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else zip(*bounds)
        ends = [
            [np.asarray(end).item() for end in np.ravel(np.array(e, object))] for e in (low, high)
        ]
        xl, xu = (np.broadcast_to(end_of(e, m), n_var) for e, m in zip(ends, (-np.inf, np.inf)))
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a Bounds, or a pair (low, high) for each of the {n_var} entries of "
            f"x0, not {bounds!r:.200}."
        ) from None
    return xl.copy(), xu.copy()


class Constraint:
    """low <= values(x) <= high. It is called once at `x0`, to learn its size."""

    def __init__(self, given: Any, name: str, x0: Array) -> None:
        self.name, self.args, keep = name, (), getattr(given, "keep_feasible", False)
        self.fun: Callable | None = None
        self.jac: Callable | None = None
        self.matrix: Array | None = None
        if isinstance(given, Mapping):
            low, high = self._read_dict(given)
        elif isinstance(given, NonlinearConstraint):
            self.fun, self.jac, low, high = given.fun, given.jac, given.lb, given.ub
        elif isinstance(given, LinearConstraint | Bounds):
            self.matrix = np.eye(len(x0)) if isinstance(given, Bounds) else dense(given.A)
            low, high = given.lb, given.ub
            if self.matrix.shape[1] != len(x0):
                raise ValueError(
                    f"The matrix of {name} has {self.matrix.shape[1]} columns, and x0 has "
                    f"{len(x0)} entries. Give one column for each."
                )
        else:
            raise TypeError(
                f"{name} must be a dict, LinearConstraint or NonlinearConstraint, not {given!r}."
            )
        self.jac = self.jac if callable(self.jac) else None  # or the name of a difference scheme
        self.at_x0 = self._call(x0)
        self.size = len(self.at_x0)
        try:
            self.low, self.high, keep = (
                np.broadcast_to(np.ravel(part), self.size)
                for part in (end_of(low, -np.inf), end_of(high, np.inf), keep)
            )
        except ValueError:
            raise ValueError(
                f"{name} has {self.size} values, so its lb, ub and keep_feasible must each have "
                "that many entries, or one."
            ) from None
        if not ((self.low <= self.high) & (self.low < np.inf) & (self.high > -np.inf)).all():
            raise ValueError(f"No value lies between lb and ub of {name}. Give lb <= ub.")
        self.keep = keep.astype(bool) & (self.low < self.high)  # as in scipy, no equality is kept

    def _read_dict(self, given: Mapping) -> tuple[float, float]:
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise ValueError(
                f'{self.name} needs a "type" of "eq" or "ineq" and a function "fun", but it is '
                f"{given!r:.200}."
            )
        self.fun, self.jac, self.args = given["fun"], given.get("jac"), tuple(given.get("args", ()))
        return 0.0, 0.0 if kind == "eq" else np.inf

    def _call(self, x: Array) -> Array:
        value = self.matrix @ x if self.fun is None else self.fun(x.copy(), *self.args)
        return np.array(value, dtype=float).ravel()

    def values(self, x: Array) -> Array:
        values = self._call(x)
        if len(values) == self.size:
            return values
        if len(values) == 1 and not np.isfinite(values[0]):
            return np.full(self.size, np.nan)
        raise ValueError(f"{self.name} gave {self.size} values at x0, and {len(values)} at {x}.")

    def slopes(self, x: Array) -> Array | None:
        if self.jac is None:
            return self.matrix
        return dense(self.jac(x.copy(), *self.args)).reshape(self.size, len(x))

    def label(self, entry: int) -> str:
        return indexed(self.name, [entry] * (self.size > 1))


def read_constraints(given: Any, x0: Array) -> list[Constraint]:
    if isinstance(given, _KINDS) or not isinstance(given, Iterable | None):
        given = [given]
    return [
        Constraint(each, f"constraints[{i}]", x0)
        for i, each in enumerate(() if given is None else given)
    ]


def dense(matrix: Any) -> Array:
    return np.atleast_2d(np.array(matrix.toarray() if issparse(matrix) else matrix, dtype=float))
