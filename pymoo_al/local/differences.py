"""Derivatives in the unit box: the problem's own where it gives them, else by differences."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.frame import Frame

STEP = 1.5e-8  # the square root of the machine precision
RETRIES = (1.0, -1.0, 1.3, -1.3, 1.7, -1.7)  # after a failed point: the other side, then further


def default_steps(frame: Frame, x: Array) -> Array:
    """Relative to x where the box is far wider than x, and never lost in x's own rounding."""
    size = np.abs(x[frame.movable]) / frame.width
    return np.maximum(STEP * np.clip(10 * size, 1e-2, 1.0), 1e-11 * size)


def given_jacobian(frame: Frame, x: Array) -> Array | None:
    given = frame.context.gradients(x)
    return None if given is None else given[:, frame.movable] * frame.width


def differences(frame: Frame, point: Point, columns: Array, steps: Array) -> Search[Array]:
    """Some columns of the Jacobian, by one-sided steps. Where every try fails they are NaN."""
    u = frame.to_unit(point.x)
    slopes = np.full((len(point.values), len(columns)), np.nan)
    todo, steps = np.arange(len(columns)), steps[columns]
    inward = np.where((u[columns] + steps > 1) | (u[columns] + steps < 0), -steps, steps)
    for factor in RETRIES:
        if not len(todo):
            break
        own, axes = np.arange(len(todo)), columns[todo]
        target = u[axes] + factor * inward[todo]
        blocked = (target < 0) | (target > 1)
        U = np.tile(u, (len(todo), 1))
        U[own, axes] = np.where(blocked, u[axes] - 1.1 * factor * inward[todo], target)
        X, V = yield from frame.evaluate(U)
        moved = frame.movable[axes]
        taken = (X[own, moved] - point.x[moved]) / frame.width[axes]  # after rounding and repair
        slopes[:, todo] = (V - point.values).T / taken
        todo = todo[~np.isfinite(slopes[:, todo]).all(0)]
    slopes[:, todo] = np.nan
    return slopes


def jacobian(frame: Frame, point: Point, steps: Array | None = None) -> Search[Array]:
    """One row for each of (f, g..., h...). A slope that can't be measured is taken as zero."""
    J = given_jacobian(frame, point.x)
    if J is None:
        J = np.full((len(point.values), frame.n), np.nan)
    if len(missing := np.flatnonzero(np.isnan(J).any(0))):
        steps = default_steps(frame, point.x) if steps is None else steps
        measured = yield from differences(frame, point, missing, steps)
        J[:, missing] = np.where(np.isnan(J[:, missing]), np.nan_to_num(measured), J[:, missing])
    return J
