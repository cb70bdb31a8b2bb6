"""Finds out whether tiny differences see the function, or only its rounding and noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.numerics.differences import probe
from pymoo_al.numerics.scaling import UnitBox, row_norms


@dataclass(frozen=True)
class Constants:
    # The steps at which slopes are compared: not round numbers, which could match a grid.
    steps: tuple[float, ...] = tuple(1.37 * 10.0 ** np.arange(-8, -1))
    agreement: float = 1e-3  # slopes at two scales that agree this well are the function's own
    prediction: float = 1e-2  # the same for a whole Jacobian, whose errors add up
    improvement: float = 0.3  # noise makes the disagreement fall by this factor at wider steps
    best_agreement: float = 1e-5  # better than this is luck, and must not choose the step
    significance: float = 1e-4  # of the change over the finest step: less noise does no harm
    n_samples: int = 8  # for the noise's size: five more than a parabola takes
    sample_range: tuple[float, float] = (0.05, 0.5)  # of the difference step
    least_turns: int = 2  # between rising and falling; a minimum or a jump nearby makes one
    # Of the change at a step 1,000 times as long. A continuous function's share is 0.001.
    erratic_share: float = 0.02
    round_off: float = 1e-10  # of the value


NOISE = Constants()


class NoiseModel(NamedTuple):
    step: float  # for differences, as a share of the box
    sizes: Array  # (k,): the standard deviation of each row
    norms: Array | None = None  # (k,): the length of each gradient where that was measured
    local_sizes: Array | None = None  # (k,): measured again near the end of this descent

    def level(self, J: Array) -> Array:
        """(k,). Rounded inputs make less noise where the slopes are gentler."""
        if self.local_sizes is not None:
            return self.local_sizes
        if self.norms is None:
            return self.sizes
        return self.sizes * np.minimum(row_norms(J) / self.norms, 1)


class Profile(NamedTuple):
    """The changes of all rows along one direction, at each of `NOISE.steps`."""

    lengths: Array  # (n_steps,)
    changes: Array  # (n_steps, k)


def predicts_a_step(box: UnitBox, point: Point, J: Array) -> Search[bool]:
    """A check for one evaluation: whether the Jacobian holds over a somewhat longer move."""
    made, changes = yield from probe(box, point, NOISE.steps[1] * _inward(box, point)[None])
    error = np.abs(changes[0] - J @ made[0])
    return bool((error <= NOISE.prediction * row_norms(J) * np.abs(made).max()).all())


def measure_profile(box: UnitBox, point: Point) -> Search[Profile]:
    direction = _inward(box, point)
    made, changes = yield from probe(box, point, np.outer(NOISE.steps, direction))
    return Profile(made @ direction / (direction @ direction), changes)


def is_erratic(point: Point, profile: Profile) -> bool:
    """Whether a row goes up and down as much over the finest steps as over far longer ones."""
    moves = np.diff(profile.changes, axis=0, prepend=0.0)
    n_turns = np.count_nonzero(moves[1:] * moves[:-1] < 0, axis=0)
    fine, coarse = np.median(np.abs(moves[:3]), axis=0), np.median(np.abs(moves[3:6]), axis=0)
    least = np.maximum(NOISE.erratic_share * coarse, NOISE.round_off * np.abs(point.values))
    return bool(((n_turns >= NOISE.least_turns) & (fine > least)).any())


def estimate_noise(box: UnitBox, point: Point, profile: Profile) -> Search[NoiseModel | None]:
    """Compare the slopes at many scales. None if the finest scale is sound, or if none is."""
    steps, changes = NOISE.steps, profile.changes
    slopes = changes / profile.lengths[:, None]
    usable = np.isfinite(slopes).all(0) & (changes != 0).any(0)
    slopes = slopes[:, usable]
    size = np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    gaps = np.where(size > 0, np.abs(np.diff(slopes, axis=0)) / size, 1.0)
    # Curvature makes the gap grow with the scale, and noise makes it fall.
    falls = gaps[1:].min(0, initial=1) < NOISE.improvement * gaps[:2].min(0)
    noisy = ((gaps[0] > NOISE.agreement) & falls) | ((slopes[0] == 0) & (slopes[-2] != 0))
    if not noisy.any():
        return None
    best = int(np.log(np.maximum(gaps[:, noisy], NOISE.best_agreement)).mean(1).argmin())
    step = float(np.sqrt(steps[best] * steps[best + 1]))
    sizes = yield from noise_sizes(box, point, step)
    # A kink right at the point also spoils the finest scale, but leaves the rest clean.
    felt = sizes[usable][noisy] > NOISE.significance * steps[0] * np.abs(slopes[best + 1, noisy])
    return NoiseModel(step, sizes) if felt.any() else None


def noise_sizes(box: UnitBox, point: Point, step: float) -> Search[Array]:
    """(k,). Over a stretch this short the function is a parabola, and what is left is noise."""
    direction = _inward(box, point)
    lengths = box.context.rng.uniform(*NOISE.sample_range, NOISE.n_samples) * step
    made, changes = yield from probe(box, point, np.outer(lengths, direction))
    worked = np.isfinite(changes).all(1)
    along, changes = made[worked] @ direction / step, changes[worked]
    basis = np.vander(along, 3)
    residuals = changes - basis @ np.linalg.lstsq(basis, changes, rcond=None)[0]
    return np.sqrt((residuals**2).sum(0) / max(1, len(along) - basis.shape[1]))


def _inward(box: UnitBox, point: Point) -> Array:
    """A random direction that moves every variable, away from its nearer bound."""
    signs = np.where(box.to_unit(point.x) > 0.5, -1, 1)
    return signs * box.context.rng.uniform(0.5, 1, box.n)
