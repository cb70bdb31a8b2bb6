"""Measures the boundary of one flag, as planes in the unit box."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.local.sqp.state import State, Trials
from pymoo_al.numerics.boundary import bisect, boundary_normal, locate
from pymoo_al.numerics.half_spaces import HalfSpaces
from pymoo_al.numerics.projection import linearised, nearest_step
from pymoo_al.numerics.qp import Polyhedron
from pymoo_al.numerics.scaling import TINY


@dataclass(frozen=True)
class Constants:
    probe_share: float = 0.05  # the distance of the probes for a normal, over that of the step,
    probe_range: tuple[float, float] = (1e-6, 1e-3)  # and of the box: curvature would bias it
    halvings: int = 4  # for each component of a first normal; secant updates do the rest
    halvings_per_failure: int = 2  # more, when the last plane did not hold the step
    max_halvings: int = 10
    room: float = 3.0  # probe distances that are kept from a limit beyond which the problem fails
    same_face: float = 0.9  # the cosine above which two planes stand for one smooth face
    least_freedom: float = 0.05  # of the normal, that must be left to move along while keeping it
    failed_probes: float = 0.1  # for each variable; with more, a failing region was measured
    max_turn: float = 0.3  # a plane that is off by less, over the step, is turned and not measured
    first_offset: float = 0.03  # of the step: where the search along a normal begins
    reach: float = 9.0  # times the first offset, over which such a search heeds the other limits
    inward: float = 0.1  # the slope at which it leaves them, since they may be curved
    offset_precision: float = 0.01  # of the step


FLAG_PLANES = Constants()


def halvings_for(state: State) -> int:
    c = FLAG_PLANES
    more = state.n_checks + c.halvings_per_failure * max(state.n_failures - 1, 0)
    return min(c.halvings + more, c.max_halvings)


def same_face(planes: HalfSpaces, row: int, normal: Array) -> Array:
    """Which planes (p,) stand for the smooth face of a row that has this unit normal."""
    return (planes.rows == row) & (planes.normals @ normal > FLAG_PLANES.same_face)


def tangents_at(state: State, u: Array) -> Polyhedron:
    """The other constraints, as the iterate's Jacobian extends them to u."""
    J, here = state.jacobian.matrix, state.iterate
    return linearised(state.constraints, J, here.point.values + J @ (u - here.u), u)


class FlagBoundary:
    """Each method returns the planes with one that is new, or None if it could not be measured."""

    def __init__(self, state: State, trials: Trials, row: int) -> None:
        self._state, self._trials, self._row = state, trials, row
        self._halvings, self._n_failed = halvings_for(state), 0

    def between(
        self, planes: HalfSpaces, inside: Array, beyond: Array
    ) -> Search[HalfSpaces | None]:
        """Where the way from a passing point to a failing one meets the boundary."""
        distance = _probe_distance(np.abs(beyond - inside).max())
        anchor = yield from bisect(self._is_behind, inside, beyond, self._precision(distance))
        if not self._state.box.context.traits.is_binary[self._row]:  # it has a slope after all
            return None
        return (yield from self._plane_at(planes, anchor, beyond - inside, distance))

    def near_iterate(
        self, planes: HalfSpaces, normal: Array, gap: float, moved: float
    ) -> Search[HalfSpaces | None]:
        """In place of a plane that lies `gap` ahead, and was measured `moved` away. It is finer."""
        self._halvings += 1
        distance, u = _probe_distance(moved), self._state.iterate.u
        scale, precision = max(distance, gap), self._precision(distance)
        way = _way_within_limits(self._state, u, normal, scale)
        if (anchor := (yield from locate(self._is_behind, u, way, scale, precision))) is None:
            return None
        return (yield from self._plane_at(planes, anchor, normal, distance))

    def turned(self, planes: HalfSpaces, beyond: Array) -> Search[HalfSpaces | None]:
        """A secant update: the plane that held a step is laid through the boundary next to it."""
        c, u = FLAG_PLANES, self._state.iterate.u
        values = np.where(planes.rows == self._row, planes.values(beyond), -np.inf)
        length = np.linalg.norm(beyond - u)
        if not values.max(initial=-np.inf) > -c.max_turn * length:
            return None
        i = int(values.argmax())
        normal, scales = planes.normals[i], (c.first_offset * length, c.offset_precision * length)
        way = -_way_within_limits(self._state, beyond, -normal, scales[0])
        if (anchor := (yield from locate(self._is_behind, beyond, way, *scales))) is None:
            return None
        secant = anchor - planes.anchors[i]
        along, offset = secant * (normal != 0), normal @ secant  # other variables stay out of it
        is_long = np.linalg.norm(secant) > c.max_turn * length
        if abs(offset) > c.max_turn * (np.linalg.norm(along) if is_long else length):
            return None
        if is_long:
            normal = normal - along * offset / (along @ along + TINY)
        others = planes.only(np.arange(len(values)) != i)
        turned = others.with_plane(anchor, normal / np.linalg.norm(normal), self._row)
        return turned.clear_of(u)._replace(n_measured=planes.n_measured)

    def _is_behind(self, U: Array) -> Search[Array]:
        V = yield from self._trials.evaluate_all(U)
        self._n_failed += np.isnan(V[:, self._row]).sum()
        return ~(V[:, self._row] <= 0)

    def _precision(self, distance: float) -> float:
        return distance / 2 ** (self._halvings + 1)

    def _plane_at(
        self, planes: HalfSpaces, anchor: Array, way: Array, distance: float
    ) -> Search[HalfSpaces | None]:
        box = self._state.box
        known = box.hidden.normals[box.hidden.rows == self._row]
        outward = known[np.argmax(known @ way)] if len(known) else way / np.linalg.norm(way)
        faces = planes.only((planes.rows == self._row) & ~same_face(planes, self._row, outward))
        roomy, outward = _with_room(self._state, faces, anchor, outward, distance)
        centre: Array | None = anchor
        if (roomy != anchor).any() and (
            free := np.linalg.norm(outward)
        ) > FLAG_PLANES.least_freedom:
            precision = self._precision(distance)
            centre = yield from locate(self._is_behind, roomy, outward / free, distance, precision)
        if centre is None:
            return None
        most_failed = self._n_failed + FLAG_PLANES.failed_probes * box.n
        normal = yield from boundary_normal(self._is_behind, centre, way, distance, self._halvings)
        if self._n_failed > most_failed or not normal @ way > 0:
            return None
        return planes.with_plane(anchor, normal, self._row)


