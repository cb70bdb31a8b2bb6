"""The options of a `Choice`: which are numbers, and which one a value stands for."""

import io
import operator
import pickle
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np


def is_number(option: Any) -> bool:
    return isinstance(option, Real | Decimal)


def index_of(options: Sequence, value: Any) -> int | None:
    """None if the value is none of the options, nor a copy of exactly one."""
    index = _first(options, value, operator.is_, _is_equal_scalar)
    if index is None and (state := _state_of(value)) is not None:
        # `x0`, and points that have been through a pickle or another process, hold copies.
        twins = [i for i, option in enumerate(options) if _state_of(option) == state]
        index = twins[0] if len(twins) == 1 else None
    if index is None:
        # pymoo samples options through a numpy array, which turns mixed ones into strings.
        index = _first(options, value, np.array_equal, lambda a, b: str(a) == str(b))
    return index


def _first(options: Sequence, value: Any, *tests: Any) -> int | None:
    for is_same in tests:
        for index, option in enumerate(options):
            if is_same(option, value):
                return index
    return None


def _is_equal_scalar(option: Any, value: Any) -> bool:
    """A fast path, which also tells True from 1."""
    kinds = (bool, np.bool_), (str,), (int, float, np.number)
    kind = next((kind for kind in kinds if isinstance(option, kind)), ())
    is_alike = isinstance(value, kind) and isinstance(value, kinds[0]) == (kind is kinds[0])
    return is_alike and bool(option == value)


class _StateWriter(pickle.Pickler):
    def persistent_id(self, part: Any) -> int | None:
        """Copies share their classes and functions, and local ones can't be pickled."""
        return id(part) if isinstance(part, type | FunctionType) else None


def _state_of(option: Any) -> bytes | None:
    """The same for an object and its copy, whether or not it defines equality."""
    writer = _StateWriter(buffer := io.BytesIO())
    writer.fast = True  # or it would matter which of the equal parts are one object
    try:
        writer.dump(option)
    except Exception:  # an option may be any object
        return None
    return buffer.getvalue()
