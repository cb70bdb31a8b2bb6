"""Every point evaluated, with the values exactly as the problem returned them."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array


class Batch(NamedTuple):
    X: Array
    values: Array
    gradients: Sequence[Array | None] | Array | None = None  # (values, variables) for each point
    extras: Sequence[dict[str, Any]] | None = None  # the problem's other outputs

    def take(self, rows: list[int]) -> "Batch":
        gradients = None if self.gradients is None else [self.gradients[i] for i in rows]
        extras = None if self.extras is None else [self.extras[i] for i in rows]
        return Batch(self.X[rows], self.values[rows], gradients, extras)


def keys_of(X: Array) -> list[bytes]:
    data, size = (X + 0.0).tobytes(), 8 * X.shape[1]  # adding zero makes -0.0 and 0.0 one point
    return [data[start : start + size] for start in range(0, len(data), size)]


class Journal:
    """Append-only, so a copy shares the rows that exist and costs O(1) until it adds its own."""

    def __init__(self, n_var: int, n_values: int) -> None:
        self.n_var = n_var
        self._size, self._borrowed = 0, False
        self._keys: list[bytes] = []  # a key is the point's own bytes, so X is not stored twice
        self._rows: dict[bytes, int] = {}
        self._values = np.zeros((64, n_values))
        # Jacobians are mostly zeros, and a flow stores one at every point: a bit mask and the rest.
        self._gradients: dict[int, tuple[bytes, bytes]] = {}
        self.extras: dict[int, dict[str, Any]] = {}

    def __len__(self) -> int:
        return self._size

    def __deepcopy__(self, memo: dict) -> "Journal":
        twin = copy.copy(self)
        twin._borrowed = True
        return twin

    @property
    def values(self) -> Array:
        return self._values[: self._size]

    def points(self, rows: Sequence[int]) -> Array:
        data = b"".join([self._keys[row] for row in rows])
        return np.frombuffer(data).reshape(len(rows), self.n_var)

    @property
    def has_gradients(self) -> bool:
        return bool(self._gradients)

    def gradients(self, row: int) -> Array | None:
        """One row for each value, NaN where the problem gave none. None if it gave none at all."""
        if row not in self._gradients:
            return None
        (bits, entries), J = self._gradients[row], np.zeros((self._values.shape[1], self.n_var))
        mask = np.unpackbits(np.frombuffer(bits, dtype=np.uint8), count=J.size).astype(bool)
        J[mask.reshape(J.shape)] = np.frombuffer(entries)
        return J

    def find(self, keys: list[bytes]) -> list[int]:
        """The row of each key, or -1."""
        self._own()
        return [self._rows.get(key, -1) for key in keys]

    def add(self, batch: Batch) -> None:
        """Append the points that are not here yet."""
        self._own()
        while self._size + len(batch.X) > len(self._values):
            self._values = np.vstack([self._values, np.zeros_like(self._values)])
        for i, key in enumerate(keys_of(batch.X)):
            if key in self._rows:
                continue
            row = self._size
            self._values[row] = batch.values[i]
            if batch.gradients is not None and (gradient := batch.gradients[i]) is not None:
                mask = (gradient != 0) | np.signbit(gradient)
                self._gradients[row] = np.packbits(mask).tobytes(), gradient[mask].tobytes()
            if batch.extras is not None and batch.extras[i]:
                self.extras[row] = batch.extras[i]
            self._keys[row:] = [key]  # an append, unless Ctrl-C has left a key without its row
            self._rows[key], self._size = row, row + 1

    def _own(self) -> None:
        if self._borrowed:
            size, self._borrowed = self._size, False
            self._keys, self._values = self._keys[:size], self._values.copy()
            self._rows = {key: row for row, key in enumerate(self._keys)}
            self._gradients = {row: J for row, J in self._gradients.items() if row < size}
            self.extras = {row: out for row, out in self.extras.items() if row < size}
