"""The positive definite model of the Lagrangian's Hessian."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.tune import T


def damped_bfgs(B: Array, step: Array, change: Array) -> Array:
    """Powell's damped update, after a self-scaling that forgets a steep start quickly."""
    Bs = B @ step
    expected, seen = step @ Bs, step @ change
    if not (expected > 0 and np.isfinite(change).all()):
        return B
    shrink = min(max(seen / expected, T("shr", 0.2)), 1.0) ** T("shp", 1.0)
    B, Bs, expected = shrink * B, shrink * Bs, shrink * expected
    if seen < 0.2 * expected:
        change = Bs + 0.8 * expected / (expected - seen) * (change - Bs)
    B = B - np.outer(Bs, Bs / expected) + np.outer(change, change / (step @ change))
    B.flat[:: len(B) + 1] *= 1 + 1e-12  # rounding must not cost it its definiteness
    return B


def convexified(H: Array, normals: Array, least: float) -> Array:
    """An exact Hessian made positive definite, unchanged along the active constraints if it can."""
    values, vectors = np.linalg.eigh(H)
    if values[0] < 0 and len(normals):
        _, sizes, basis = np.linalg.svd(normals)
        across, along = np.split(basis, [(sizes > 1e-8).sum()])
        parts = [np.linalg.eigh(part @ H @ part.T) for part in (across, along)]
        values = np.concatenate([parts[0][0], parts[1][0]])
        vectors = np.hstack([across.T @ parts[0][1], along.T @ parts[1][1]])
    return (vectors * np.maximum(values, max(least, 1e-9 * values.max()))) @ vectors.T
