"""The unit box over the variables that a local search may move."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.numerics.walls import Walls

PROBE = 1e-6  # a repair that undoes a step of this share of the box holds that variable


class UnitBox:
    """Coordinates around one point. Discrete, fixed and repair-held variables keep its values."""

    def __init__(self, context: Context, x: Array, reach: Array | None = None) -> None:
        """With `reach`, the box is only the part within that distance of x."""
        space = context.space
        self.context, self.anchor = context, x
        movable = np.flatnonzero((space.width > 0) & ~space.discrete)
        if context.repair is not None and len(movable):
            steps = PROBE * np.diag(space.width)[movable]
            after = context.admit(np.vstack([x + steps, x - steps])) - x
            moved = after.reshape(2, len(movable), -1)[:, np.arange(len(movable)), movable]
            movable = movable[(np.abs(moved) > 0.1 * PROBE * space.width[movable]).any(0)]
        self.movable, self.n = movable, len(movable)
        low, high = (
            (space.xl, space.xu) if reach is None else space.clip(np.array([x - reach, x + reach]))
        )
        self.low, self._high = low[movable], high[movable]
        self.width = self._high - self.low
        self._origin = self.to_unit(x)
        self.walls = Walls(self.n)

    def to_unit(self, X: Array) -> Array:
        return (X[..., self.movable] - self.low) / self.width

    def to_user(self, U: Array) -> Array:
        """Admitted points for a stack of unit points."""
        moved = np.where(U >= 1, self._high, self.low + U * self.width)
        # The round trip through the unit box must not turn the start into a new point.
        moved = np.where(self._origin == U, self.anchor[self.movable], moved)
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
        """Derivatives in the user's units, with NaN for the variables that are held."""
        full = np.full((len(J), len(self.anchor)), np.nan)
        full[:, self.movable] = J / self.width
        return full
