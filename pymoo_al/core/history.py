"""The evaluations that a search has been told of, in that order, whichever part asked for them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Journal, keys_of
from pymoo_al.core.outputs import is_skipped


class History:
    """A view of a journal. A resumed run's journal has more rows, which stay out of sight."""

    def __init__(self, journal: Journal, constraints: Constraints) -> None:
        self._journal, self._constraints = journal, constraints
        self.rows: list[int] = []
        self.n_draws = Counter[bytes]()  # of each point, by its key
        self.has_noise = False  # whether two draws of one point have differed
        self._is_seen, self._first_unseen = bytearray(), 0

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, rows: Sequence[int]) -> int:
        """Returns how many of the journal's rows were new."""
        journal, is_seen, before = self._journal, self._is_seen, len(self.rows)
        is_seen.extend(bytes(len(journal) - len(is_seen)))
        for row in rows:
            if not is_seen[row]:
                is_seen[row] = True
                self.rows.append(row)
                self.n_draws[journal.key(row)] += 1
        if journal.repeats:
            self.has_noise |= any(row in journal.differing for row in rows)
        return len(self.rows) - before

    def count(self, x: Array) -> int:
        """The draws of one point."""
        return self.n_draws[keys_of(x[None])[0]]

    def unseen_before(self, row: int) -> list[int]:
        first = self._is_seen.find(0, self._first_unseen)
        self._first_unseen = first = len(self._is_seen) if first < 0 else first
        return [earlier for earlier in range(first, row) if not self._is_seen[earlier]]

    def has_gap_before(self, row: int) -> bool:
        self.unseen_before(0)
        return self._first_unseen < row

    def since(self, count: int) -> tuple[Array, Array]:
        """The points (k, n_var) after the first `count`, and their values as `reported`."""
        rows = self.rows[count:]
        return self._journal.points(rows), self._reported(rows)

    def values(self, keys: list[bytes]) -> Array:
        """As a search is sent them: a failed or skipped point's row is all NaN."""
        return complete_rows(self._journal.values.take(self._journal.find(keys), axis=0))

    def reported(self, X: Array) -> Array:
        """A skipped point has NaN only where an output is missing; a failed one is all NaN."""
        return self._reported(self._journal.find(keys_of(X)))

    def draws(self, keys: list[bytes], used: Counter[bytes]) -> Array:
        """The same for each key's next draw, after the `used` ones."""
        return self._reported(self._journal.find_draws(keys, used))

    def _reported(self, rows: Sequence[int]) -> Array:
        V = self._journal.values.take(np.array(rows, dtype=int), axis=0)
        if (finite := np.isfinite(V)).all():
            return V
        usable = finite.all(1) | is_skipped(self._constraints, V)
        return np.where(finite & usable[:, None], V, np.nan)


def complete_rows(V: Array) -> Array:
    """V itself, with NaN throughout each row that lacks a value."""
    if np.count_nonzero(finite := np.isfinite(V)) < V.size:
        V[~finite.all(1)] = np.nan
    return V
