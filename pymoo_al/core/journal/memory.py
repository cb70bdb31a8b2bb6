"""Every point evaluated, with the values exactly as the problem returned them."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array

# What is known of an evaluation's course: its start as `time.time()`, how long it took, and, in a
# noisy run on workers, how many points that worker's copy of the problem had evaluated before.
TIMING = ("started", "seconds", "turn")


class Batch(NamedTuple):
    X: Array  # (k, n_var)
    values: Array  # (k, n_values)
    gradients: Sequence[Array | None] | Array | None = None  # (n_values, n_var) for each point
    extras: Sequence[dict[str, Any]] | None = None  # the problem's other outputs
    errors: Sequence[str | None] | None = None  # the text of an exception that failed the point
    timings: Sequence[Array] | Array | None = None  # (len(TIMING),) for each, NaN where unknown

    def take(self, rows: Sequence[int]) -> "Batch":
        rest: list[Any] = [None if part is None else [part[i] for i in rows] for part in self[2:]]
        return Batch(self.X[list(rows)], self.values[list(rows)], *rest)


def keys_of(X: Array) -> list[bytes]:
    data, size = (X + 0.0).tobytes(), 8 * X.shape[1]  # adding zero makes -0.0 and 0.0 one point
    if len(data) == size:
        return [data]
    return [data[start : start + size] for start in range(0, len(data), size)]


def unknown_timings(count: int) -> Array:
    return np.full((count, len(TIMING)), np.nan)


class Journal:
    """Append-only, so a copy shares the rows that exist and costs O(1) until it adds its own."""

    def __init__(self, n_var: int, n_values: int, repeats: bool = False) -> None:
        self.n_var = n_var
        self.repeats = repeats  # whether a point may have several rows, one for each draw
        self.n_free = 0  # the first rows, which the user gave: they are neither counted nor written
        self.from_file: tuple[tuple[int, int], ...] = ()  # ranges of rows
        self._size, self._borrowed = 0, False
        self._keys: list[bytes] = []  # a key is the point's own bytes, so X is not stored twice
        self._rows: dict[bytes, int] = {}
        self._draws: dict[bytes, list[int]] = {}  # all rows of a point, if there are repeats
        self.differing: set[int] = set()  # the rows that differ from their point's last draw
        self.n_agreeing = 0  # and how many have worked, and agree with it
        self._values, self._timings = np.zeros((0, n_values)), np.zeros((0, len(TIMING)))
        # Jacobians are mostly zeros, and a flow stores one at every point: a bit mask and the rest.
        self._gradients: dict[int, tuple[bytes, bytes]] = {}
        self.extras: dict[int, dict[str, Any]] = {}
        self.errors: dict[int, str] = {}

    def __len__(self) -> int:
        return self._size

    def __deepcopy__(self, memo: dict) -> "Journal":
        twin = copy.copy(self)
        twin._borrowed = True
        return twin

    def save(self) -> dict[str, Any]:
        """The containers themselves, so that a pickle of a run's history holds each only once."""
        rows = {"keys": self._keys, "values": self._values, "gradients": self._gradients}
        kinds = {"size": self._size, "n_free": self.n_free, "from_file": self.from_file}
        kinds["repeats"], rows["timings"] = self.repeats, self._timings
        return {**rows, **kinds, "extras": self.extras, "errors": self.errors}

    def load(self, state: dict[str, Any]) -> None:
        self._keys, self._values = state["keys"], state["values"]
        self._gradients, self.extras = state["gradients"], state["extras"]
        self._size, self.n_free, self.errors = state["size"], state["n_free"], state["errors"]
        self.from_file, self._borrowed = state["from_file"], True
        self.repeats = state.get("repeats", False)
        self._timings = state["timings"] if "timings" in state else unknown_timings(self._size)

    @property
    def n_eval(self) -> int:
        return self._size - self.n_free

    @property
    def values(self) -> Array:
        return self._values[: self._size]

    @property
    def timings(self) -> Array:
        return self._timings[: self._size]

    def key(self, row: int) -> bytes:
        return self._keys[row]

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

    def find_draws(self, keys: list[bytes], used: Counter[bytes]) -> list[int]:
        """For each key its next row after the `used` ones, or -1. A repeated key moves on."""
        self._own()
        rows, ahead = [], Counter[bytes]()
        for key in keys:
            draws, number = self._draws.get(key, ()), used[key] + ahead[key]
            rows.append(draws[number] if number < len(draws) else -1)
            ahead[key] += 1
        return rows

    def add(self, batch: Batch) -> None:
        """Append the points. Without `repeats`, only the first of equal ones counts."""
        self._own()
        keys, start = keys_of(batch.X), self._size
        if not self.repeats and (
            len(set(keys)) < len(keys) or not self._rows.keys().isdisjoint(keys)
        ):
            first = {key: i for i, key in reversed(list(enumerate(keys))) if key not in self._rows}
            batch = batch.take(sorted(first.values()))
            keys = keys_of(batch.X)
        rows = range(start, start + len(keys))
        if rows.stop > len(self._values):
            larger = np.zeros((max(rows.stop, 2 * start), self._values.shape[1]))
            larger[:start] = self.values
            timings = unknown_timings(len(larger))
            timings[:start] = self.timings
            self._timings, self._values = timings, larger
        self._keys += keys
        self._values[start : rows.stop] = batch.values
        if batch.timings is not None and rows:
            self._timings[start : rows.stop] = batch.timings
        for row, J in zip(rows, () if batch.gradients is None else batch.gradients):
            if J is not None:
                mask = (J != 0) | np.signbit(J)
                self._gradients[row] = np.packbits(mask).tobytes(), J[mask].tobytes()
        if batch.extras:
            self.extras.update((row, out) for row, out in zip(rows, batch.extras) if out)
        if batch.errors:
            self.errors.update((row, text) for row, text in zip(rows, batch.errors) if text)
        self._index(keys, rows)
        self._size = rows.stop

    def _index(self, keys: list[bytes], rows: range) -> None:
        self._rows.update(zip(keys, rows))
        if self.repeats:
            for key, row in zip(keys, rows):
                (draws := self._draws.setdefault(key, [])).append(row)
                self._rows[key] = draws[0]
                if len(draws) > 1:
                    last, new = self._values[draws[-2:]]
                    is_given = np.isfinite(last) & np.isfinite(new)
                    if (last != new)[is_given].any():
                        self.differing.add(row)
                    else:
                        self.n_agreeing += bool(is_given.all())

    def rows_of(self, key: bytes) -> list[int]:
        """All draws of a point, if there are repeats."""
        self._own()
        return self._draws.get(key, [])

    def repeated(self) -> list[list[int]]:
        """The rows of each point that has several."""
        self._own()
        return [rows for rows in self._draws.values() if len(rows) > 1]

    def agrees_with_itself(self) -> bool:
        """Whether there are repeats, and all have given the same values."""
        self._own()
        return self.n_agreeing > 0 and not self.differing

    def _own(self) -> None:
        """Drop the rows of the run that this was copied from, or of an `add` cut off by Ctrl-C."""
        if self._borrowed or len(self._keys) != self._size:
            size, self._borrowed = self._size, True
            self._keys, self._values = self._keys[:size], self._values[:size].copy()
            self._timings = self._timings[:size].copy()
            self._rows, self._draws, self.differing, self.n_agreeing = {}, {}, set(), 0
            self._index(self._keys, range(size))
            self._gradients = {row: J for row, J in self._gradients.items() if row < size}
            self.extras = {row: out for row, out in self.extras.items() if row < size}
            self.errors = {row: text for row, text in self.errors.items() if row < size}
            self._borrowed = False
