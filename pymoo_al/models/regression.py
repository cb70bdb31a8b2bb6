"""Polynomial models of all outputs, each with only the terms that the data support."""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array


@dataclass(frozen=True)
class Constants:
    # A term must explain this many variances of the noise. The more there are of a kind, the more
    # of them pass by chance.
    square_price: float = 3.0
    other_price: float = 7.0
    most_for_products: int = 30  # coordinates; beyond, there are too many products to choose from
    most_for_cubic_products: int = 6
    most_terms: int = 250  # for one output, beside the linear ones
    points_per_term: float = 1.5
    dependent: float = 1e-7  # a term that keeps less of its square is a sum of others
    rounding: float = 1e-14  # the share of an output's squares that can't be explained
    ridge: float = 1e-2  # of a term's variance
    outlier: float = 6.0  # mean absolute residuals: 4.8 deviations of normal noise


REGRESSION = Constants()


class Terms(NamedTuple):
    """Each term is a product of two entries of (1, z, z²)."""

    left: Array  # (p,)
    right: Array  # (p,)

    def values(self, Z: Array) -> Array:
        """(k, p) at the points Z (k, d)."""
        factors = np.concatenate([np.ones((1, len(Z))), Z.T, Z.T**2])
        return (factors[self.left] * factors[self.right]).T

    def slopes(self, z: Array) -> Array:
        """(p, d) at one point."""
        factors = np.concatenate([[1.0], z, z * z])
        slopes = np.concatenate([np.zeros((1, len(z))), np.eye(len(z)), np.diag(2 * z)])
        left, right = self
        return slopes[left] * factors[right, None] + slopes[right] * factors[left, None]


class Polynomials(NamedTuple):
    terms: Terms
    coefficients: Array  # (p, n_outputs)

    def values(self, Z: Array) -> Array:
        return self.terms.values(Z) @ self.coefficients

    def jacobian(self, z: Array) -> Array:
        """(n_outputs, d)."""
        return self.coefficients.T @ self.terms.slopes(z)

    def nonlinearity(self, weights: Array, d: int) -> Array:
        """(d,): the size of the nonlinear terms with each coordinate, in a weighted sum."""
        sizes = np.abs(self.coefficients) @ np.abs(weights) * (self.terms.left > 0)
        return np.bincount((np.concatenate(self.terms) - 1) % d, np.tile(sizes, 2), d)


@lru_cache(maxsize=16)
def candidates(d: int) -> tuple[Terms, Array]:
    """The terms in d coordinates, the constant and the linear ones first, and their prices."""
    c, linear = REGRESSION, range(1, d + 1)
    pairs = [(0, i) for i in range(d + 1)] + [(i, i) for i in linear]
    pairs += [(i, d + i) for i in linear] + [(d + i, d + i) for i in linear]
    if d <= c.most_for_products:
        pairs += itertools.combinations(linear, 2)
    if d <= c.most_for_cubic_products:
        pairs += [(i, d + j) for i, j in itertools.permutations(linear, 2)]
    left, right = np.array(pairs).T
    return Terms(left, right), np.where(
        (left == right) & (left <= d), c.square_price, c.other_price
    )


