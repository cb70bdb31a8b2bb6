"""Measures parts of a model by evaluating points beside its own."""

from dataclasses import replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Search
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.profiles import Curve, bent_like, fitted
from pymoo_al.local.discrete.skipped_probes import pinned_differences, with_estimates
from pymoo_al.local.discrete.structure import Structure
from pymoo_al.numerics.differences import default_steps, given_jacobian, jacobian
from pymoo_al.numerics.scaling import EPSILON, UnitBox


class Probes:
    """Each method returns a better model, and tells `structure` what it has seen."""

    def __init__(self, context: Context, lattice: Lattice, structure: Structure) -> None:
        self.context, self.lattice, self.structure = context, lattice, structure
        self._geometry = Geometry(context.space)

    def slopes(self, model: Model, wanted: Array) -> Search[Model]:
        """Of the real variables in a mask (n_var,)."""
        box, point = UnitBox(self.context, model.point.x), model.point
        if not len(own := np.flatnonzero(wanted[box.movable])):
            return model
        steps = default_steps(box, point.x)
        if given_jacobian(box, point.x) is None:
            J = yield from pinned_differences(box, model, own, steps)
        else:
            J = (yield from jacobian(box, point))[:, own]
        columns, slopes = box.movable[own], model.slopes.copy()
        slopes[:, columns] = J / box.width[own]
        self.structure.pattern[:, columns] |= J != 0
        rounding = 10 * EPSILON * np.abs(point.values)[:, None] / steps[own]
        change = J - model.slopes[:, columns] * box.width[own]
        unchanged = np.abs(change) <= OPTIONS.exact_slope * np.abs(J) + rounding
        if model.slopes.any():
            self.structure.note_effect(columns, unchanged.all(0))
        return replace(model, slopes=slopes)

    def profiles(
        self, model: Model, wanted: Array, windows: Array, sides: Array | None = None
    ) -> Search[Model]:
        """Of the discrete variables in a mask (n_var,). With `sides` (n,), from one probe each."""
        lattice, values = self.lattice, model.point.values
        own = np.flatnonzero(wanted[lattice.columns])
        ways = np.zeros(lattice.n) if sides is None else sides
        if not (probes := {j: self.levels(model, j, windows[j], ways[j]) for j in own.tolist()}):
            return model
        owners = np.repeat(own, [len(levels) for levels in probes.values()])
        targets = np.concatenate(list(probes.values()))
        X = self.context.admit(model.neighbours(owners, targets))
        if np.isnan(V := (yield X)).any():
            self.structure.has_gaps[lattice.columns[owners[np.isnan(V[:, 0])]]] = True
            V = yield from with_estimates(self.context, model, X, V, owners, targets)
        profiles, tilts = list(model.profiles), model.tilts.copy()
        for j, levels in probes.items():
            changes, column = V[owners == j] - values, lattice.columns[j]
            size = np.abs(values) + np.nan_to_num(np.abs(changes)).max(0)
            error = OPTIONS.rounding * size
            changes[np.abs(changes) <= error] = 0.0
            new = fitted(lattice, j, model.levels[j], levels, changes, error)
            if isinstance(new, Curve) and sides is not None:
                new = bent_like(model.profiles[j], new, lattice.coordinates(j, levels)[0])
            elif isinstance(new, Curve) and np.isfinite(changes[:, 0]).sum() == 2:
                self.structure.note_bend(column, new.bend)
            profiles[j], tilts[j] = new, 0.0
            self.structure.pattern[:, column] |= (np.abs(changes) > 0).any(0)
            if not model.is_blank:
                unchanged = np.abs(model.changes(j, levels) - changes) <= OPTIONS.exact * size
                self.structure.note_effect(column, unchanged.all())
        return replace(model, profiles=tuple(profiles), tilts=tilts)

    def cross_terms(self, model: Model, pairs: Array, windows: Array) -> Search[Model]:
        """Of pairs (k, 2) of ordered variables, whose profiles were measured at this point."""
        lattice, each = self.lattice, np.arange(len(pairs))[:, None]
        nearest = np.array([self.levels(model, j, windows[j])[0] for j in range(lattice.n)])
        assignments = np.tile(model.levels, (len(pairs), 1))
        assignments[each, pairs] = nearest[pairs]
        X = lattice.place(model.point.x, assignments)
        V = yield self.context.admit(X)
        missed = np.nan_to_num(V - replace(model, cross=None).predict(X)[0])
        missed[np.abs(missed) <= OPTIONS.rounding * (np.abs(V) + np.abs(model.point.values))] = 0
        terms = missed / lattice.steps(assignments, model.levels)[each, pairs].prod(1)[:, None]
        cross = np.zeros((lattice.n, *model.tilts.shape))
        cross[pairs[:, 0], pairs[:, 1]] = cross[pairs[:, 1], pairs[:, 0]] = terms
        return replace(model, cross=cross)

    def shifted(self, x: Array, moved: Array) -> Array:
        """With the variables of a mask (n_var,) a short way towards the middle."""
        rng, u = self.context.rng, self._geometry.to_unit(x)
        jumps = OPTIONS.trial_shift * moved * np.where(u > 0.5, -1, 1) * rng.uniform(0.5, 1, len(x))
        return self.context.admit(self._geometry.perturb(x, jumps[None], rng))[0]

    def matter_at(self, X: Array, idle: Array) -> Search[Array]:
        """For each point, whether any variable of its mask (k, n_var) has an effect there."""
        V = yield np.vstack([X, list(map(self.shifted, X, np.broadcast_to(idle, X.shape)))])
        before, after = np.split(V, 2)
        return (np.abs(after - before) > OPTIONS.rounding * np.abs(before)).any(1)

    def levels(self, model: Model, j: int, window: float, side: float = 0) -> Array:
        """Every other label, the two nearest levels, or the one nearest, if it can be on a side."""
        level, top = model.levels[j], self.lattice.top[j]
        if self.lattice.labelled[j]:
            return np.delete(np.arange(top + 1), int(level))
        near = level + probe_length(window) * (side or 1) * np.array([1, -1, 2, -2])
        near = near[(near >= 0) & (near <= top)][: 1 if side else 2]
        if self.context.repair is None:
            return near
        ends = self._repaired(model, j, near)
        is_snapped = len(ends) == len(near) and (ends != near).any()
        return self._allowed_levels(model, j, abs(near[0] - level), near) if is_snapped else near

    def _allowed_levels(self, model: Model, j: int, stride: float, otherwise: Array) -> Array:
        """A repair that snaps to a coarser grid undoes short moves, which would hide any effect."""
        level, top = model.levels[j], self.lattice.top[j]
        distances = stride * 2.0 ** np.arange(np.ceil(np.log2(top / stride)) + 1)
        tried = np.unique(np.clip(level + np.append(distances, -distances), 0, top))
        found = np.unique(self._repaired(model, j, tried))
        above, below = found[found > level], found[found < level][::-1]
        nearest = np.concatenate([above[:1], below[:1], above[1:2], below[1:2]])[:2]
        return nearest if len(nearest) else otherwise

    def _repaired(self, model: Model, j: int, levels: Array) -> Array:
        """Where these moves of one variable end, without those that take others along."""
        X = self.context.admit(model.neighbours(np.full(len(levels), j), levels))
        ends = self.lattice.levels(X)
        return ends[np.delete(ends == model.levels, j, axis=1).all(1), j]


def probe_length(windows: Array | float) -> Array:
    """In levels."""
    return np.asarray(np.maximum(1, windows // OPTIONS.probes_across))
