"""Locates the boundary of a region that can only be tested point by point, and its normal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search

# Which of some points of the unit box (q, n) lie behind the boundary (q,).
Membership = Callable[[Array], Search[Array]]


@dataclass(frozen=True)
class Constants:
    halvings: int = 7  # of each angle of the normal: it is then good to 0.006


BOUNDARY = Constants()


def bisect(is_behind: Membership, inside: Array, behind: Array, precision: float) -> Search[Array]:
    """The last point (n,) before the boundary on the way between two, within `precision`."""
    length = max(np.abs(behind - inside).max(), precision)
    for _ in range(int(np.ceil(np.log2(length / precision)))):
        middle = (inside + behind) / 2
        crossed = (yield from is_behind(middle[None]))[0]
        inside, behind = (inside, middle) if crossed else (middle, behind)
    return inside


def boundary_normal(
    is_behind: Membership,
    anchor: Array,
    outward: Array,
    distance: float,
    halvings: int = BOUNDARY.halvings,
) -> Search[Array]:
    """The outward unit normal (n,) at a point just inside, or zeros if no axis crosses there.

    Probes lie at `distance` from `anchor`, which must be far nearer to the boundary than that.
    Each axis that crosses is turned against the one nearest to `outward`, until it runs along it.
    """
    axes = distance * np.eye(len(anchor))
    forward, backward = np.split((yield from is_behind(anchor + np.vstack([axes, -axes]))), 2)
    normal = 1.0 * forward - backward
    if not normal.any():
        return normal
    main = int(np.argmax(np.abs(normal) + normal * outward))
    others = np.setdiff1d(np.flatnonzero(normal), main)
    axes *= normal[:, None]
    angles = np.full(len(others), np.pi / 4)
    for halving in range(halvings if len(others) else 0):
        moves = np.cos(angles)[:, None] * axes[others] - np.sin(angles)[:, None] * axes[main]
        angles += np.where((yield from is_behind(anchor + moves)), 1, -1) * np.pi / 8 / 2**halving
    normal[others] *= np.tan(angles)
    return normal / np.linalg.norm(normal)
