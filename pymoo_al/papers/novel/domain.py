"""Where a flow may go: the unit box, cut by a plane where the problem was seen to fail.

Every point here has shape (n,) and lies in the unit box's coordinates.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search, run_blocking
from pymoo_al.numerics.boundary import bisect, boundary_normal
from pymoo_al.numerics.scaling import TINY, UnitBox


@dataclass(frozen=True)
class DomainConstants:
    inset: float = 1e-10  # from the bounds; enough to keep a logarithm or a quotient finite
    # The plane lies a back-off before the failed points, so that a flow can slide along a curved
    # boundary. Each time that the flow converges on the plane, the back-off shrinks.
    first_back_off: float = 1e-2
    last_back_off: float = 2e-8  # about a step of the differences
    shrinkage: float = 10.0
    look_ahead: float = 3.0  # back-offs beyond the plane, where a flat boundary must have been met
    halvings: int = 16  # for the normal: a tilted plane leads a flow into the failed points


DOMAIN = DomainConstants()


class Domain:
    """`margin` is kept from every bound."""

    def __init__(self, box: UnitBox, margin: float = 0.0) -> None:
        self._box, self._low, self._high = box, margin, 1 - margin
        self._back_off = DOMAIN.first_back_off
        self._normal: Array | None = None  # the hidden constraint is normal . u <= level
        self._level = 0.0

    def project(self, u: Array) -> Array:
        """The nearest point of the domain."""
        inside = self._clip(u)
        if self._normal is None or self._normal @ inside <= self._level:
            return inside
        # Along -normal, the height above the plane is linear between two breakpoints at a bound.
        normal, used = self._normal, self._normal != 0
        breakpoints = (u[used] - [[self._low], [self._high]]) / normal[used]
        lengths = np.sort(np.append(0.0, breakpoints[breakpoints > 0]))
        depths = -self._clip(u - lengths[:, None] * normal) @ normal
        return self._clip(u - np.interp(-self._level, depths, lengths) * normal)

    def tangent(self, u: Array) -> Array:
        """The derivative (n, n) of `project`."""
        nearest = self.project(u)
        free = (self._low < nearest) & (nearest < self._high)
        tangent = np.diag(free.astype(float))
        if self._normal is not None and self._normal @ self._clip(u) > self._level:
            normal = self._normal * free
            tangent -= np.outer(normal, normal) / max(normal @ normal, TINY)
        return tangent

    def exclude(self, good: Array, failed: Array) -> Array:
        """Shut out a failed point. Returns a point from which the flow can go on."""
        if not self._low and self._works(np.clip(failed, DOMAIN.inset, 1 - DOMAIN.inset)):
            self._low, self._high = DOMAIN.inset, 1 - DOMAIN.inset
            return good
        return run_blocking(self._box.context, self._measure_plane(good, failed))

    def refine(self, u: Array) -> Array | None:
        """For a flow that has converged on the plane: move it nearer, and say where to go on."""
        if self._normal is None or self._back_off < DOMAIN.last_back_off:
            return None
        nearer = self._back_off / DOMAIN.shrinkage
        if self._normal @ u < self._level - nearer:
            return None
        beyond = self._clip(u + DOMAIN.look_ahead * self._back_off * self._normal)
        if self._works(beyond):  # the boundary curves away from the plane
            self._normal = None
            return u
        self._back_off = nearer
        return self.exclude(u, beyond)

    def _measure_plane(self, good: Array, failed: Array) -> Search[Array]:
        distance, halvings = self._back_off, DOMAIN.halvings
        anchor = yield from bisect(self._fails, good, failed, distance / 2**halvings)
        normal = yield from boundary_normal(self._fails, anchor, failed - good, distance, halvings)
        inner = self._clip(anchor - distance * normal)
        if (yield from self._fails(inner[None]))[0]:
            inner = good
        self._normal, self._level = normal if normal.any() else None, float(normal @ inner)
        return inner

    def _fails(self, U: Array) -> Search[Array]:
        _, V = yield from self._box.evaluate(self._clip(U))
        return np.isnan(V[:, 0])

    def _works(self, u: Array) -> bool:
        return not run_blocking(self._box.context, self._fails(u[None]))[0]

    def _clip(self, u: Array) -> Array:
        return np.minimum(np.maximum(u, self._low), self._high)
