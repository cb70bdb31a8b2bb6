"""A mixed-integer linear program that is built piece by piece, and solved by HiGHS."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_matrix

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.numerics.highs import run_highs


class Program:
    def __init__(self) -> None:
        self._columns: list[Array] = []  # blocks with the rows cost, low, high, is whole
        self._entries: list[tuple[Array, Array, Array]] = []
        self._limits: list[Array] = []
        self.n_columns = self.n_rows = 0

    def add_columns(
        self, n: int, cost: Array | float, low: Array | float, high: Array | float, whole: bool
    ) -> Array:
        """Returns their indices."""
        block = np.empty((4, n))
        block[0], block[1], block[2], block[3] = cost, low, high, whole
        self._columns.append(block)
        self.n_columns += n
        return np.arange(self.n_columns - n, self.n_columns)

    def add_rows(
        self,
        columns: Array,
        A: Array,
        low: Array | float,
        high: Array | float,
        slacks: Array | None = None,
        relieved: Array | None = None,
    ) -> None:
        """low <= A @ x[columns] - relieved @ x[slacks] <= high, where `relieved` is a mask."""
        A = np.atleast_2d(A)
        rows, own = np.nonzero(A)
        self._entries.append((A[rows, own], rows + self.n_rows, columns[own]))
        if slacks is not None and relieved is not None:
            rows, own = np.nonzero(relieved)
            self._entries.append((-np.ones(len(rows)), rows + self.n_rows, slacks[own]))
        limits = np.empty((2, len(A)))
        limits[0], limits[1] = low, high
        self._limits.append(limits)
        self.n_rows += len(A)

    def solve(self, nodes: int = OPTIONS.nodes, gap: float = OPTIONS.gap) -> Array | None:
        """The best solution within so many nodes, or None if none was found."""
        cost, low, high, whole = np.hstack(self._columns)
        entries, rows, columns = (np.concatenate(part) for part in zip(*self._entries))
        if not (np.isfinite(entries).all() and np.isfinite(cost).all()):
            return None
        A = csc_matrix((entries, (rows, columns)), shape=(self.n_rows, self.n_columns))
        return run_highs(
            milp,
            cost,
            integrality=whole,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(A, *np.hstack(self._limits)),
            options={"node_limit": nodes, "mip_rel_gap": gap},
        ).x
