"""The positive definite model of the Lagrangian's Hessian."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.plan import row_sizes

SCALING = (0.1, 4.0)  # the range of the ratio by which one step may rescale the whole model


class Curvature:
    def __init__(self, slope: Array, reach: float, B: Array | None) -> None:
        """With no `B`, it is such that f's slope alone gives a step of length `reach`."""
        self.first_slope = float(row_sizes(slope[None])[0])
        self.B = self.first_slope / reach * np.eye(len(slope)) if B is None else B
        self.n_updates = 0

    @property
    def typical(self) -> float:
        return float(self.B.diagonal().mean())

    def take_exact(self, H: Array, normals: Array, unit: float) -> None:
        """Flat directions get less curvature with each step, so the first steps stay short."""
        self.B = convexified(H, normals, unit * max(0.1 ** (1 + self.n_updates), 1e-4))

    def update(self, step: Array, change: Array, along: Array | None) -> None:
        """`change` is that of the gradient, which may have been measured only `along` some rows."""
        if along is not None and np.linalg.norm(along @ step) > 0.5 * np.linalg.norm(step):
            expected = self.B @ step
            change = expected + (along @ (change - expected)) @ along
        scale = self.typical  # keeps the products finite for values near 1e300
        self.B = scale * damped_bfgs(self.B / scale, step, change / scale)
        self.n_updates += 1


def damped_bfgs(B: Array, step: Array, change: Array) -> Array:
    """A damped update, after a self-scaling that forgets a steep start quickly."""
    Bs = B @ step
    expected, seen = step @ Bs, step @ change
    if not (expected > 0 and np.isfinite(change).all()):
        return B
    ratio = min(max(seen / expected, SCALING[0]), SCALING[1])
    factor = min(ratio, np.sqrt(ratio))
    B, Bs, expected = factor * B, factor * Bs, factor * expected
    if seen < 0.2 * expected:
        change = 0.2 * Bs  # Powell's mixture would keep cross terms that blow the model up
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
