"""A Gaussian process for each output, whose length, noise and warp are the likeliest on a grid."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array

LENGTHS = np.array([0.1, 0.3, 1.0, 3.0])  # in diameters of the sample
NUGGETS = np.logspace(-13, -3, 11)  # shares of the prior variance; the first is only rounding
NUGGET_PRICE = 4.0  # twice the log-likelihood that any other must add
# An output y is modelled as log(y - its least value + a shift), with these shifts over its
# median. The first leaves it as it is, and the last flattens a pole.
SHIFTS = np.array([1e4, 10.0, 3.0, 1.0, 0.3, 0.1])


def matern(s: Array) -> Array:
    """With 5/2 derivatives, at distances s in lengths. The 1 stands for an unknown mean."""
    return (1 + s + s * s / 3) * np.exp(-s) + 1


class _Group(NamedTuple):
    """Outputs that are known at the same points."""

    points: Array  # a mask (m,)
    outputs: Array  # (k,)
    vectors: Array  # (lengths, m, m): the eigenvectors of each kernel matrix
    precisions: Array  # (k, m): one over its eigenvalues, with each output's nugget


class GaussianProcesses:
    """Of the outputs Y (m, q) at the points P (m, d). NaN marks a value that is missing.

    All that it returns is warped. The warp of any output but the first keeps its zero.
    """

    def __init__(self, P: Array, Y: Array, is_plain: Array) -> None:
        """The outputs in the mask `is_plain` (q,) are not warped."""
        self._is_plain = is_plain
        (m, q), distances = Y.shape, cdist(P, P)
        self._P, self._lengths = P, LENGTHS * (distances.max() or 1.0)
        self._weights, self._which = np.zeros((q, m)), np.zeros(q, dtype=int)
        self._low, self._shift, self._mean = np.zeros(q), np.ones(q), np.zeros(q)
        self._variance, self.nuggets, self._groups = np.zeros(q), np.zeros(q), list[_Group]()
        self._last: tuple[bytes, Any] = b"", None
        is_known = ~np.isnan(Y)
        patterns: dict[bytes, list[int]] = {}
        for output in np.flatnonzero(is_known.any(0)).tolist():
            patterns.setdefault(is_known[:, output].tobytes(), []).append(output)
        for outputs in map(np.array, patterns.values()):
            has = is_known[:, outputs[0]]
            self._fit(distances[has][:, has], Y[has][:, outputs], has, outputs)
        self._zero = np.log1p(-self._low / self._shift, where=np.arange(q) > 0, out=np.zeros(q))

    def _fit(self, distances: Array, Y: Array, has: Array, outputs: Array) -> None:
        (m, k), each = Y.shape, np.arange(len(outputs))
        low = np.where(outputs > 0, np.minimum(Y.min(0), 0), Y.min(0))
        above = Y - low
        size = np.sort(above, axis=0)[m // 2] + 1e-3 * above.max(0)
        shifts = SHIFTS[:, None] * np.where(size > 0, size, 1.0)  # (warps, k)
        W = np.log1p(above / shifts[:, None])  # (warps, m, k)
        means = W.mean(1)
        eigenvalues, vectors = np.linalg.eigh(matern(distances / self._lengths[:, None, None]))
        precisions = 1 / (np.maximum(eigenvalues, 0)[:, None] + NUGGETS[:, None])
        Z = vectors.transpose(0, 2, 1)[:, None] @ (W - means[:, None])  # (lengths, warps, m, k)
        variances = precisions[:, None] @ (Z * Z) / m + np.finfo(float).tiny
        deviance = m * np.log(variances) + NUGGET_PRICE * (NUGGETS[0] < NUGGETS)[:, None]
        deviance -= np.log(precisions).sum(2)[:, None, :, None]
        deviance += 2 * (W.sum(1) + m * np.log(SHIFTS)[:, None])[:, None]  # the warp's Jacobian
        deviance[:, 1:, :, self._is_plain[outputs]] = np.inf
        length, warp, nugget = np.unravel_index(
            deviance.reshape(-1, k).argmin(0), deviance.shape[:3]
        )
        chosen = precisions[length, nugget]
        weights = (vectors[length] @ (chosen * Z[length, warp, :, each])[..., None])[..., 0]
        self._weights[np.ix_(outputs, has)], self._which[outputs] = weights, length
        self._low[outputs], self._shift[outputs] = low, shifts[warp, each]
        self._mean[outputs] = means[warp, each]
        self._variance[outputs] = variances[length, warp, nugget, each]
        self.nuggets[outputs] = NUGGETS[nugget] * (nugget > 0)
        self._groups.append(_Group(has, outputs, vectors, chosen))

    @property
    def noise(self) -> Array:
        """(q,): the deviation that the nuggets stand for."""
        return np.sqrt(self._variance * self.nuggets)

    def warp(self, Y: Array) -> Array:
        """Far below the least value it goes on straight."""
        share = (Y - self._low) / self._shift
        return np.log1p(np.maximum(share, -0.5)) + 2 * np.minimum(share + 0.5, 0) - self._zero

    def stretch(self, Y: Array) -> Array:
        """Each output's change at the values Y, for a unit of its warp."""
        return np.maximum(Y - self._low, 0) + self._shift

    def _kernels(self, P: Array) -> Array:
        return matern(cdist(P, self._P) / self._lengths[:, None, None])

    def values(self, P: Array) -> Array:
        """(k, q)."""
        if len(P) == 1:
            return self._at(P[0])[0][None]
        by_length = self._kernels(P) @ self._weights.T
        return by_length[self._which, :, np.arange(len(self._which))].T + (self._mean - self._zero)

    def jacobian(self, p: Array) -> Array:
        """(q, d)."""
        _, gaps, falls = self._at(p)
        return (self._weights * (falls / (-3 * self._lengths[:, None] ** 2))[self._which]) @ gaps

    def _at(self, p: Array) -> tuple[Array, Array, Array]:
        """The values at one point, and what its slopes need. A solver asks for both in turn."""
        if (key := p.tobytes()) != self._last[0]:
            gaps = p - self._P
            s = np.sqrt(np.einsum("md,md->m", gaps, gaps)) / self._lengths[:, None]
            falls = (1 + s) * (decay := np.exp(-s))
            kernels = (falls + s * s / 3 * decay + 1)[self._which]
            values = np.einsum("qm,qm->q", self._weights, kernels) + (self._mean - self._zero)
            self._last = key, (values, gaps, falls)
        return self._last[1]

    def deviations(self, P: Array) -> Array:
        """(k, q): of a new value at each point, noise and all."""
        kernels, left = self._kernels(P), np.zeros((len(P), len(self._which)))
        for has, outputs, vectors, precisions in self._groups:
            explained = (kernels[:, :, has] @ vectors) ** 2 @ precisions.T
            own = explained[self._which[outputs], :, np.arange(len(outputs))].T
            left[:, outputs] = np.maximum(matern(np.zeros(1)) - own, 0)
        return np.sqrt(self._variance * (left + self.nuggets))
