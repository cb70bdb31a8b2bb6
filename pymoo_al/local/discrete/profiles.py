"""How the values (f, g..., h...) change along one discrete variable, with the others held."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice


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
    """For an ordered variable: at a distance d, each row is slope d + bend d²."""

    origin: float
    slope: Array
    bend: Array

    @property
    def is_flat(self) -> bool:
        return not (self.slope.any() or self.bend.any())

    def __call__(self, coordinates: Array) -> Array:
        d = (coordinates - self.origin)[:, None]
        return (self.slope + self.bend * d) * d


Profile = Table | Curve  # coordinates (k,) to changes (k, n_values), from an arbitrary zero


def fitted(
    lattice: Lattice, j: int, level: float, levels: Array, changes: Array, error: Array | float = 0
) -> Profile:
    """Of variable j, from the changes (k, rows) between its level and k others, NaN if failed."""
    if lattice.labelled[j]:
        return Table(np.insert(changes, int(level), 0.0, axis=0))
    worked = ~np.isnan(changes[:, 0])
    origin, at = lattice.coordinates(j, np.array(level)), lattice.coordinates(j, levels[worked])
    return _parabola(float(origin), at, changes[worked], error)


def _parabola(origin: float, at: Array, changes: Array, error: Array | float) -> Curve:
    """Through zero at the origin and up to two more points. A bend within `error` is none."""
    none, d = np.zeros(changes.shape[1]), at - origin
    if len(at) < 2:
        return Curve(origin, changes[0] / d[0] if len(at) else none, none)
    secants = changes / d[:, None]
    bend = (secants[1] - secants[0]) / (d[1] - d[0])
    bend = np.where(np.abs(bend * d[0] * d[1]) > error, bend, 0.0)
    return Curve(origin, secants[0] - bend * d[0], bend)


def bent_like(old: Profile, line: Curve, probe: float) -> Curve:
    """A parabola through a line's one probe, with the old bend, which fades as the effect does."""
    step = probe - line.origin
    ahead, here, behind = old(line.origin + np.array([step, 0, -step]))
    share = np.clip(np.nan_to_num(line.slope * step / (ahead - here)), 0, 1)
    bend = share * (ahead - 2 * here + behind) / (2 * step**2)
    return Curve(line.origin, line.slope - bend * step, bend)
