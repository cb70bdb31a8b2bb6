"""Locates a jump, or the edge of a failing region, by bisection, and measures its direction."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.walker import Walker

RING = 0.03  # the distance of the probes that find the direction, over that of the two points
HALVINGS = 7  # of each angle
PRECISION = 1e-9  # share of the box, for a wall across an axis, whose direction is exact
CHANCE = 8  # so many good points in a row mean that the failed one stood alone


def find_wall(
    walker: Walker, good: Point, bad: Point, slope: Array, weights: Array
) -> Search[bool]:
    """Add the wall between two points to the frame, if there is one.

    A jump is one in `weights` @ values, whose slope is `slope` where it is smooth.
    """
    bracket = _Bracket(walker, good, bad, slope, weights)
    ring = RING * np.abs(bracket.way).max()
    if not (yield from bracket.close_in(ring / 2**HALVINGS)):
        return False
    further = np.outer([0.3, 0.6, 1.0], ring * bracket.way / np.abs(bracket.way).max())
    if not (yield from bracket.probe(further)).all():  # points that fail at random make no wall
        return False
    normal = yield from _normal(bracket, ring)
    if not normal.any():
        return False
    if np.count_nonzero(normal) == 1 and not (yield from bracket.close_in(PRECISION)):
        return False
    walker.frame.walls.add(bracket.place, normal / np.linalg.norm(normal))
    return True


class _Bracket:
    def __init__(
        self, walker: Walker, good: Point, bad: Point, slope: Array, weights: Array
    ) -> None:
        self.walker, self.frame, self.good, self.bad = walker, walker.frame, good, bad
        self._slope, self._weights, self._streak = slope, weights, 0.0

    @property
    def place(self) -> Array:
        return self.frame.to_unit(self.good.x)

    @property
    def way(self) -> Array:
        return self.frame.to_unit(self.bad.x) - self.place

    def _rise(self, X: Array, V: Array) -> Array:
        """Over the good point, less what the slope explains. NaN at a failed point."""
        moves = self.frame.to_unit(X) - self.place
        return (V - self.good.values) @ self._weights - moves @ self._slope

    def _is_behind(self, X: Array, V: Array) -> Array:
        return np.isnan(V[..., 0]) | (self._rise(X, V) > self._rise(*self.bad) / 2)

    def probe(self, moves: Array) -> Search[Array]:
        """Which of these moves from the good point end behind the wall."""
        return self._is_behind(*(yield from self.frame.evaluate(np.clip(self.place + moves, 0, 1))))

    def close_in(self, precision: float) -> Search[bool]:
        """False as soon as the jump shrinks with the bracket, as that of a curve or a kink does."""
        while np.abs(self.way).max() > precision:
            before = self._rise(*self.bad)
            middle = yield from self.walker.visit(self.place + self.way / 2)
            if np.array_equal(middle.x, self.good.x) or np.array_equal(middle.x, self.bad.x):
                break
            if self._is_behind(*middle):
                self.bad, self._streak = middle, -np.inf
            else:
                self.good, self._streak = middle, self._streak + 1
            jump = self._rise(*self.bad)
            if jump < 0.8 * before or jump <= 0 or (np.isnan(jump) and self._streak >= CHANCE):
                return False
        return True


def _normal(bracket: _Bracket, ring: float) -> Search[Array]:
    """Each axis that crosses the wall is turned against the main one, until it runs along it."""
    axes = ring * np.eye(bracket.frame.n)
    forward, backward = np.split((yield from bracket.probe(np.vstack([axes, -axes]))), 2)
    normal = 1.0 * forward - backward
    main = int(np.argmax(np.abs(normal) + normal * bracket.way))
    others = np.setdiff1d(np.flatnonzero(normal), main)
    axes *= normal[:, None]
    angles = np.full(len(others), np.pi / 4)
    for halving in range(HALVINGS if len(others) else 0):
        moves = np.cos(angles)[:, None] * axes[others] - np.sin(angles)[:, None] * axes[main]
        angles += np.where((yield from bracket.probe(moves)), 1, -1) * np.pi / 8 / 2**halving
    normal[others] *= np.tan(angles)
    return normal
