"""Finds out whether tiny differences see the function, or only its rounding and noise."""

from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.differences import probe
from pymoo_al.local.frame import Frame

LADDER = 1.37 * 10.0 ** np.arange(-8, -1)  # not round numbers, which could match a grid
CLEAN = 1e-3  # slopes at two scales that agree this well are the function's own


class Noise(NamedTuple):
    step: float  # for differences, as a share of the box
    sizes: Array  # of the error in each of (f, g..., h...)


def measure_noise(frame: Frame, point: Point) -> Search[Noise | None]:
    """Compare the slopes along one direction at many scales. None if the finest scale is sound."""
    u, rng = frame.to_unit(point.x), frame.context.rng
    direction = rng.uniform(0.5, 1, frame.n) * np.where(u > 0.5, -1, 1)
    made, changes = yield from probe(frame, point, np.outer(LADDER, direction))
    slopes = changes / (made @ direction / (direction @ direction))[:, None]
    slopes = slopes[:, np.isfinite(slopes).all(0) & (changes != 0).any(0)]
    size = np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    gaps = np.where(size > 0, np.abs(np.diff(slopes, axis=0)) / size, 1.0)
    # Curvature makes the gap grow with the scale, and noise makes it fall.
    noisy = (gaps[0] > CLEAN) & (gaps[1:].min(0, initial=1) < 0.3 * gaps[:2].min(0))
    noisy |= (slopes[0] == 0) & (slopes[-2] != 0)
    if not noisy.any():
        return None
    rung = int(np.log(gaps[:, noisy] + 1e-12).mean(1).argmin())
    step = float(np.sqrt(LADDER[rung] * LADDER[rung + 1]))
    # Over a stretch this short the function is a parabola, and what is left is noise.
    moves = np.outer(rng.uniform(0.02, 0.5, 7) * step, direction)
    made, changes = yield from probe(frame, point, moves)
    worked = np.isfinite(changes).all(1)
    along = np.append(made[worked] @ direction / step, 0.0)
    changes = np.vstack([changes[worked], np.zeros(len(point.values))])
    basis = np.vander(along, 3)
    left = changes - basis @ np.linalg.lstsq(basis, changes, rcond=None)[0]
    return Noise(step, np.sqrt((left**2).sum(0) / max(1, len(along) - 3)))
