"""A Hessian model from the gradients on the way. It saves the integrator n points a Jacobian."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.papers.novel.flow_problem import Linearization


@dataclass(frozen=True)
class SecantConstants:
    memory: int = 30  # secant pairs; an older one would have under 5 % of the weight
    forgetting: float = 0.9  # the weight of a pair against the next, as the Hessian changes with x
    shortest_step: float = 1e-5  # over less, a gradient's change may be the error of differences
    ridge: float = 1e-2  # keeps the model at zero in directions that no step has tried


SECANT = SecantConstants()


class SecantHessian:
    """It errs towards zero: too little only shortens the steps, but too much stops x early."""

    def __init__(self, start: Linearization) -> None:
        self._last = start
        self._directions: deque[Array] = deque(maxlen=SECANT.memory)  # each (n,), of length 1
        self._changes: deque[Array] = deque(maxlen=SECANT.memory)  # each (1 + m, n), per length

    def update(self, new: Linearization) -> None:
        step = new.position - self._last.position
        if (length := np.sqrt(step @ step)) > SECANT.shortest_step:
            self._directions.append(step / length)
            self._changes.append((new.jacobian - self._last.jacobian) / length)
            self._last = new

    def matrix(self, coefficients: Array) -> Array:
        """The symmetric least-squares fit (n, n) for the sum of `coefficients` times (f, c...)."""
        n = len(self._last.position)
        if not self._directions:
            return np.zeros((n, n))
        directions = np.array(self._directions)
        changes = np.array([coefficients @ change for change in self._changes])
        weighted = directions.T * SECANT.forgetting ** np.arange(len(directions))[::-1]
        # With A = weighted directions and C = weighted changes, the fit solves A B + B A = C + C'.
        eigenvalues, axes = np.linalg.eigh(weighted @ directions)
        cross = axes.T @ weighted @ changes @ axes
        sums = eigenvalues + eigenvalues[:, None] + SECANT.ridge
        return axes @ ((cross + cross.T) / sums) @ axes.T
