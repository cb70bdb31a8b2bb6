"""The Lagrange multipliers at the answer, by least squares on the stationarity condition."""

import numpy as np
from scipy.optimize import nnls

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Point
from pymoo_al.core.space import Space

NEAR = 1e-5  # share of the box within which derivatives hold and a constraint counts as active
RESIDUAL = 2e-3  # the share of grad f that may stay unexplained
FLAT = 1e-5  # grad f counts as zero at this share of f's spread


def holds_at(space: Space, derivatives: tuple[Array, Array] | None, x: Array) -> bool:
    """Whether a point with its Jacobian is near enough to x to stand for it."""
    return derivatives is not None and bool(
        (np.abs(derivatives[0] - x) <= NEAR * space.width).all()
    )


def estimate_multipliers(
    space: Space,
    constraints: Constraints,
    answer: Point,
    derivatives: tuple[Array, Array],
    f_spread: float,
) -> Array | None:
    """One for each g and h, or None unless the point is stationary.

    `derivatives` is a point and the Jacobian there, with NaN columns for variables that are held.
    """
    if not holds_at(space, derivatives, answer.x):
        return None
    jacobian = derivatives[1]
    free = (space.width > 0) & ~space.discrete & np.isfinite(jacobian).all(0)
    if not free.any():
        return None
    slopes = (jacobian * space.width)[:, free]
    unit = ((answer.x - space.xl)[free]) / space.width[free]
    sizes = np.abs(slopes).max(1)
    sizes[sizes == 0] = 1.0
    slopes = slopes / sizes[:, None]

    is_equality = np.arange(len(sizes) - 1) >= constraints.n_ieq
    distance = np.where(is_equality, 0.0, -answer.values[1:] / sizes[1:])
    # A constraint that is merely near must not share the load of one that is active.
    for reach in (1e-4 * NEAR, 1e-2 * NEAR, NEAR):
        active, axes = np.flatnonzero(distance <= reach), np.eye(len(unit))
        normals = np.vstack(
            [
                slopes[1:][active],
                -slopes[1:][is_equality],
                -axes[unit <= reach],
                axes[unit >= 1 - reach],
                np.zeros(len(unit)),
            ]
        )
        try:
            weights, residual = nnls(normals.T, -slopes[0], maxiter=30 * len(normals))
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        if residual <= RESIDUAL * np.linalg.norm(slopes[0]):
            multipliers = np.zeros(len(distance))
            multipliers[active] = weights[: len(active)]
            multipliers[is_equality] -= weights[len(active) :][: constraints.n_eq]
            return multipliers * sizes[0] / sizes[1:]
    return np.zeros(len(distance)) if sizes[0] <= FLAT * f_spread else None
