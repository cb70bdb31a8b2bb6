"""Where a flow may go: the unit box, cut by a wall where the problem was seen to fail."""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array

INSET = 1e-10  # enough to keep a logarithm or a quotient finite on a face of the box
WIDEST_GAP, NARROWEST_GAP = 1e-2, 2e-8  # between the wall and the failed points


class Region:
    """`works` tells whether the problem can be evaluated at a point of the unit box."""

    def __init__(self, works: Callable[[Array], bool], inset: float = 0.0) -> None:
        self._works = works
        self._low, self._high, self._gap = inset, 1 - inset, WIDEST_GAP
        self._normal: Array | None = None  # the wall is normal . u <= level
        self._level = 0.0

    def project(self, u: Array) -> Array:
        """The nearest point of the region."""
        inside = self._clip(u)
        if self._normal is None or self._normal @ inside <= self._level:
            return inside
        # Along -normal, the height above the wall is linear between two meetings with a face.
        normal, used = self._normal, self._normal != 0
        meetings = (u[used] - [[self._low], [self._high]]) / normal[used]
        lengths = np.sort(np.append(0.0, meetings[meetings > 0]))
        depths = -self._clip(u - lengths[:, None] * normal) @ normal
        return self._clip(u - np.interp(-self._level, depths, lengths) * normal)

    def tangent(self, u: Array) -> Array:
        """The derivative of `project`."""
        nearest = self.project(u)
        free = (self._low < nearest) & (nearest < self._high)
        tangent = np.diag(free.astype(float))
        if self._normal is not None and self._normal @ self._clip(u) > self._level:
            normal = self._normal * free
            tangent -= np.outer(normal, normal) / max(normal @ normal, 1e-300)
        return tangent

    def avoid(self, good: Array, failed: Array) -> Array:
        """Shut out a failed point. Returns a point from which the flow can go on."""
        if not self._low and self._works(np.clip(failed, INSET, 1 - INSET)):
            self._low, self._high = INSET, 1 - INSET
            return good
        length = np.linalg.norm(failed - good)
        edge = good + self._reach(good, failed - good, self._gap / 10 / length) * (failed - good)
        back = (good - failed) / length if self._normal is None else -self._normal
        inner = self._clip(edge + self._gap * back)
        return self._survey(inner if self._works(inner) else good)

    def draw_nearer(self, u: Array) -> Array | None:
        """For a flow at rest against the wall: narrow the gap, and return where to go on from."""
        if self._normal is None or self._gap < NARROWEST_GAP:
            return None
        if self._normal @ u < self._level - self._gap / 10:
            return None
        self._gap /= 10
        beyond = self._clip(u + 30 * self._gap * self._normal)
        if self._works(beyond):  # the edge curves away from the wall
            self._normal, self._gap = None, min(10 * self._gap, WIDEST_GAP)
            return u
        return self.avoid(u, beyond)

    def _survey(self, inner: Array) -> Array:
        """Lay the wall through `inner`, parallel to the edge as it is seen along each axis."""
        normal = np.zeros(len(inner))
        for axis, along in enumerate(np.sqrt(self._gap) * np.eye(len(inner))):
            for step in (self._clip(inner + along) - inner, self._clip(inner - along) - inner):
                if step[axis] and not self._works(inner + step):
                    share = self._reach(inner, step, self._gap / 100)
                    normal[axis] += 1 / (step[axis] * (share + self._gap / 100))
        self._normal = normal / np.linalg.norm(normal) if normal.any() else None
        self._level = 0.0 if self._normal is None else float(self._normal @ inner)
        return inner

    def _reach(self, good: Array, step: Array, precision: float) -> float:
        """The share of a failing step that still works, by bisection."""
        low, high = 0.0, 1.0
        while high - low > precision:
            middle = (low + high) / 2
            low, high = (middle, high) if self._works(good + middle * step) else (low, middle)
        return low

    def _clip(self, u: Array) -> Array:
        return np.minimum(np.maximum(u, self._low), self._high)
