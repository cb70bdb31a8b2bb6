"""The arguments of `scipy.optimize.minimize` as a pymoo problem."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real

from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import Ranges, passes
from pymoo_al.from_scipy.constraints import dense, read_bounds, read_constraints


class ScipyProblem(ElementwiseProblem):
    def __init__(
        self, fun: Callable, x0: Any, args: tuple, jac: Any, bounds: Any, given: Any, whole: Any
    ) -> None:
        # For jac=True scipy adds a cache, which threads would share and repeated draws would hit.
        if type(fun).__name__ == "MemoizeJac":
            fun, jac = vars(fun)["fun"], True
        self.fun, self.args, self.jac = fun, args, jac if callable(jac) or jac is True else None
        x0 = np.atleast_1d(np.array(x0, dtype=float))
        xl, xu = read_bounds(bounds, len(x0))
        whole = _read_integrality(whole, len(x0))
        xl, xu = np.where(whole, np.ceil(xl), xl), np.where(whole, np.floor(xu), xu)
        self.start = np.clip(np.where(whole, np.round(x0), x0), xl, xu) + 0.0
        self.constraints = read_constraints(given, self.start)
        low, high, keep = (
            np.concatenate([np.empty(0), *(getattr(each, name) for each in self.constraints)])
            for name in ("low", "high", "keep")
        )
        self.ranges = ranges = Ranges(low, high, relative=False)
        self.guards = np.flatnonzero(keep[ranges.elements])  # the g that must hold to call `fun`
        self.reuses_start = True  # whether the constraints' first values serve as an evaluation
        sizes = {"n_ieq_constr": ranges.n_ieq, "n_eq_constr": ranges.n_eq}
        if whole.any():
            kinds = [(Integer if w else Real)(bounds=ends) for w, *ends in zip(whole, xl, xu)]
            super().__init__(vars={f"x[{i}]": kind for i, kind in enumerate(kinds)}, **sizes)
        else:
            super().__init__(n_var=len(x0), xl=xl, xu=xu, **sizes)

    @property
    def _user_code(self) -> list[Any]:
        return [self.fun, self.jac, *(f for c in self.constraints for f in (c.fun, c.jac))]

    @property
    def x0(self) -> Any:
        return dict(zip(self.vars, self.start)) if hasattr(self, "vars") else self.start

    def labels(self) -> list[str]:
        """Of each g and h."""
        names = [each.label(i) for each in self.constraints for i in range(each.size)]
        return [names[element] for element in self.ranges.elements]

    def _evaluate(self, point: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        x = np.array(list(point.values()) if isinstance(point, Mapping) else point, dtype=float)
        is_first = [each.keep.any() or each.fun is None for each in self.constraints]
        parts = [
            self._values(each, x) if first else np.full(each.size, np.nan)
            for each, first in zip(self.constraints, is_first)
        ]
        if passes(self._set_constraints(parts, out)[self.guards]):
            out["F"], gradient = self._objective(x)
            parts = [
                part if first else self._values(each, x)
                for each, part, first in zip(self.constraints, parts, is_first)
            ]
            self._set_constraints(parts, out)
            self._set_slopes(x, gradient, out)
        else:
            out["F"] = np.nan

    def _values(self, constraint: Any, x: Array) -> Array:
        is_known = self.reuses_start and np.array_equal(x, self.start)
        return constraint.at_x0 if is_known else constraint.values(x)

    def _objective(self, x: Array) -> tuple[float, Any]:
        value, gradient = self.fun(x.copy(), *self.args), None
        if self.jac is True:
            value, gradient = value
        if np.size(value) != 1 or value is None:
            raise ValueError(f"fun must return one number, but it returned {value!r:.200}.")
        f = float(np.asarray(value).item())
        if callable(self.jac) and np.isfinite(f):
            gradient = self.jac(x.copy(), *self.args)
        return f, gradient

    def _set_constraints(self, parts: list[Array], out: dict[str, Any]) -> Array:
        values = self.ranges.values(np.concatenate([np.empty(0), *parts]))
        pairs = zip("GH", np.split(values, [self.n_ieq_constr]))
        out.update({name: part for name, part in pairs if len(part)})
        return values

    def _set_slopes(self, x: Array, gradient: Any, out: dict[str, Any]) -> None:
        """NaN marks those that are not given."""
        if gradient is not None:
            out["dF"] = dense(gradient).reshape(1, len(x))
        given = [each.slopes(x) for each in self.constraints]
        if any(J is not None for J in given):
            rows = [
                np.full((each.size, len(x)), np.nan) if J is None else J
                for each, J in zip(self.constraints, given)
            ]
            pairs = zip(
                ("dG", "dH"), np.split(self.ranges.slopes(np.vstack(rows)), [self.n_ieq_constr])
            )
            out.update({name: part for name, part in pairs if len(part)})


def _read_integrality(given: Any, n_var: int) -> Array:
    try:
        return np.broadcast_to(np.array(False if given is None else given, dtype=float) != 0, n_var)
    except (TypeError, ValueError):
        raise ValueError(
            f"integrality must have a bool for each of the {n_var} entries of x0, not {given!r}."
        ) from None
