"""Leads skipped draws to where the simulation runs, by the constraints that they did report.

No random point meets an equality, so without this f would be known nowhere in a window.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.models.window import Window
from pymoo_al.numerics.projection import PROJECTION, linearised, nearest_step
from pymoo_al.numerics.qp import Breakdown
from pymoo_al.strategies.noise.draws import DrawLog, is_skipped
from pymoo_al.strategies.noise.model import fit_reported


@dataclass(frozen=True)
class Constants:
    rounds: int = 4  # of draws, each with models that the last has improved
    newton_steps: int = 5  # on the models, at no cost
    inside: float = 1e-3  # of the miss: aiming just at an inequality would miss it half the time


SKIPPED = Constants()


def unskip(
    context: Context, draws: DrawLog, window: Window, X: Array, V: Array, is_design: bool = False
) -> Search[Array]:
    """The points X (k, n_var), with those whose draws V were skipped moved within the window."""
    X, V, rows = X.copy(), V.copy(), np.arange(len(X))
    for _ in range(SKIPPED.rounds):
        if not len(rows := rows[is_skipped(V[rows])]):
            break
        moved = draws.admit(_projected(context, draws, window, X[rows], V[rows]))
        has_moved = (moved != X[rows]).any(1)
        if len(rows := rows[has_moved]):
            X[rows] = moved[has_moved]
            V[rows] = yield from draws.take(X[rows], is_design)
    return X


def _projected(context: Context, draws: DrawLog, window: Window, X: Array, V: Array) -> Array:
    """The nearest points at which the models, shifted to agree with V, meet the constraints."""
    reals = np.flatnonzero(window.geometry.is_real[window.ordered])
    if not len(reals):
        return X
    models = fit_reported(window, draws, draws.noise_at(window.centre))
    Z = window.coordinates(X)
    for z, shifts in zip(Z, V - models.values(Z)):
        is_known, depth = ~np.isnan(shifts), PROJECTION.margin
        for count in range(SKIPPED.newton_steps):
            values = np.nan_to_num(models.values(z[None])[0] + shifts)
            slopes = 2 * models.jacobian(z)[:, reals] * is_known[:, None]  # z spans two units
            region = linearised(context.constraints, slopes, values, (z[reals] + 1) / 2)
            if not count:
                depth += SKIPPED.inside * np.abs(region.violations(np.zeros(len(reals)))).max()
            try:
                z[reals] += 2 * nearest_step(region.tightened(depth * region.A.any(1)))
            except Breakdown:
                break
    moved = np.array([window.with_coordinates(x, reals, z[reals]) for x, z in zip(X, Z)])
    return np.where(np.isfinite(moved), moved, X)