def fit(Z: Array, Y: Array, weights: Array, noise: Array) -> Polynomials:
    """Weighted least squares of Y (N, n_outputs) on Z (N, d). `noise` is each output's deviation.

    Outliers are pulled in and the fit is repeated, so that heavy tails don't bend it.
    """
    terms, prices = candidates(d := Z.shape[1])
    roots, middle = np.sqrt(weights)[:, None], np.median(Y, axis=0)
    unit = np.abs(Y - middle).max(0)  # squares of the user's units may overflow or vanish
    unit = np.where(unit > 0, unit, 1.0)
    A, B, noise = terms.values(Z) * roots, (Y - middle) / unit * roots, noise / unit
    inverse = np.linalg.pinv(A[:, : d + 1], rcond=np.sqrt(REGRESSION.dependent))
    of_linear = inverse @ A[:, d + 1 :]
    rest = A[:, d + 1 :] - A[:, : d + 1] @ of_linear
    gram, sizes = rest.T @ rest, np.sum(A[:, d + 1 :] ** 2, axis=0)

    def solve(B: Array, noise: Array) -> Array:
        linear = inverse @ B
        left = B - A[:, : d + 1] @ linear
        floor = np.maximum(noise**2, REGRESSION.rounding * np.sum(B**2, axis=0))
        problem = (gram, left.T @ rest, np.sum(left**2, axis=0), floor)
        higher = _select(*problem, sizes, prices[d + 1 :], weights.sum() - d - 1)
        return np.vstack([linear - of_linear @ higher, higher])

    coefficients = solve(B, noise)
    residuals = B - A @ coefficients
    limit = REGRESSION.outlier * np.abs(residuals).sum(0) / roots.sum()
    excess = residuals - np.clip(residuals, -limit, limit)
    if (wild := excess.any(0) & (noise > 0)).any():
        coefficients[:, wild] = solve((B - excess)[:, wild], np.minimum(noise, limit)[wild])
    coefficients *= unit
    coefficients[0] += middle
    used = np.union1d([0], np.flatnonzero(coefficients.any(1)))
    return Polynomials(Terms(terms.left[used], terms.right[used]), coefficients[used])


def fit_separable(Z: Array, Y: Array) -> Polynomials:
    """With all linear terms and squares, and a ridge, since the points are few."""
    d, (left, right) = Z.shape[1], candidates(Z.shape[1])[0]
    A = (terms := Terms(left[: 2 * d + 1], right[: 2 * d + 1])).values(Z)
    normal = A.T @ A + np.diag(REGRESSION.ridge * A.var(0))
    return Polynomials(terms, np.linalg.lstsq(normal, A.T @ Y, rcond=None)[0])


def _select(
    gram: Array,
    moments: Array,
    squares: Array,
    floor: Array,
    sizes: Array,
    prices: Array,
    dof: float,
) -> Array:
    """Forward selection for all q outputs at once, by a pivoted Cholesky factorisation for each.

    Args:
        gram: (p, p), the products of the terms.
        moments: (q, p), the products of the outputs with them.
        squares: (q,), what is left to explain.
        floor: (q,), the variance that no term can explain.
        sizes: (p,), the squares of the terms before the linear ones were taken out.
        dof: The degrees of freedom of the residuals.

    Returns:
        The coefficients (p, q).
    """
    c, (q, p) = REGRESSION, moments.shape
    most = int(max(min(p, c.most_terms, dof / c.points_per_term - 1), 0))
    live, left, pivots = np.arange(q), moments.copy(), np.tile(gram.diagonal(), (q, 1))
    factors, chosen = np.zeros((q, 0, p)), np.zeros((q, most), dtype=int)
    squares = np.maximum(squares, np.finfo(float).tiny)
    # An information criterion picks the length of each path, since the first of many needed terms
    # explains too little to pass a test of its own.
    score, best, lengths = np.zeros(q), np.zeros(q), np.zeros(q, dtype=int)
    for k in range(most):
        gains = left**2 / np.where(pivots > c.dependent * sizes, pivots, np.inf)
        j = np.argmax(gains / prices, axis=1)
        gain = gains[np.arange(len(j)), j]
        if not (goes_on := gain > prices[j] * floor[live] / 2).all():
            live, left, pivots, factors, j, gain = (
                part[goes_on] for part in (live, left, pivots, factors, j, gain)
            )
            if not len(live):
                break
        rows = np.arange(len(j))
        root = np.sqrt(pivots[rows, j])[:, None]
        column = (gram[j] - (factors[rows, None, :, j] @ factors)[:, 0]) / root
        left, pivots = left - column * left[rows, j][:, None] / root, pivots - column**2
        factors, chosen[live, k] = np.concatenate([factors, column[:, None]], axis=1), j
        after = np.maximum(squares[live] - gain, c.rounding * squares[live])
        score[live] += prices[j] + (dof - k - 1) * np.log(after / squares[live])
        squares[live] = after
        better = live[score[live] < best[live]]
        best[better], lengths[better] = score[better], k + 1
    coefficients = np.zeros((p, q))
    for output in np.flatnonzero(lengths):
        used = chosen[output, : lengths[output]]
        coefficients[used, output] = np.linalg.solve(
            gram[np.ix_(used, used)], moments[output, used]
        )
    return coefficients
