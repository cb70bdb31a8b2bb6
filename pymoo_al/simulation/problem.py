"""`Simulation`: the pymoo problem."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType, SimpleNamespace
from typing import Any

import numpy as np
from pymoo.core.problem import ElementwiseProblem

from pymoo_al.core.checks import check_keywords
from pymoo_al.core.choices import is_number
from pymoo_al.core.goals import FAILED, MISFIT, OUTPUTS, PASSED, listed, passes
from pymoo_al.core.outputs import without_na
from pymoo_al.core.space import Space
from pymoo_al.simulation import declarations

_ARGUMENTS = ("run", "variables", "minimize", "maximize", "limits", "requires")
_PYMOO_KEYWORDS = ("elementwise_runner", "callback", "exclude_from_serialization")


class _Fixed:
    """An argument that can be read but not changed: pymoo's sizes have been worked out from it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, problem: Any, owner: type) -> Any:
        if problem is None:
            return self
        value = vars(problem)[self.name]
        return MappingProxyType(value) if isinstance(value, dict) else value

    def __set__(self, problem: Any, value: Any) -> None:
        if self.name in vars(problem) and value != vars(problem)[self.name]:
            raise AttributeError(f"For other {self.name}=, make a new Simulation.")
        vars(problem)[self.name] = value


class Simulation(ElementwiseProblem):
    """A function of named variables, with an objective and limits on its named outputs.

    Args:
        run: Called as `run(wall=..., bolts=...)`. It returns a dict of outputs, with NaN or None
            for any that it could not compute.
        variables: For each name, `(low, high)` for a real, a `range` for whole numbers, a list of
            options, or one of pymoo's variables.
        minimize: The name of the output to make small.
        maximize: Or of the one to make large. With neither, a run of this package's algorithms
            stops at its first feasible point.
        limits: For each output's name, `(low, high)`, with None for no end. Equal ends make an
            equality, which holds to `eq_tol` of its value, or absolutely at zero. For an array
            output, the ends are arrays of its shape.
        requires: Cheap checks, called like `run`. Each returns a number that must be <= 0, or a
            bool that must be True. Where one fails, `run` is not called.
        **pymoo_keywords: `elementwise_runner`, `callback` and `exclude_from_serialization`.
    """

    variables, minimize, maximize, limits, requires = (_Fixed() for _ in range(5))

    def __init__(
        self,
        run: Callable[..., Mapping[str, Any]],
        variables: Mapping[str, Any],
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        limits: Mapping[str, tuple[Any, Any]] | None = None,
        requires: Sequence[Callable[..., float | bool]] = (),
        **pymoo_keywords: Any,
    ) -> None:
        check_keywords("Simulation", pymoo_keywords, _PYMOO_KEYWORDS, _ARGUMENTS)
        kinds, limits = declarations.read_variables(variables), {} if limits is None else limits
        self._space = Space(SimpleNamespace(vars=kinds, n_var=len(kinds)), needs_bounds=False)
        declarations.check_signature("run", run, list(kinds))
        checks = declarations.read_checks(() if requires is None else requires, list(kinds))
        self._goals = declarations.read_goals(minimize, maximize, limits, checks, list(kinds))
        ranges = self._goals.ranges
        super().__init__(
            vars=kinds, n_ieq_constr=ranges.n_ieq, n_eq_constr=ranges.n_eq, **pymoo_keywords
        )
        # In place of pymoo's dicts, so that its algorithms for arrays work as well.
        self.xl, self.xu = self._space.xl.copy(), self._space.xu.copy()
        self.run, self.variables, self.requires = run, dict(variables), tuple(checks)
        self.minimize, self.maximize, self.limits = minimize, maximize, dict(limits)

    @property
    def _user_code(self) -> list[Callable]:
        """What a journal's values depend on. The checks are made again whenever it is read."""
        return [self.run]

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        if not isinstance(X, Mapping):
            return super().evaluate(X, *args, **kwargs)
        out = super().evaluate([X], *args, **kwargs)  # pymoo would take the keys for points
        if isinstance(out, dict):
            return {name: rows[0] for name, rows in out.items()}
        return tuple(rows[0] for rows in out) if isinstance(out, tuple) else out[0]

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        checks = self._checks(x)
        outputs = self._outputs(self.run(**self._point(x))) if passes(checks) else None
        try:
            self._refuse_clashes(outputs or {})
            values = self._goals.values(outputs, checks)
        except ValueError as misfit:
            vars(misfit)[MISFIT] = outputs  # they are paid for, and a corrected script uses them
            raise
        parts = np.split(values, [1, 1 + self.n_ieq_constr])
        out.update({name: part for name, part in zip("FGH", parts) if len(part)})
        out[OUTPUTS] = outputs or {}

    def _point(self, x: Any) -> dict[str, Any]:
        """With Python's own numbers and the user's own options, whichever algorithm made it."""
        space = self._space
        if isinstance(x, Mapping):
            if x.keys() != self.vars.keys():
                raise ValueError(
                    f"A point has {listed(x)}, and the variables are {listed(self.vars)}."
                )
        elif not space.takes_arrays:
            raise TypeError(
                "An algorithm for arrays can't choose among options. Use EMAugLag(), or pymoo's "
                "MixedVariableGA()."
            )
        X = space.encode([x])
        return dict(space.decode(np.where(space.discrete, np.round(X), X))[0])

    def _checks(self, x: Any) -> list[float]:
        """All of them, since each one that fails steers the search."""
        values: list[float] = []
        point = self._point(x) if self.requires else {}
        for name, check in zip(self._goals.checks, self.requires):
            try:
                value = check(**point)
            except Exception:
                if passes(values):
                    raise
                value = np.nan  # it may rely on the earlier one that has failed
            value = _plain(value)
            value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            if isinstance(value, bool):
                value = PASSED if value else FAILED
            if not isinstance(value, int | float):
                raise _misfit(
                    f"{name} must return one number, which passes if it is <= 0, or a bool, which "
                    f"passes if it is True. It returned {value!r:.200}."
                )
            values.append(float(value))
        return values

    def _outputs(self, returned: Any) -> dict[str, Any]:
        if not isinstance(returned, Mapping):
            text = (
                f"run must return a dict with the outputs {listed(self._goals.names)}, but it "
                f"returned {returned!r:.200}."
            )
            raise TypeError(text) if returned is None else _misfit(text)
        return {str(name): _plain(value) for name, value in returned.items()}

    def _refuse_clashes(self, outputs: Mapping[str, Any]) -> None:
        for name in (name for name in outputs if name in self.vars):
            raise ValueError(
                f"{name!r} is the name of both a variable and an output. The variables are "
                f"{listed(self.vars)}, and run returned {listed(outputs)}. Rename that output, or "
                "leave it out."
            )


def _misfit(text: str) -> TypeError:
    """A mistake in the script, and no failure of one point."""
    error = TypeError(text)
    vars(error)[MISFIT] = {}
    return error


def _plain(value: Any) -> Any:
    """As a journal would give it back. An array is copied, since `run` may fill it again."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    value = without_na(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if is_number(value):
        return float(value)
    with contextlib.suppress(TypeError, ValueError):  # it is no array
        array = np.array(value)
        if array.dtype == object and all(v is None or is_number(v) for v in array.flat):
            array = array.astype(float)
        if array.dtype.kind in "biufU":
            array = array.astype(float) if array.dtype.kind == "f" else array
            return array if array.ndim else array.item()
    return value
