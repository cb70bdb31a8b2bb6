"""Second derivatives from the gradients on the way. It saves LSODA n points for each Jacobian."""

from collections import deque

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.novel.terrain import Sample

MEMORY = 30  # steps
FADING = 0.9  # the weight of a step against the next one
SHORTEST = 1e-5  # over less, the change of a gradient may be the error of differences
RIDGE = 1e-2


class Curvature:
    """It errs towards zero: too little only shortens LSODA's steps, but too much fakes a rest."""

    def __init__(self, sample: Sample) -> None:
        self._last = sample
        self._directions: deque[Array] = deque(maxlen=MEMORY)
        self._changes: deque[Array] = deque(maxlen=MEMORY)  # of the Jacobian, by unit of length

    def learn(self, sample: Sample) -> None:
        step = sample.position - self._last.position
        if (length := np.sqrt(step @ step)) > SHORTEST:
            self._directions.append(step / length)
            self._changes.append((sample.jacobian - self._last.jacobian) / length)
            self._last = sample

    def hessian(self, sensitivities: Array) -> Array:
        """The symmetric least-squares fit, for this weighted sum of the functions."""
        n = len(self._last.position)
        if not self._directions:
            return np.zeros((n, n))
        directions = np.array(self._directions)
        changes = np.array([sensitivities @ change for change in self._changes])
        weighted = directions.T * FADING ** np.arange(len(directions))[::-1]
        # With A = weighted directions and C = weighted changes, the fit solves A B + B A = C + C'.
        spread, axes = np.linalg.eigh(weighted @ directions)
        cross = axes.T @ weighted @ changes @ axes
        return axes @ ((cross + cross.T) / (spread + spread[:, None] + RIDGE)) @ axes.T
