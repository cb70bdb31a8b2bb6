"""Planes that a search must not cross, because the problem fails or jumps behind them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array


@dataclass(frozen=True)
class Constants:
    parallel: float = 1e-6  # 1 - cosine between two measurements of one plane
    rounding: float = 1e-12  # a point this far behind a plane is still on it
    active: float = 1e-7  # a point this near in front of a plane touches it
    max_base: int = 10
    max_per_variable: int = 2


PLANES = Constants()


class HalfSpaces(NamedTuple):
    """Outward unit normals (p, n), and a point on each plane (p, n), in the unit box."""

    normals: Array
    anchors: Array
    rows: Array  # (p,): the row of values whose boundary each is; 0 for a failure or a jump
    n_measured: int = 0  # also those that have been replaced or dropped

    @classmethod
    def none(cls, n: int) -> "HalfSpaces":
        return cls(np.empty((0, n)), np.empty((0, n)), np.empty(0, dtype=int))

    def __bool__(self) -> bool:
        return len(self.normals) > 0

    @property
    def is_full(self) -> bool:
        """A descent measures a few planes for each one that can be active, and no more."""
        return self.n_measured > PLANES.max_base + PLANES.max_per_variable * self.normals.shape[1]

    def only(self, kept: Array) -> "HalfSpaces":
        return HalfSpaces(self.normals[kept], self.anchors[kept], self.rows[kept], self.n_measured)

    def with_plane(self, anchor: Array, normal: Array, row: int = 0) -> "HalfSpaces":
        """A new measurement replaces the old ones of the same plane, and those it lies behind."""
        agrees = (self.normals @ normal < 1 - PLANES.parallel) & (self.values(anchor) <= 0)
        normals, anchors, rows, n_measured = self.only(agrees | (self.rows != row))
        normals, anchors = np.vstack([normals, normal]), np.vstack([anchors, anchor])
        return HalfSpaces(normals, anchors, np.append(rows, row), n_measured + 1)

    def values(self, u: Array) -> Array:
        """How far u lies behind each plane (p,): negative on the good side."""
        return ((u - self.anchors) * self.normals).sum(1)

    def crossed(self, U: Array) -> Array:
        """Which of the points (q, n) lie behind a plane."""
        return ((self.anchors * self.normals).sum(1) + PLANES.rounding < U @ self.normals.T).any(1)

    def active(self, u: Array) -> Array:
        """The normals of the planes that u touches."""
        return self.normals[self.values(u) > -PLANES.active] if self else self.normals

    def clear_of(self, u: Array) -> "HalfSpaces":
        """Planes that would shut u out are moved out to it."""
        shifts = np.maximum(self.values(u), 0)[:, None] * self.normals
        return self._replace(anchors=self.anchors + shifts)

    def without_passed(self, u: Array, passes: Array) -> "HalfSpaces":
        """Less the planes that u lies behind although it passes their rows (k,)."""
        wrong = (self.rows > 0) & (self.values(u) > PLANES.active) & passes[self.rows]
        return self.only(~wrong) if wrong.any() else self

    def without_stale(self, u: Array, distance: float) -> "HalfSpaces":
        """Less the planes that u touches further than `distance` from where they were measured.

        A curved boundary is not where a plane from afar puts it. One across an axis is flat.
        """
        far = np.abs(u - self.anchors).max(1, initial=0) > distance
        oblique = np.abs(self.normals).max(1, initial=0) < 1
        return self.only(~((self.values(u) > -PLANES.active) & far & oblique & (self.rows == 0)))
