"""Locates a jump, or the edge of a failing region, by bisection, and measures its direction."""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.walker import Walker
from pymoo_al.tune import T

PRECISION = 1e-9  # share of the box
RING = T("ring", 0.03)  # the distance of the probes that find the direction, over the step
ANGLE_HALVINGS = int(T("ang", 7))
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

    def way() -> Array:
        return frame.to_unit(bad.x) - frame.to_unit(good.x)

    def close_in(precision: float) -> Search[bool]:
        nonlocal good, bad, gap, streak
        while np.abs(way()).max() > precision:
            middle = yield from walker.visit(frame.to_unit(good.x) + way() / 2)
            if np.array_equal(middle.x, good.x) or np.array_equal(middle.x, bad.x):
                break
            if np.isnan(middle.values[0]) or level(middle) - level(good) > gap / 2:
                bad, streak = middle, -np.inf
            else:
                good, streak = middle, streak + 1
            last, gap = gap, level(bad) - level(good)
            if gap < 0.8 * last or gap <= 0 or (np.isnan(gap) and streak >= CHANCE):
                return False
        return True

    gap, streak, ring = level(bad) - level(good), 0.0, RING * np.abs(way()).max()
    if not (yield from close_in(ring / 2**ANGLE_HALVINGS)):
        return None

    def is_behind(moves: Array) -> Search[Array]:
        X, V = yield from frame.evaluate(np.clip(place + moves, 0.0, 1.0))
        return np.isnan(V[:, 0]) | (V @ weights - frame.to_unit(X) @ slope > level(good) + gap / 2)

    place = frame.to_unit(good.x)
    normal = yield from _normal(is_behind, way(), ring)
    if normal is None or (np.count_nonzero(normal) == 1 and not (yield from close_in(PRECISION))):
        return None
    frame.walls.add(frame.to_unit(good.x), normal)
    return good


def _normal(is_behind: Callable[[Array], Search[Array]], across: Array, ring: float) -> Search[Array | None]:
    """Each axis that crosses the wall is turned against the main one, until it runs along it."""
    axes = ring * np.eye(len(across))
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
