"""Locates a jump, or the edge of a failing region, by bisection, and measures its direction."""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.walker import Walker

PRECISION = 1e-9  # share of the box
RING = 1e-4  # the distance of the probes that find the direction
ANGLE_HALVINGS = 13
CHANCE = 8  # so many good points in a row mean that the failed one stood alone


def find_wall(
    walker: Walker, good: Point, bad: Point, slope: Array, weights: Array
) -> Search[Point | None]:
    """Add the wall between two points to the frame, and give the last good point. None if none.

    A jump is one in `weights` @ values, whose slope is `slope` where it is smooth.
    """
    frame = walker.frame

    def level(point: Point) -> float:
        return weights @ point.values - slope @ frame.to_unit(point.x)

    gap, streak = level(bad) - level(good), 0
    while np.abs((across := frame.to_unit(bad.x) - frame.to_unit(good.x))).max() > PRECISION:
        middle = yield from walker.visit(frame.to_unit(good.x) + across / 2)
        if np.array_equal(middle.x, good.x) or np.array_equal(middle.x, bad.x):
            break
        if np.isnan(middle.values[0]) or level(middle) - level(good) > gap / 2:
            bad, streak = middle, -np.inf
        else:
            good, streak = middle, streak + 1
        last, gap = gap, level(bad) - level(good)
        if gap < 0.8 * last or gap <= 0 or (np.isnan(gap) and streak >= CHANCE):
            return None

    def is_behind(moves: Array) -> Search[Array]:
        X, V = yield from frame.evaluate(np.clip(place + moves, 0.0, 1.0))
        return np.isnan(V[:, 0]) | (V @ weights - frame.to_unit(X) @ slope > level(good) + gap / 2)

    place = frame.to_unit(good.x)
    normal = yield from _normal(is_behind, across)
    if normal is None:
        return None
    frame.walls.add(place, normal)
    return good


def _normal(is_behind: Callable[[Array], Search[Array]], across: Array) -> Search[Array | None]:
    """Each axis that crosses the wall is turned against the main one, until it runs along it."""
    axes = RING * np.eye(len(across))
    forward, backward = np.split((yield from is_behind(np.vstack([axes, -axes]))), 2)
    normal = 1.0 * forward - backward
    if not normal.any():
        return None
    main = int(np.argmax(np.abs(normal) + normal * across))
    others = np.setdiff1d(np.flatnonzero(normal), main)
    axes *= normal[:, None]
    angles = np.full(len(others), np.pi / 4)
    for halving in range(ANGLE_HALVINGS if len(others) else 0):
        moves = np.cos(angles)[:, None] * axes[others] - np.sin(angles)[:, None] * axes[main]
        angles += np.where((yield from is_behind(moves)), 1, -1) * np.pi / 8 / 2**halving
    normal[others] *= np.tan(angles)
    return normal / np.linalg.norm(normal)
