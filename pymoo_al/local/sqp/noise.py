"""Finds out whether tiny differences see the function, or only its rounding and noise."""

from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.plan import row_sizes
from pymoo_al.numerics.differences import probe
from pymoo_al.numerics.scaling import UnitBox

LADDER = 1.37 * 10.0 ** np.arange(-8, -1)  # not round numbers, which could match a grid
CLEAN = 1e-3  # slopes at two scales that agree this well are the function's own


class Noise(NamedTuple):
    step: float  # for differences, as a share of the box
    sizes: Array  # of the error in each of (f, g..., h...)
    slopes: Array | None = None  # the length of each gradient where that was measured

    def relative_to(self, J: Array) -> "Noise":
        return self._replace(slopes=row_sizes(J))

    def at(self, J: Array) -> Array:
        """Rounded inputs make less noise where the slopes are gentler."""
        return (
            self.sizes
            if self.slopes is None
            else self.sizes * np.minimum(row_sizes(J) / self.slopes, 1)
        )


def is_clean(frame: UnitBox, point: Point, J: Array) -> Search[bool]:
    """A check for one evaluation: whether the Jacobian predicts a somewhat longer move."""
    made, changes = yield from probe(frame, point, LADDER[1] * _inward(frame, point)[None])
    error = np.abs(changes[0] - J @ made[0])
    return bool((error <= 10 * CLEAN * row_sizes(J) * np.abs(made).max()).all())


def measure_noise(frame: UnitBox, point: Point) -> Search[Noise | None]:
    """Compare the slopes along one direction at many scales. None if the finest scale is sound."""
    direction = _inward(frame, point)
    made, changes = yield from probe(frame, point, np.outer(LADDER, direction))
    slopes = changes / (made @ direction / (direction @ direction))[:, None]
    usable = np.isfinite(slopes).all(0) & (changes != 0).any(0)
    slopes = slopes[:, usable]
    size = np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    gaps = np.where(size > 0, np.abs(np.diff(slopes, axis=0)) / size, 1.0)
    # Curvature makes the gap grow with the scale, and noise makes it fall.
    noisy = (gaps[0] > CLEAN) & (gaps[1:].min(0, initial=1) < 0.3 * gaps[:2].min(0))
    noisy |= (slopes[0] == 0) & (slopes[-2] != 0)
    if not noisy.any():
        return None
    rung = int(np.log(np.maximum(gaps[:, noisy], 1e-5)).mean(1).argmin())
    step = float(np.sqrt(LADDER[rung] * LADDER[rung + 1]))
    sizes = yield from noise_sizes(frame, point, step)
    # A kink right at the point also spoils the finest scale, but leaves the rest clean.
    felt = sizes[usable][noisy] > 0.1 * CLEAN * LADDER[0] * np.abs(slopes[rung + 1, noisy])
    return Noise(step, sizes) if felt.any() else None


def noise_sizes(frame: UnitBox, point: Point, step: float) -> Search[Array]:
    """Over a stretch this short the function is a parabola, and what is left is noise."""
    direction = _inward(frame, point)
    moves = np.outer(frame.context.rng.uniform(0.05, 0.5, 8) * step, direction)
    made, changes = yield from probe(frame, point, moves)
    worked = np.isfinite(changes).all(1)
    along, changes = made[worked] @ direction / step, changes[worked]
    basis = np.vander(along, 3)
    left = changes - basis @ np.linalg.lstsq(basis, changes, rcond=None)[0]
    return np.sqrt((left**2).sum(0) / max(1, len(along) - 3))


def _inward(frame: UnitBox, point: Point) -> Array:
    signs = np.where(frame.to_unit(point.x) > 0.5, -1, 1)
    return signs * frame.context.rng.uniform(0.5, 1, frame.n)