def _probe_distance(length: float) -> float:
    return float(np.clip(FLAG_PLANES.probe_share * length, *FLAG_PLANES.probe_range))


def _limits(state: State, u: Array, reach: float) -> tuple[Array, Array]:
    """The normals (p, n) of the smooth inequalities, and their distances from u (p,).

    The problem works at u, so it is enough not to violate one further, and one that is violated by
    more than `reach` is not where failures begin.
    """
    region = tangents_at(state, u)
    counts = region.A.any(1) & np.isinf(region.lower) & (region.upper > -reach)
    return region.A[counts], np.maximum(region.upper[counts], 0)


def _way_within_limits(state: State, u: Array, heading: Array, scale: float) -> Array:
    """A way (n,) from u that advances by 1 along the unit `heading`, and over a few `scale`s keeps
    to the box and the other limits, beyond which the problem may fail."""
    c, reach = FLAG_PLANES, FLAG_PLANES.reach * scale
    normals, gaps = _limits(state, u, reach)
    A, upper = np.vstack([normals, -heading]), np.append(gaps - c.inward * reach, -reach)
    way = nearest_step(Polyhedron(A, np.full(len(A), -np.inf), upper, -u, 1 - u)) / reach
    is_usable = way @ heading > c.least_freedom * np.linalg.norm(way)
    return way / (way @ heading) if is_usable else heading


def _with_room(
    state: State, faces: HalfSpaces, u: Array, outward: Array, distance: float
) -> tuple[Array, Array]:
    """A point near u with room for probes, and the part of `outward` that keeps that room.

    Probes must stay in the box, inside the flag's other faces, and inside the other limits, beyond
    which the problem may fail.
    """
    normals, gaps = _limits(state, u, FLAG_PLANES.room * distance)
    A = np.vstack([normals, faces.normals])
    upper = np.append(gaps, -faces.values(u)) - FLAG_PLANES.room * distance
    low, high = distance - u, 1 - distance - u
    step = nearest_step(Polyhedron(A, np.full(len(A), -np.inf), upper, low, high))
    is_tight = (step < low + distance) | (step > high - distance)
    normals = np.vstack([A[A @ step > upper - distance], np.eye(len(u))[is_tight]])
    if len(normals):
        outward = outward - normals.T @ np.linalg.lstsq(normals.T, outward, rcond=None)[0]
    return u + step, outward
