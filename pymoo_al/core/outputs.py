"""From the problem's `out` to rows of values, and what a row with missing values means."""

import sys
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Batch

Outputs = dict[str, Any]
VALUES = ("F", "G", "H")
GRADIENTS = ("dF", "dG", "dH")
STANDARD = frozenset(VALUES + GRADIENTS)
DECLARED_BY = {"F": "n_obj", "G": "n_ieq_constr", "H": "n_eq_constr"}


def sizes_of(constraints: Constraints) -> dict[str, int]:
    return {"F": 1, "G": constraints.n_ieq, "H": constraints.n_eq}


def is_skipped(constraints: Constraints, V: Array) -> Array:
    """Which rows lack an output, and violate a constraint that they do report.

    pymoo returns inf for an output that was never set, so inf is missing just as NaN is. But -inf
    is a value, and marks a failure.
    """
    given = np.isfinite(V)
    violates = constraints.excess(np.where(given, V, 0.0)).any(-1)
    return np.asarray(violates & ~given.all(-1) & ~np.isneginf(V).any(-1))


def without_na(value: Any) -> Any:
    """With NaN for each of pandas's marks of a missing value, which are no floats."""
    if isinstance(value, float) or (pandas := sys.modules.get("pandas")) is None:
        return value
    if isinstance(value, list | tuple):
        return [without_na(part) for part in value]
    if value is pandas.NA or value is pandas.NaT:
        return np.nan
    is_table = isinstance(
        value, pandas.Series | pandas.DataFrame | pandas.api.extensions.ExtensionArray
    )
    if is_table or (isinstance(value, np.ndarray) and value.dtype == object):
        cells = np.asarray(value, dtype=object)
        return np.array(np.where(pandas.isna(cells), np.nan, cells).tolist())
    return value


def as_vector(name: str, value: Any, size: int) -> Array:
    """One point's F, G or H."""
    try:
        vector = np.array(without_na(value), dtype=float).ravel()
        if len(vector) == size:
            return vector
        # A lone NaN or inf is a natural way to fail a whole vector of constraints.
        if len(vector) == 1 and not np.isfinite(vector[0]):
            return np.full(size, vector[0])
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f'A point got out["{name}"] = {value!r:.200}, but the problem declares '
        f"{DECLARED_BY[name]}={size}. Give that many real numbers, or correct {DECLARED_BY[name]}."
    )


def batch_of(X: Array, out: Outputs, sizes: dict[str, int], use_gradients: bool) -> Batch:
    """`out` has a row for each point under each name. What it lacks becomes NaN."""
    count, gradients, extras = len(X), None, None
    values = _stack(out, VALUES, sizes, count)
    # ConstraintsAsPenalty keeps the objective under "__F__", and passes on the slopes of that.
    if use_gradients and not out.keys().isdisjoint(GRADIENTS) and "__F__" not in out:
        slopes = _stack(out, GRADIENTS, sizes, count, X.shape[1])
        missing = ~np.isfinite(slopes)
        slopes[missing] = np.nan
        gradients = [None if lacks.all() else J for J, lacks in zip(slopes, missing)]
    if not out.keys() <= STANDARD:
        others = [name for name in out if name not in STANDARD and _length(out[name]) == count]
        extras = [{name: _unboxed(out[name][i]) for name in others} for i in range(count)]
    return Batch(X, values, gradients, extras)


def _stack(
    out: Outputs, names: tuple[str, ...], sizes: dict[str, int], count: int, *more: int
) -> Array:
    parts = [
        out[name].reshape(count, size, *more)
        if name in out
        else np.full((count, size, *more), np.nan)
        for name, size in zip(names, sizes.values())
        if size
    ]
    return np.concatenate(parts, axis=1, dtype=float)


def _length(rows: Any) -> int | None:
    return len(rows) if isinstance(rows, list) or np.ndim(rows) else None


def boxed(value: Any) -> Array:
    """A single item to numpy, whatever it holds, so that pymoo can stack outputs of any shapes."""
    box = np.empty((), dtype=object)
    box[()] = value if shape_of(value) in (None, ()) else np.asarray(value)
    return box


def _unboxed(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and not value.ndim else value


def shape_of(value: Any) -> tuple[int, ...] | None:
    try:
        return np.shape(value)
    except ValueError:  # ragged
        return None
