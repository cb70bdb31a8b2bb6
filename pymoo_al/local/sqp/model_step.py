"""The step of stabilised SQP: the minimum of a model of the PHR Lagrangian, and its multipliers."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.optimize import nnls

from pymoo_al.core.arrays import Array

PENALTY = 1e10  # high, so the step meets the linearised constraints whenever they can be met


class ModelError(ArithmeticError):
    """The linear algebra broke down. It ends one local search, never the run."""


class Model:
    """Minimises slope·d + d·B·d/2 + PHR(c + A·d) over low <= d <= high, for any c.

    With a slack for each constraint this is a least-distance problem, whose dual is one
    non-negative least-squares problem (Lawson and Hanson, chapter 23). Rows of A have length 1.
    """

    def __init__(self, slope: Array, B: Array, A: Array, low: Array, high: Array) -> None:
        lower, failed = dpotrf(B, lower=True)
        if failed or not np.isfinite(lower[-1, -1]):
            raise ModelError
        self._whiten = W = dtrtri(lower, lower=True)[0]
        self._q, self._normals = W @ slope, np.concatenate([A @ W.T, W.T, -W.T])
        self._A, self._low, self._high = A, low, high
        self._reach = np.abs(A) @ np.maximum(-low, high)

    def solve(self, c: Array, multipliers: Array) -> tuple[Array, Array]:
        """The step and the new multipliers."""
        n, m, q = len(self._q), len(c), self._q
        exact, c = c, c + multipliers / PENALTY
        rows = np.flatnonzero(c + self._reach > 0)  # the others can't become active
        k = len(rows)
        normals = self._normals[np.concatenate([rows, np.arange(m, m + 2 * n)])]
        need = np.concatenate([c[rows], -self._high, self._low]) - normals @ q
        size = np.sqrt(q @ q) + 1.0
        E = np.zeros((n + k + 1, k + 2 * n))
        E[:n], E[-1] = -normals.T, need / size
        E[n + np.arange(k), np.arange(k)] = PENALTY**-0.5
        target = np.zeros(len(E))
        target[-1] = 1.0
        try:
            weights, residual = nnls(E, target, maxiter=50 * len(need))
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            raise ModelError from None
        dual = size * weights / max(residual**2, 1e-300)
        step = -(q + dual @ normals) @ self._whiten
        if not np.isfinite(step).all():
            raise ModelError
        # A bound with a multiplier is met exactly, not to within rounding.
        at_high, at_low = dual[k : k + n] > 0, dual[k + n :] > 0
        step = np.where(at_high, self._high, np.where(at_low, self._low, step))
        found = np.zeros(m)
        found[rows] = dual[:k]
        # With little curvature the step is a difference of large terms, so refine it.
        A, free = self._A[found > 0], ~(at_high | at_low)
        miss = exact[found > 0] + A @ step
        if free.any() and 1e-12 < np.abs(miss).max(initial=0) < 1e-5:
            step[free] -= np.linalg.lstsq(A[:, free], miss, rcond=1e-7)[0]
        return np.minimum(np.maximum(step, self._low), self._high), found
