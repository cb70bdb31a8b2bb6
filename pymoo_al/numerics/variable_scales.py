"""Finds each variable's scale from the function, by probes along the axes.

A variable's scale is the distance over which it changes the values by a reference amount, or by a
good part of all that it can change them. One that has no effect where it stands may have all of it
in a sliver next to a bound or to zero, so those are probed too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Point, Search
from pymoo_al.numerics.scaling import EPSILON, UnitBox


@dataclass(frozen=True)
class Constants:
    # Distances are shares of the bounds' width.
    far: float = 0.3  # shows all that a variable can do
    near: float = 1e-4  # a descent copes with any scale above this
    whole: float = 1e-2  # a variable with a scale above this keeps its bounds
    least: float = 1e-24  # a coefficient of 1e-12 under bounds of 1e12
    ratio: float = 0.1  # of one probe's distance to the last one's
    least_ulps: float = 1e3  # of x: differences need room below the scale
    half_width: float = 30.0  # scales, so that the box is likely to hold the minimum
    # The reference change is |f|. Near f = 0 it is 1, as in Dennis and Schnabel's typical f, or
    typical_share: float = 1e-2  # this share of f's range if that is less
    saturation: float = 0.1  # of the far change: reached at the scale, if the reference is not
    jump: float = 1e-4  # a change that falls by more from one probe to the next is a jump
    weak: float = 1e-3  # of the strongest variable's far change, or of the reference
    flat: float = 1e-10  # of its own far change: a parabola's near change is 1e-7 of that
    sliver_range: float = 0.3  # of the far change; a line's range in a sliver is 0.03 of that
    settled: float = 1e-2  # of the reference: moves towards zero that change less are at their end
    negligible: float = 1e-7  # of the reference change
    noise_margin: float = 10.0  # standard deviations
    sliver: tuple[float, ...] = tuple(10.0 ** -np.arange(2, 21))  # distances from a bound or zero
    screening_stride: int = 3  # the weak variables first try every third of those, all at once
    plateau: float = 1e-3  # of the range in a sliver: values closer than this are level
    wall: float = 1e3  # references: a probe that is worse by more leads away from any minimum
    sliver_half_width: float = 10.0  # distances: it reaches the probes on both sides


SCALES = Constants()


class Sensitivity(NamedTuple):
    """What matters at a point: the Lagrangian's terms, or the constraints that it violates."""

    weights: Array  # (k,), signed
    size: float  # |f|, or the violation
    is_lagrangian: bool
    noise: Array  # (k,)

    @classmethod
    def of_lagrangian(cls, values: Array, multipliers: Array, noise: Array) -> "Sensitivity":
        """`multipliers` (k - 1,) are signed, and `noise` (k,) holds standard deviations."""
        return cls(np.append(1.0, multipliers), abs(values[0]), True, noise)

    @classmethod
    def of_violation(cls, constraints: Constraints, values: Array, noise: Array) -> "Sensitivity":
        excess = constraints.excess(values)
        return cls(np.append(0.0, np.sign(values[1:]) * (excess > 0)), excess.sum(), False, noise)

    def change(self, differences: Array) -> Array:
        """(..., k) to (...). No term can cancel another."""
        clear = np.maximum(np.abs(differences) - SCALES.noise_margin * self.noise, 0.0)
        return clear @ np.abs(self.weights)

    def reference(self, f_range: float) -> float:
        typical = min(1.0, SCALES.typical_share * f_range) if self.is_lagrangian else 0.0
        return max(self.size, typical)


class Scales(NamedTuple):
    x: Array  # (n_var,): the point, with the variables that act only in a sliver moved there
    half_width: Array  # (n_var,): infinite where the bounds will do


def find_scales(
    box: UnitBox, point: Point, sensitivity: Sensitivity, in_slivers: bool
) -> Search[Scales | None]:
    """None if the bounds, which `box` spans, suit every variable. That takes about 2 n probes."""
    c, axes, every = SCALES, _Axes(box, point, sensitivity), np.arange(box.n)
    far = yield from axes.changes(every, c.far)
    near = yield from axes.changes(every, c.near)
    strongest = float(np.nanmax(far, initial=0))
    reference = sensitivity.reference(strongest)
    negligible = c.negligible * reference
    levels = np.maximum(np.fmin(reference, c.saturation * far), negligible)
    x, half_width = axes.x.copy(), np.full(box.n, np.inf)

    is_fine = np.zeros(box.n, dtype=bool)
    if (near > levels).any():
        distances = yield from axes.distances_to(levels)
        is_fine = distances < c.near
        half_width = np.where(distances < c.whole, c.half_width * distances * box.width, np.inf)
    # A plateau shows as no effect far away, none nearby, or one that sets in all at once.
    is_weak = ~(far > c.weak * max(reference, strongest)) | (near < c.flat * far) | (near > levels)
    is_weak &= ~is_fine & in_slivers
    least_range = np.maximum(c.sliver_range * np.fmin(far, reference), negligible)
    merits = np.full(box.n, np.inf)
    for anchors, sides in axes.anchors():
        columns = np.flatnonzero(is_weak & (sides != 0))
        if not (yield from axes.may_act_near(columns, anchors, sides, least_range)):
            continue
        for i in columns.tolist():
            offset, merit = yield from axes.best_offset(
                i, anchors[i], sides[i], least_range[i], c.wall * reference
            )
            if merit < merits[i]:
                x[i], merits[i], is_fine[i] = anchors[i] + offset, merit, True
                half_width[i] = c.sliver_half_width * abs(offset)
    if not is_fine.any():
        return None
    scales = Scales(point.x.copy(), np.full(len(point.x), np.inf))
    scales.x[box.movable], scales.half_width[box.movable] = x, half_width
    return scales


