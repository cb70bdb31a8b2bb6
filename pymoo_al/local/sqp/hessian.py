"""The positive definite model of the Lagrangian's Hessian."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pymoo_al.core.arrays import Array


@dataclass(frozen=True)
class Constants:
    scaling: tuple[float, float] = (0.1, 4.0)  # the ratio by which one step may rescale the model
    scaling_power: float = 0.6  # on that ratio: one direction speaks only in part for the others
    growing_updates: int = (
        3  # later it is only scaled down (Al-Baali): BFGS mends too little quickly
    )
    many_active: float = 0.3  # of n, unless so many multipliers are still raising the curvature
    damping: float = 0.2  # Powell's: the least curvature accepted, over the expected one
    jitter: float = 1e-12  # on the diagonal, so that rounding can't cost the definiteness
    # Flat directions of an exact Hessian get less curvature with each step, down to a limit, so
    # that the first steps stay short. Both are relative to f's slope.
    flat_decay: float = 0.1
    least_flat: float = 1e-4
    max_condition: float = 1e9
    rank_tolerance: float = 1e-8  # on the singular values of unit normals


HESSIAN = Constants()


class HessianModel(Protocol):
    """Built from a first matrix. `matrix` (n, n) is replaced, never changed in place."""

    matrix: Array
    n_updates: int

    def update(self, step: Array, change: Array, n_active: int = 0) -> None:
        """`change` (n,) is that of the Lagrangian's gradient over the step (n,)."""

    def offer_exact(self, H: Array, normals: Array, f_scale: float) -> None:
        """The true Hessian is known, and so are the unit normals of the active set (a, n)."""


class DampedBFGS:
    def __init__(self, matrix: Array) -> None:
        self.matrix, self.n_updates = matrix, 0

    def update(self, step: Array, change: Array, n_active: int = 0) -> None:
        scale = mean_curvature(self.matrix)  # keeps products finite for values near 1e300
        B, may_grow = self.matrix / scale, self.n_updates < HESSIAN.growing_updates
        may_grow |= n_active >= HESSIAN.many_active * len(step)
        self.matrix = scale * damped_bfgs(B, step, change / scale, may_grow)
        self.n_updates += 1

    def offer_exact(self, H: Array, normals: Array, f_scale: float) -> None:
        least = f_scale * max(HESSIAN.flat_decay ** (1 + self.n_updates), HESSIAN.least_flat)
        self.matrix = convexified(H, normals, least)


def mean_curvature(B: Array) -> float:
    return float(B.trace()) / len(B)


def active_normals(J: Array, norms: Array, weights: Array, u: Array) -> Array:
    """(a, n): the unit normals of the constraints with a weight, and of the bounds that u is on."""
    active = np.append(False, weights[1:] != 0)
    return np.vstack([J[active] / norms[active, None], np.eye(len(u))[(u <= 0) | (u >= 1)]])


def damped_bfgs(B: Array, step: Array, change: Array, may_grow: bool = True) -> Array:
    """A damped update, after Oren and Luenberger's self-scaling, which forgets a steep start."""
    Bs = B @ step
    expected, seen = step @ Bs, step @ change
    if not (expected > 0 and np.isfinite(change).all()):
        return B
    ratio = min(max(seen / expected, HESSIAN.scaling[0]), HESSIAN.scaling[1] if may_grow else 1)
    factor = ratio**HESSIAN.scaling_power
    B, Bs, expected = factor * B, factor * Bs, factor * expected
    if seen < HESSIAN.damping * expected:
        change = HESSIAN.damping * Bs  # Powell's mixture would keep cross terms that blow B up
    B = B - Bs[:, None] * (Bs / expected) + change[:, None] * (change / (step @ change))
    B.flat[:: len(B) + 1] *= 1 + HESSIAN.jitter
    return B


def convexified(H: Array, normals: Array, least: float) -> Array:
    """H made positive definite, unchanged along the active constraints if it can be."""
    values, vectors = np.linalg.eigh(H)
    if values[0] < 0 and len(normals):
        _, sizes, basis = np.linalg.svd(normals)
        across, along = np.split(basis, [(sizes > HESSIAN.rank_tolerance).sum()])
        parts = [np.linalg.eigh(part @ H @ part.T) for part in (across, along)]
        values = np.concatenate([parts[0][0], parts[1][0]])
        vectors = np.hstack([across.T @ parts[0][1], along.T @ parts[1][1]])
    least = max(least, 1 / HESSIAN.max_condition * values.max())
    return (vectors * np.maximum(values, least)) @ vectors.T
