"""Variable scaling: the unit box over the variables that a local search may move."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.numerics.half_spaces import HalfSpaces


@dataclass(frozen=True)
class Constants:
    repair_probe: float = 1e-6  # share of the box: a step that shows whether a repair undoes it
    repair_kept: float = 0.1  # a variable is held if less than this share of that step survives
    repair_block: int = 256  # variables that are tried in one call, so that memory is linear in n


SCALING = Constants()
EPSILON = np.finfo(float).eps
TINY = 1e-300  # keeps a divisor positive without changing any other


class UnitBox:
    """Coordinates u in [0, 1]^n around one point, less the half-spaces in `hidden`.

    Discrete, fixed and repair-held variables keep that point's values. With `half_width`
    (n_var,), the box is only the part of the bounds within that distance of it.
    """

    def __init__(self, context: Context, x: Array, half_width: Array | None = None) -> None:
        space = context.space
        self.context, self.anchor = context, x
        self.movable = movable = _movable(context, x)
        self.n = len(movable)
        low, high = space.xl, space.xu
        self.is_shrunk = half_width is not None
        if half_width is not None:
            low, high = space.clip(np.array([x - half_width, x + half_width]))
        self.low, self.high = low[movable], high[movable]
        self.width = self.high - self.low
        self._origin, self._at_origin = self.to_unit(x), x[movable]
        self.hidden = HalfSpaces.none(self.n)

    def cut_by(self, hidden: HalfSpaces) -> "UnitBox":
        box = copy.copy(self)
        box.hidden = hidden
        return box

    def to_unit(self, X: Array) -> Array:
        """(..., n_var) to (..., n)."""
        return (X.take(self.movable, -1) - self.low) / self.width

    def to_user(self, U: Array) -> Array:
        """Admitted points (q, n_var) for unit points (q, n)."""
        moved = np.where(U >= 1, self.high, self.low + U * self.width)
        # The round trip through the unit box must not turn the start into a new point.
        moved = np.where(self._origin == U, self._at_origin, moved)
        if self.n < len(self.anchor):
            X = np.tile(self.anchor, (len(U), 1))
            X[:, self.movable] = moved
            moved = X
        return self.context.admit(moved)

    def evaluate(self, U: Array) -> Search[tuple[Array, Array]]:
        """The user's points that were really evaluated, and their values."""
        X = self.to_user(U)
        return X, (yield X)

    def user_jacobian(self, J: Array) -> Array:
        """(k, n) to (k, n_var) in the user's units, with NaN for the variables that are held."""
        full = np.full((len(J), len(self.anchor)), np.nan)
        full[:, self.movable] = J / self.width
        return full


def _movable(context: Context, x: Array) -> Array:
    space = context.space
    movable = np.flatnonzero((space.width > 0) & ~space.discrete)
    if context.repair is None or not len(movable):
        return movable
    blocks = np.split(movable, range(SCALING.repair_block, len(movable), SCALING.repair_block))
    return np.concatenate([_unrepaired(context, x, block) for block in blocks])


def _unrepaired(context: Context, x: Array, columns: Array) -> Array:
    """The columns in which a small step survives the repair."""
    lengths = SCALING.repair_probe * context.space.width
    steps = axis_moves(lengths, columns)
    after = context.admit(np.vstack([x + steps, x - steps])) - x
    moved = after.reshape(2, len(columns), -1)[:, np.arange(len(columns)), columns]
    return columns[(np.abs(moved) > SCALING.repair_kept * lengths[columns]).any(0)]


def axis_moves(lengths: Array, columns: Array) -> Array:
    """Those rows (q, n) of the diagonal matrix of `lengths` (n,), without the others."""
    moves = np.zeros((len(columns), len(lengths)))
    moves[np.arange(len(columns)), columns] = lengths[columns]
    return moves


def row_norms(J: Array) -> Array:
    """Each row's length, without overflow for values near 1e300. A row of zeros has length 1."""
    norms = np.hypot.reduce(J, axis=1, initial=0.0)
    norms[norms == 0] = 1.0
    return norms


# An iteration takes dozens of norms of short vectors, and numpy's cost ten times what BLAS's do.
def norm(vector: Array) -> np.float64:
    return np.float64(blas.dnrm2(vector))


def max_norm(vector: Array) -> np.float64:
    """Of a finite vector."""
    return abs(vector[blas.idamax(vector)])
