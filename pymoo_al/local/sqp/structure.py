"""What the Jacobians seen so far say about all the others: zeros, linear and quadratic terms.

Each entry gets the simplest law that fits every sample: a constant, or a line in one variable.
A law is used once it fits more samples than it has parameters, or once it has predicted the
function's value at the point in question. Only the remaining entries cost evaluations.
"""

import numpy as np

from pymoo_al.core.arrays import Array

TOLERANCE = 2e-6  # relative; a forward difference is good to about a hundredth of this
APART = 0.02  # samples closer than this share of the box would fit any law
MOST_SAMPLES = 6
EPSILON = np.finfo(float).eps


class Structure:
    _refuted: Array  # like the laws, it exists from the first sample on
    _rate: Array

    def __init__(self) -> None:
        self._samples: list[tuple[Array, Array, Array, Array]] = []
        self.usually_known: Array | None = None  # at the last point in question
        self._groups: dict[bytes, list[Array]] = {}

    def __bool__(self) -> bool:
        return bool(self._samples)

    def learn(self, u: Array, values: Array, J: Array, steps: Array, audited: bool) -> None:
        """Take a Jacobian. An audited one owes nothing to the laws, and so can refute them."""
        error = (
            TOLERANCE * np.abs(J).max(1, keepdims=True)
            + 30 * EPSILON * (np.abs(values)[:, None] + np.abs(J).sum(1, keepdims=True)) / steps
        )
        error = np.where(J == 0, 0.0, error)
        if self._samples:
            wrong = self._confirmed & (np.abs(self.predict(u) - J) > 3 * (error + self._error))
            news = len(self._samples) < MOST_SAMPLES and all(
                np.sqrt(np.mean((u - sample[0]) ** 2)) > APART for sample in self._samples
            )
            self._refuted |= wrong & audited
            if not news:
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
        lengths = np.maximum((moves**2).sum(0), 1e-8)
        for row in np.flatnonzero(~constant.all(1)):
            (columns,) = np.nonzero(~constant[row])
            change, parent = changes[:, row, columns], columns
            if len(moves) > 1:  # second derivatives are symmetric, so the parent varies too
                fit = (moves[:, columns].T @ change) ** 2 / lengths[columns, None]
                parent = columns[fit.argmax(0)]
            rate = (moves[:, parent] * change).sum(0) / lengths[parent]
            self._parent[row, columns], self._rate[row, columns] = parent, rate
            if len(moves) > 1:
                misfit = np.abs(change - rate * moves[:, parent]).max(0)
                limit = np.minimum(self._error[row, columns], 1e-4 * np.abs(change).max(0))
                self._confirmed[row, columns] = misfit <= limit
        self._confirmed &= ~self._refuted

    def predict(self, u: Array) -> Array:
        origin, _, J, _ = self._samples[0]
        return J + self._rate * (u - origin)[self._parent]

    def known(self, u: Array, values: Array) -> tuple[Array, Array]:
        """The entries of `predict` that hold at an evaluated point, and the rows it proves."""
        origin, first, J, _ = self._samples[0]
        move = u - origin
        misfit = np.abs(values - first - 0.5 * (J + self.predict(u)) @ move)
        proven = misfit <= self._error @ np.abs(move) + 30 * EPSILON * np.abs(values)
        proven &= ~self._refuted.any(1)
        # A row that claims to be known in full, and misses the value, has another law here.
        broken = ~proven & self._confirmed.all(1)
        self.usually_known = (self._confirmed & ~broken[:, None]) | proven[:, None]
        return self.usually_known, proven

    def hessian(self, weights: Array) -> Array:
        """Of a weighted sum of rows that are all proven."""
        n = self._rate.shape[1]
        cells = (np.arange(n) * n + self._parent).ravel()
        H = np.bincount(cells, (weights[:, None] * self._rate).ravel(), n * n).reshape(n, n)
        return 0.5 * (H + H.T)

    def bends(self, move: Array) -> Array:
        """The second-order term of each row."""
        return 0.5 * (self._rate * move[self._parent]) @ move

    def groups(self, unknown: Array) -> list[Array]:
        """Columns that share no unknown row, and so one evaluation (Curtis, Powell and Reid)."""
        key = np.packbits(unknown).tobytes()
        if key not in self._groups:
            if len(self._groups) > 100:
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
