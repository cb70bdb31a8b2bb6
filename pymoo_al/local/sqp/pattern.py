"""What the Jacobians seen so far say about all the others: zeros, linear and quadratic terms.

Each entry gets the simplest model that fits every sample: a constant, or a line in one variable.
A model is used once it fits more samples than it has parameters, or once it has predicted the
function's value at the point in question. Only the remaining entries cost evaluations.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.numerics.scaling import EPSILON


@dataclass(frozen=True)
class Constants:
    tolerance: float = 2e-6  # relative; a forward difference is good to about a hundredth of this
    rounding: float = 30 * EPSILON  # of a value that took some tens of operations
    refutation: float = 3.0  # times the errors of both sides, so that bad luck refutes nothing
    line_tolerance: float = 1e-4  # of an entry's change: a small change fits any line
    least_distance: float = 0.02  # samples closer than this share of the box would fit any model
    least_square: float = 1e-8  # a variable that has hardly moved explains no change
    max_samples: int = 6  # more confirm nothing new, and each costs a Jacobian's memory
    max_pairs: float = 1e7  # of entries and parents in one fit; later rows try their own column
    max_parents: int = 200  # among more candidates, some would fit by chance
    max_colourings: int = 100  # that are cached


PATTERN = Constants()


class JacobianPattern:
    _refuted: Array  # like the models, it exists from the first sample on
    _rate: Array

    def __init__(self) -> None:
        self._samples: list[tuple[Array, Array, Array, Array]] = []
        self.last_known: Array | None = None  # at the last point in question
        self._groups: dict[bytes, list[Array]] = {}

    def __bool__(self) -> bool:
        return bool(self._samples)

    def learn(self, u: Array, values: Array, J: Array, steps: Array, verified: bool) -> None:
        """Take a Jacobian. A verified one owes nothing to the models, and so can refute them."""
        error = (
            PATTERN.tolerance * np.abs(J).max(1, keepdims=True)
            + PATTERN.rounding * (np.abs(values)[:, None] + np.abs(J).sum(1, keepdims=True)) / steps
        )
        error = np.where(J == 0, 0.0, error)
        if self._samples:
            limit = PATTERN.refutation * (error + self._error)
            wrong = self._confirmed & (np.abs(self.predict(u) - J) > limit)
            is_new = len(self._samples) < PATTERN.max_samples and all(
                np.sqrt(np.mean((u - sample[0]) ** 2)) > PATTERN.least_distance
                for sample in self._samples
            )
            # A zero that did not stay one is the mark of pieces, each with zeros of its own.
            wrong |= (wrong & (self._samples[0][2] == 0)).any(1, keepdims=True)
            self._refuted |= wrong & verified
            if not is_new:
                self._confirmed &= ~self._refuted
                return
        else:
            self._refuted = np.zeros(J.shape, dtype=bool)
        self._samples.append((u, values, J.copy(), error))
        self._fit()

    def _fit(self) -> None:
        U, _, Js, errors = (np.array(part) for part in zip(*self._samples))
        self._error, moves, changes = errors.max(0), U[1:] - U[0], Js[1:] - Js[0]
        constant = (np.abs(changes) <= self._error).all(0)
        self._parent = np.tile(np.arange(U.shape[1]), (Js.shape[1], 1))
        self._rate = np.zeros(Js.shape[1:])
        self._confirmed = constant if len(moves) else Js[0] == 0
        lengths = np.maximum((moves**2).sum(0), PATTERN.least_square)
        may_search = np.cumsum((~constant).sum(1) ** 2) <= PATTERN.max_pairs
        for row in np.flatnonzero(~constant.all(1)):
            (columns,) = np.nonzero(~constant[row])
            change, parent = changes[:, row, columns], columns
            if len(moves) > 1 and may_search[row] and len(columns) <= PATTERN.max_parents:
                # Second derivatives are symmetric, so the parent varies too.
                fit = (moves[:, columns].T @ change) ** 2 / lengths[columns, None]
                parent = columns[fit.argmax(0)]
            rate = (moves[:, parent] * change).sum(0) / lengths[parent]
            self._parent[row, columns], self._rate[row, columns] = parent, rate
            if len(moves) > 1:
                misfit = np.abs(change - rate * moves[:, parent]).max(0)
                limit = np.minimum(
                    self._error[row, columns], PATTERN.line_tolerance * np.abs(change).max(0)
                )
                self._confirmed[row, columns] = misfit <= limit
        self._confirmed &= ~self._refuted

    def predict(self, u: Array) -> Array:
        origin, _, J, _ = self._samples[0]
        return J + self._rate * (u - origin)[self._parent]

    def known(self, u: Array, values: Array) -> tuple[Array, Array]:
        """The entries (k, n) that hold at an evaluated point, and the rows (k,) it confirms."""
        origin, first, J, _ = self._samples[0]
        move = u - origin
        misfit = np.abs(values - first - 0.5 * (J + self.predict(u)) @ move)
        quadratic = misfit <= self._error @ np.abs(move) + PATTERN.rounding * np.abs(values)
        quadratic &= ~self._refuted.any(1)
        # A row that claims to be known in full, and misses the value, has another model here.
        broken = ~quadratic & self._confirmed.all(1)
        self.last_known = (self._confirmed & ~broken[:, None]) | quadratic[:, None]
        return self.last_known, quadratic

    def hessian(self, weights: Array) -> Array:
        """Of a weighted sum of rows that are all quadratic."""
        n = self._rate.shape[1]
        cells = (np.arange(n) * n + self._parent).ravel()
        H = np.bincount(cells, (weights[:, None] * self._rate).ravel(), n * n).reshape(n, n)
        return 0.5 * (H + H.T)

    def second_order(self, move: Array) -> Array:
        """The second-order term (k,) of each row."""
        return 0.5 * (self._rate * move[self._parent]) @ move

    def groups(self, unknown: Array) -> list[Array]:
        """Columns that share no unknown row, and so one evaluation (Curtis, Powell and Reid)."""
        key = np.packbits(unknown).tobytes()
        if key not in self._groups:
            if len(self._groups) > PATTERN.max_colourings:
                self._groups.clear()
            self._groups[key] = _colour(unknown)
        return self._groups[key]


def _colour(unknown: Array) -> list[Array]:
    counts = unknown.sum(0)
    columns = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    taken, colours = np.zeros((len(columns), len(unknown)), dtype=bool), []
    for column in columns:
        colours.append(int((taken @ unknown[:, column]).argmin()))
        taken[colours[-1]] |= unknown[:, column]
    return [columns[np.equal(colours, colour)] for colour in range(max(colours, default=-1) + 1)]
