"""Planes that a descent must not cross, because the problem fails or jumps behind them."""

import numpy as np

from pymoo_al.core.arrays import Array


class Walls:
    def __init__(self, n_var: int) -> None:
        self._normals, self._places = np.empty((0, n_var)), np.empty((0, n_var))

    def __len__(self) -> int:
        return len(self._normals)

    def add(self, place: Array, normal: Array) -> None:
        """A new measurement replaces the old ones of the same plane, and those it lies behind."""
        kept = (self._normals @ normal < 1 - 1e-6) & (self.at(place)[1] <= 0)
        self._normals = np.vstack([self._normals[kept], normal])
        self._places = np.vstack([self._places[kept], place])

    def at(self, u: Array) -> tuple[Array, Array]:
        """The outward normals, and how far u lies behind each wall: negative on the good side."""
        return self._normals, ((u - self._places) * self._normals).sum(1)

    def crossed(self, U: Array) -> Array:
        return ((self._places * self._normals).sum(1) + 1e-12 < U @ self._normals.T).any(1)

    def touched(self, u: Array) -> Array:
        normals, heights = self.at(u)
        return normals[heights > -1e-7]

    def forget_far(self, u: Array, reach: float) -> bool:
        """A curved wall is not where a plane from afar puts it. Say if one was in the way."""
        far = (self.at(u)[1] > -1e-7) & (np.abs(u - self._places).max(1, initial=0) > reach)
        far &= np.abs(self._normals).max(1, initial=0) < 1  # one across an axis is flat
        self._normals, self._places = self._normals[~far], self._places[~far]
        return bool(far.any())