def towards_zero(box: UnitBox, point: Point) -> Search[Point]:
    """The best of the point and its copies that are smaller by whole decades.

    Bounds that stand for none put a start many decades too far out, where valleys are too narrow
    to follow. One probe at zero, or at the bounds nearest to it, shows whether that is so.
    """
    context, zero = box.context, point.x.copy()
    zero[box.movable] = np.clip(0.0, box.low, box.high)
    rank, best, last = context.constraints.rank, point, point.values
    at_zero = (yield context.admit(zero[None]))[0]
    if not np.isnan(at_zero[0]) and rank(at_zero) >= rank(point.values):
        return point
    factor = 1.0
    while (factor := factor * SCALES.ratio) > SCALES.least:
        X = context.admit((zero + factor * (point.x - zero))[None])
        values = (yield X)[0]
        if (np.abs(values - last) <= SCALES.settled * np.maximum(np.abs(values), 1.0)).all():
            break  # zero itself is often a saddle
        best, last = Point(X[0], values) if rank(values) < rank(best.values) else best, values
    return best


class _Axes:
    """Probes in the user's units, since the unit box can't resolve them. Arrays are (n,)."""

    def __init__(self, box: UnitBox, point: Point, sensitivity: Sensitivity) -> None:
        self._box, self._point, self._sensitivity = box, point, sensitivity
        self.x = point.x[box.movable]
        self._inward = np.where(self.x - box.low < box.high - self.x, box.width, -box.width)

    def _values(self, columns: Array, coordinates: Array) -> Search[Array]:
        """Point i has `coordinates[i]` in `columns[i]`; both are (q, any)."""
        X = np.tile(self._point.x, (len(coordinates), 1))
        X[np.arange(len(X))[:, None], self._box.movable[columns]] = coordinates
        return (yield self._box.context.admit(X))

    def changes(self, columns: Array, distance: float) -> Search[Array]:
        """One for each column, NaN where the probe fails."""
        moved = (self.x + distance * self._inward)[columns]
        V = yield from self._values(columns[:, None], moved[:, None])
        return self._sensitivity.change(V - self._point.values)

    def distances_to(self, levels: Array) -> Search[Array]:
        """The first of ever shorter moves that changes less than its level. 1 at a jump."""
        c, box = SCALES, self._box
        least = np.maximum(c.least, c.least_ulps * EPSILON * np.abs(self.x) / box.width)
        distances, todo, distance = np.ones(box.n), np.arange(box.n), c.whole
        last = np.full(box.n, np.nan)
        while len(todo):
            change = yield from self.changes(todo, distance)
            is_below, is_last = change <= levels[todo], c.ratio * distance < least[todo]
            # Where x has no more digits, a change that is still falling will have to do.
            is_falling = change < c.ratio**0.5 * last[todo]
            is_scale = np.where(is_below, change > c.jump * levels[todo], is_last & is_falling)
            distances[todo[is_scale]], last[todo] = distance, change
            todo, distance = todo[~(is_below | is_last)], c.ratio * distance
        return distances

    def anchors(self) -> list[tuple[Array, Array]]:
        """Where slivers may lie, and to which side: the signed width, or 0 for none."""
        low, high, width = self._box.low, self._box.high, self._box.width
        zero, inner = np.zeros(len(low)), width * ((low < 0) & (high > 0))
        return [(zero, inner), (zero, -inner), (low, width), (high, -width)]

    def may_act_near(
        self, columns: Array, anchors: Array, sides: Array, least_range: Array
    ) -> Search[bool]:
        if not len(columns):
            return False
        offsets = np.outer(SCALES.sliver[:: SCALES.screening_stride], sides[columns])
        V = yield from self._values(columns[None], anchors[columns] + offsets)
        V = V[~np.isnan(V[:, 0])]
        return len(V) > 1 and self._sensitivity.change(V - V[0]).max() > least_range[columns].sum()

    def best_offset(
        self, column: int, anchor: float, side: float, least_range: float, wall: float
    ) -> Search[tuple[float, float]]:
        """The best probe in a sliver that is off the plateau, even if the plateau is better: the
        minimum may lie between two probes. Also its merit, which is infinite if there is none."""
        sensitivity, offsets = self._sensitivity, side * np.array(SCALES.sliver)
        offsets = offsets[anchor + offsets != anchor]
        if not len(offsets):
            return 0.0, np.inf
        V = yield from self._values(np.array([[column]]), anchor + offsets[:, None])
        merits = self._merit(V)
        usable = merits <= self._merit(self._point.values) + wall
        V, offsets, merits = V[usable], offsets[usable], merits[usable]
        if len(V) < 2 or not (span := sensitivity.change(V - V[0]).max()) > least_range:
            return 0.0, np.inf
        level = SCALES.plateau * span
        merits[~(sensitivity.change(V - self._point.values) > level)] = np.inf
        outermost = np.argmax(merits <= merits.min() + level)
        return offsets[outermost], merits[outermost]

    def _merit(self, V: Array) -> Array:
        if self._sensitivity.is_lagrangian:
            return V @ self._sensitivity.weights
        return self._box.context.constraints.violation(V)
