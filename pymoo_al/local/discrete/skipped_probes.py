"""Estimates the outputs that skipped probes left out. Under an equality, every probe is skipped.

Each probe is made again, with other variables giving way so that the simulation runs. What the
model misses at those points is then shared out among the probes by least squares.
"""

from dataclasses import replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point, Search, relayed
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.nearest import step_to_nearest
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.profiles import fitted
from pymoo_al.local.discrete.region import Region
from pymoo_al.numerics.differences import differences, finite
from pymoo_al.numerics.scaling import UnitBox


def with_estimates(
    context: Context, model: Model, X: Array, V: Array, owners: Array, levels: Array
) -> Search[Array]:
    """The values V (k, n_values) of the probes X, of which each moves its owner to a level."""
    lattice, V = model.lattice, np.where(np.isnan(V), context.reported(X), V)
    gaps = np.isnan(V) & ~np.isnan(V).all(1, keepdims=True)
    if not len(skipped := np.flatnonzero(gaps.any(1))):
        return V
    V = model.filled(X, V)
    profiles, tilts = list(model.profiles), model.tilts.copy()
    for j in np.unique(owners).tolist():
        changes = V[owners == j] - model.point.values
        profiles[j], tilts[j] = (
            fitted(lattice, j, model.levels[j], levels[owners == j], changes),
            0.0,
        )
    model = replace(model, profiles=tuple(profiles), tilts=tilts)
    if not (points := (yield from _made_up_for(context, model, X[skipped], owners[skipped]))):
        return V
    ran, values = (np.array(part) for part in zip(*points))
    shares = np.zeros((len(ran), len(X)))  # of each probe's value in the prediction at each point
    for j in np.unique(owners).tolist():
        own = np.flatnonzero(owners == j)
        unit = np.eye(len(own)) + 0 * V[own, :1]  # NaN if failed
        basis = fitted(lattice, j, model.levels[j], levels[own], unit)
        shares[:, own] = basis(lattice.coordinates(j, lattice.levels(ran)[:, j]))
    missed = np.nan_to_num(model.misses(ran, values))
    for row in np.flatnonzero(gaps.any(0)):
        unknown = gaps[:, row]
        V[unknown, row] += np.linalg.lstsq(shares[:, unknown], missed[:, row], OPTIONS.exact)[0]
    return V


def pinned_differences(box: UnitBox, model: Model, columns: Array, steps: Array) -> Search[Array]:
    """`differences`, also for a real that is skipped on both sides, as w is by w <= z at z = 0."""
    point = model.point
    lost: list[Array] = []

    def note_lost(X: Array, V: Array) -> Array:
        lost.extend(X[np.isnan(V[:, 0])])
        return V

    J = yield from relayed(differences(box, point, columns, steps), note_lost)
    for x in lost:
        move = ((x - point.x)[box.movable] / box.width)[columns]
        if move.any() and not J[:, (i := np.abs(move).argmax())].any():
            values = model.filled(x[None], box.context.reported(x[None]))[0]
            J[:, i] = finite((values - point.values) / move[i])
    return J


def _made_up_for(context: Context, model: Model, X: Array, owners: Array) -> Search[list[Point]]:
    """Different points that ran, each near a skipped probe and with the same move of its owner."""
    lattice, points = model.lattice, []
    excluded = np.empty((0, lattice.n))
    for x, j in zip(X, owners):
        held = np.arange(lattice.n) == j
        region = Region(lattice.top, held, counted=np.zeros_like(held))
        if point := (yield from step_to_nearest(context, model, x, region, excluded)):
            excluded = np.vstack([excluded, lattice.levels(point.x)])
            if not np.isnan(point.values[0]):
                points.append(point)
    return points
