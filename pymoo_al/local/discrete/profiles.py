"""How the values (f, g..., h...) change along one discrete variable, with the others held."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.options import OPTIONS


@dataclass(frozen=True)
class Table:
    """For labels: one row of changes for each level, NaN where the problem failed."""

    changes: Array

    @property
    def is_flat(self) -> bool:
        return not self.changes.any()

    def __call__(self, coordinates: Array) -> Array:
        return self.changes[coordinates.astype(int)]


@dataclass(frozen=True)
class Curve:
    """For an ordered variable: at a distance d, each row is (slope d + bend d²) / (1 + pole d).

    A row is a parabola (pole = 0) or a hyperbola (bend = 0). The hyperbola is exact for the
    stresses of a truss as one area changes, and close for any loss that fades as a size grows.
    """

    origin: float
    slope: Array
    bend: Array
    pole: Array

    @property
    def is_flat(self) -> bool:
        return not (self.slope.any() or self.bend.any())

    def __call__(self, coordinates: Array) -> Array:
        d = (coordinates - self.origin)[:, None]
        return (
            (self.slope + self.bend * d) * d / np.maximum(1 + self.pole * d, OPTIONS.nearest_pole)
        )


Profile = Table | Curve  # coordinates (k,) to changes (k, n_values), from an arbitrary zero


def parabola(origin: float, at: Array, changes: Array, error: Array) -> Curve:
    """Through zero at the origin and up to two more points. A bend within `error` is none."""
    none, d = np.zeros(len(error)), at - origin
    if len(at) < 2:
        return Curve(origin, changes[0] / d[0] if len(at) else none, none, none)
    secants = changes / d[:, None]
    bend = (secants[1] - secants[0]) / (d[1] - d[0])
    bend = np.where(np.abs(bend * d[0] * d[1]) > error, bend, 0.0)
    return Curve(origin, secants[0] - bend * d[0], bend, none)


def with_hyperbolas(curve: Curve, at: Array, changes: Array, rows: Array) -> Curve:
    """Hyperbolas through the same two points, in those of `rows` that level off upwards."""
    d = at - curve.origin
    inverse = d[:, None] / changes  # 1 / secant = (1 + pole d) / slope, a line in d
    rate = (inverse[1] - inverse[0]) / (d[1] - d[0])
    slope = 1 / (inverse[0] - rate * d[0])
    pole = rate * slope
    fits = (1 + pole * d[:, None] > OPTIONS.nearest_pole).all(0) & np.isfinite(pole)
    rows = rows & fits & (pole > 0) & (curve.bend != 0)
    return Curve(
        curve.origin,
        np.where(rows, slope, curve.slope),
        np.where(rows, 0.0, curve.bend),
        np.where(rows, pole, 0.0),
    )


def bent_like(old: Profile, line: Profile, step: float) -> Profile:
    """A parabola through a line's one probe, with the old bend, which fades as the effect does."""
    assert isinstance(line, Curve)
    ahead, here, behind = old(line.origin + np.array([step, 0, -step]))
    share = np.clip(np.nan_to_num(line.slope * step / (ahead - here)), 0, 1)
    bend = share * (ahead - 2 * here + behind) / (2 * step**2)
    return Curve(line.origin, line.slope - bend * step, bend, line.pole)
