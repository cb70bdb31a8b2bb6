"""Stand-ins that sit on the user's problem for the length of one call.

pymoo drops a whole batch when one point raises, and hides an output that was never set behind inf.
Going through `problem.evaluate` with these in place keeps every override and runner working.
"""

import contextlib
import pickle
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array

Outputs = dict[str, Any]
DECLARED_BY = {"F": "n_obj", "G": "n_ieq_constr", "H": "n_eq_constr"}


@contextlib.contextmanager
def replaced(owner: Any, name: str, stand_in: Any) -> Iterator[None]:
    had, original = name in vars(owner), getattr(owner, name)
    setattr(owner, name, stand_in)
    try:
        yield
    finally:
        setattr(owner, name, original) if had else delattr(owner, name)


def as_vector(name: str, value: Any, size: int) -> Array:
    """One point's F, G or H."""
    with contextlib.suppress(TypeError, ValueError):
        vector = np.array(value, dtype=float).ravel()
        if len(vector) == size:
            return vector
        # A lone NaN or inf is a natural way to fail a whole vector of constraints.
        if len(vector) == 1 and not np.isfinite(vector[0]):
            return np.resize(vector, size)
    raise ValueError(
        f'A point got out["{name}"] = {value!r:.200}, but the problem declares '
        f"{DECLARED_BY[name]}={size}. Give that many real numbers, or correct {DECLARED_BY[name]}."
    )


class GuardedRunner:
    """Gives the problem's runner the whole batch, and keeps the points that did not raise."""

    def __init__(self, runner: Callable, sizes: dict[str, int]) -> None:
        self.runner, self.sizes = runner, sizes
        self.errors: dict[int, BaseException] = {}
        self.breakdown: BaseException | None = None  # Ctrl-C, or the runner's own exception

    def __call__(self, function: Callable, X: Any) -> list[Outputs]:
        guarded = _GuardedFunction(function)
        identities = [_identity(x) for x in X]  # now, since the problem may overwrite its x
        try:
            results = list(self.runner(guarded, X))
        except BaseException as error:
            self.breakdown = error
            results = [guarded.finished.get(identity, _Raised(error)) for identity in identities]
        results = [self._checked(result) for result in results]
        self.errors = {i: r.error() for i, r in enumerate(results) if isinstance(r, _Raised)}
        return self._fill([{} if isinstance(r, _Raised) else r for r in results])

    def _checked(self, result: "Outputs | _Raised") -> "Outputs | _Raised":
        """One malformed output would keep pymoo from stacking those of the other points."""
        if isinstance(result, _Raised):
            return result
        try:
            for name, size in self.sizes.items():
                if result.get(name) is not None:
                    result[name] = as_vector(name, result[name], size)
        except ValueError as error:
            return _Raised(error)
        return result

    def _fill(self, outputs: list[Outputs]) -> list[Outputs]:
        """pymoo stacks the outputs, so a failed point needs the same ones as the others."""
        shapes: dict[str, tuple[int, ...]] = {}
        for out in outputs:
            for name, value in out.items():
                if name not in shapes and value is not None:
                    shapes[name] = np.shape(value)
        return [
            {
                name: np.full(shape, np.nan) if out.get(name) is None else out[name]
                for name, shape in shapes.items()
            }
            for out in outputs
        ]


def _identity(x: Any) -> Any:
    return x.tobytes() if isinstance(x, np.ndarray) else id(x)


class _Raised:
    """An exception on its way back from a worker. Not every exception survives pickling."""

    def __init__(self, error: BaseException, remote_traceback: str = "") -> None:
        self._error, self._remote_traceback = error, remote_traceback

    def error(self) -> BaseException:
        if self._remote_traceback:
            self._error.__cause__ = RuntimeError(f"on a worker:\n{self._remote_traceback}")
        return self._error

    def __reduce__(self) -> tuple:
        error = self._error
        text = self._remote_traceback or "".join(traceback.format_exception(error))
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            error = RuntimeError(f"{type(error).__name__}: {error}")
        return _Raised, (error, text)


class _GuardedFunction:
    def __init__(self, function: Callable) -> None:
        self.function = function
        self.finished: dict[Any, Outputs | _Raised] = {}

    def __reduce__(self) -> tuple:
        return _GuardedFunction, (self.function,)

    def __call__(self, x: Any) -> "Outputs | _Raised":
        identity = _identity(x)
        try:
            result = self.function(x)
        except Exception as error:
            result = _Raised(error)
        self.finished[identity] = result
        return result


class OutputSpy:
    """Notes which of F, G and H the problem left unset."""

    def __init__(self, format_dict: Callable) -> None:
        self.format_dict = format_dict
        self.unset: set[str] = set()

    def __call__(self, out: Outputs, *args: Any) -> Outputs:
        self.unset = {name for name in DECLARED_BY if out.get(name) is None}
        return self.format_dict(out, *args)

    def __reduce__(self) -> tuple:
        return OutputSpy, (None,)  # a worker's copy of the problem only ever calls _evaluate
