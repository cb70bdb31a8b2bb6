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
    halvings: int = 7  # for each component of the normal, which is then good to 0.008
    widening: float = 3.0  # of the search along a line
    widenings: int = 5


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
    Each axis that crosses is turned against the steepest one, until it runs along the boundary.
    `outward` (n,) is a guess, whose side of each axis is probed first.
    """
    axes = distance * np.eye(len(anchor))
    signs = np.where(outward < 0, -1.0, 1.0)
    normal = signs * (yield from is_behind(anchor + signs * axes))
    if len(rest := np.flatnonzero(normal == 0)):
        normal[rest] = -signs[rest] * (yield from is_behind(anchor - (signs * axes)[rest]))
    if not normal.any():
        return normal
    axes *= normal[:, None]
    others = np.flatnonzero(normal)
    while len(others):  # the steepest axis, against which the others are best measured
        main = others[np.argmax((normal * outward)[others])]
        if len(others := others[others != main]):
            others = others[(yield from is_behind(anchor + axes[others] - axes[main]))]
    others = np.setdiff1d(np.flatnonzero(normal), main)
    ratios = np.full(len(others), 0.5)
    for halving in range(1, halvings if len(others) else 0):
        moves = axes[others] - ratios[:, None] * axes[main]
        ratios += np.where((yield from is_behind(anchor + moves)), 1, -1) / 2 ** (1 + halving)
    normal[others] *= ratios
    return normal / np.linalg.norm(normal)


def locate(
    is_behind: Membership, u: Array, outward: Array, scale: float, precision: float
) -> Search[Array | None]:
    """The last point before the boundary on the line through u, or None if it isn't near.

    The search widens from `scale`, on whichever side of u the boundary must be.
    """
    was_behind, last = (yield from is_behind(u[None]))[0], u
    for widening in range(BOUNDARY.widenings):
        move = (-1 if was_behind else 1) * scale * BOUNDARY.widening**widening * outward
        far = np.clip(u + move, 0, 1)
        if (yield from is_behind(far[None]))[0] != was_behind:
            inside, behind = (far, last) if was_behind else (last, far)
            return (yield from bisect(is_behind, inside, behind, precision))
        last = far
    return None
