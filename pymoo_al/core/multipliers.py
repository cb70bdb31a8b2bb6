"""The Lagrange multipliers at the answer, by least squares on the stationarity condition."""

import numpy as np
from scipy.linalg import lstsq
from scipy.optimize import nnls

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Point
from pymoo_al.core.space import Space

NEAR = 1e-5  # share of the box within which derivatives hold and a constraint counts as active
RESIDUAL = 2e-3  # the share of grad f that may stay unexplained
DEPENDENT = 1e-6  # normals are, beyond the inverse of this condition number
FLAT = 1e-5  # grad f counts as zero at this share of f's spread


def holds_at(space: Space, derivatives: tuple[Array, ...] | None, x: Array) -> bool:
    """Whether a point with its Jacobian is near enough to x to stand for it."""
    return derivatives is not None and bool(
        (np.abs(derivatives[0] - x) <= NEAR * _width(space, derivatives)).all()
    )


def _width(space: Space, derivatives: tuple[Array, ...]) -> Array:
    """Of the box that distances are shares of: the bounds, unless the search had to rescale."""
    return np.min([space.width, *derivatives[2:]], axis=0)


def estimate_multipliers(
    space: Space,
    constraints: Constraints,
    answer: Point,
    derivatives: tuple[Array, ...],
    f_spread: float,
    is_exact: bool = False,
) -> Array | None:
    """One for each g and h, or None unless the point is stationary.

    `derivatives` is a point and the Jacobian there, with NaN columns for variables that are held.
    `is_exact` says that it is the problem's own.
    """
    if not holds_at(space, derivatives, answer.x):
        return None
    jacobian, width = derivatives[1], _width(space, derivatives)
    free = (space.width > 0) & ~space.discrete & np.isfinite(jacobian).all(0)
    if not free.any():
        return None
    slopes = (jacobian * width)[:, free]
    if f_spread and not (is_exact or slopes[0].any()):  # differences lost in f's last digit
        return None
    rooms = np.array([answer.x - space.xl, space.xu - answer.x])[:, free] / width[free]
    sizes = np.abs(slopes).max(1)
    sizes[sizes == 0] = 1.0
    slopes = slopes / sizes[:, None]

    is_equality = np.arange(len(sizes) - 1) >= constraints.n_ieq
    distance = np.where(is_equality, 0.0, -answer.values[1:] / sizes[1:])
    # A constraint that is merely near must not share the load of one that is active.
    for reach in (1e-4 * NEAR, 1e-2 * NEAR, NEAR):
        active, (sides, bounds) = np.flatnonzero(distance <= reach), np.nonzero(rooms <= reach)
        normals = np.vstack([slopes[1:][active], np.zeros((len(bounds), slopes.shape[1]))])
        normals[len(active) + np.arange(len(bounds)), bounds] = 2 * sides - 1
        is_free = np.append(is_equality[active], np.zeros(len(bounds), dtype=bool))
        if (weights := _weights(normals, -slopes[0], is_free)) is None:
            return None
        if np.linalg.norm(weights @ normals + slopes[0]) <= RESIDUAL * np.linalg.norm(slopes[0]):
            multipliers = np.zeros(len(distance))
            multipliers[active] = weights[: len(active)]
            return multipliers * sizes[0] / sizes[1:]
    return np.zeros(len(distance)) if sizes[0] <= FLAT * f_spread else None


def _weights(normals: Array, target: Array, is_free: Array) -> Array | None:
    """Least squares on the rows of `normals`, with weights that are non-negative unless free."""
    if not len(normals):
        return np.zeros(0)
    try:
        # At a regular minimum plain least squares has the right signs, and is far quicker.
        weights, _, rank, _ = lstsq(normals.T, target, DEPENDENT, lapack_driver="gelsy")
        if rank == len(normals) and (is_free | (weights >= 0)).all():
            return weights
        both = np.vstack([normals, -normals[is_free]])
        weights, negative = np.split(
            nnls(both.T, target, maxiter=30 * len(both))[0], [len(normals)]
        )
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None
    weights[is_free] -= negative
    return weights
