"""Builds the model at a point, and measures only what earlier models leave in doubt."""

from dataclasses import replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.discrete.lattice import Lattice
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.profiles import Curve, Profile, Table, parabola, with_hyperbolas
from pymoo_al.numerics.differences import default_steps, differences, given_jacobian, jacobian
from pymoo_al.numerics.scaling import UnitBox


class Measurement:
    """Holds what the descents of one run have learnt about the problem's structure."""

    def __init__(self, context: Context, lattice: Lattice) -> None:
        self.context, self.lattice = context, lattice
        n_values, n_var = context.constraints.n_values, context.space.n_var
        self.latest: Model | None = None
        self.pattern = np.zeros((n_values, n_var), dtype=bool)  # the entries seen to be nonzero
        # A variable is additive if its effect is the same wherever the others are.
        self._additive = np.zeros(n_var, dtype=bool)  # seen to be so
        self._coupled = np.zeros(n_var, dtype=bool)  # seen not to be
        self._bends: dict[int, Array] = {}  # of each integer's latest parabola

    def suspects(self, rows: Array) -> Array:
        """A mask of the variables that may be why these rows were mispredicted."""
        return self.pattern[rows].any(0) & ~self._additive

    def model_at(
        self, point: Point, old: Model | None, windows: Array, audit: bool = False
    ) -> Search[Model]:
        """An audit takes nothing on trust."""
        lattice = self.lattice
        stale = np.ones(len(point.x), dtype=bool)
        if old is None:
            zero = np.zeros(len(point.values))
            flat = (Curve(0.0, zero, zero, zero),) * lattice.n
            model = Model(lattice, point, lattice.levels(point.x), flat, self.pattern * 0.0)
        else:
            model = self._moved(old, point)
            if not audit:
                wrong = old.mispredicts(point)
                stale = self.suspects(wrong)
                if wrong.any() and not stale.any():
                    stale = ~stale
                stale[lattice.columns] |= [_has_gaps(profile) for profile in old.profiles]
                stale = yield from self._test_together(model, stale, windows)
        model = yield from self._measure_slopes(model, stale, compare=old is not None)
        model = yield from self._measure_profiles(model, stale, windows, compare=old is not None)
        self.latest = model
        return model

    def tangent_at(self, point: Point, old: Model) -> Search[Model]:
        """New slopes for the reals, with the old profiles."""
        stale = self.suspects(old.mispredicts(point))
        return (yield from self._measure_slopes(self._moved(old, point), stale, compare=True))

    def _moved(self, old: Model, point: Point) -> Model:
        return replace(old, point=point, levels=self.lattice.levels(point.x))

    def _test_together(self, model: Model, stale: Array, windows: Array) -> Search[Array]:
        """One evaluation clears all the discrete variables that never touch a row it refutes."""
        columns = self.lattice.columns
        tested = np.flatnonzero((stale & ~self._coupled)[columns])
        if len(tested) < 2:
            return stale
        levels = model.levels.copy()
        levels[tested] = [self._probes(j, levels[j], windows[j])[0] for j in tested]
        X = self.context.admit(self.lattice.place(model.point.x, levels[None]))
        wrong = model.mispredicts(Point(X[0], (yield X)[0]))
        cleared = columns[tested][~self.pattern[wrong].any(0)[columns[tested]]]
        self._additive[cleared] = True
        return stale & ~np.isin(np.arange(len(stale)), cleared)

    def _measure_slopes(self, model: Model, stale: Array, compare: bool) -> Search[Model]:
        frame, point = UnitBox(self.context, model.point.x), model.point
        if not len(own := np.flatnonzero(stale[frame.movable])):
            return model
        steps = default_steps(frame, point.x)
        if given_jacobian(frame, point.x) is None:
            J = yield from differences(frame, point, own, steps)
        else:
            J = (yield from jacobian(frame, point))[:, own]
        columns, slopes = frame.movable[own], model.slopes.copy()
        slopes[:, columns] = J / frame.width[own]
        rounding = 10 * np.finfo(float).eps * np.abs(point.values)[:, None] / steps[own]
        error = OPTIONS.exact_slope * np.abs(J) + rounding
        same = (np.abs(J - model.slopes[:, columns] * frame.width[own]) <= error).all(0)
        self.pattern[:, columns] |= J != 0
        if compare:
            self._note(columns, same)
        return replace(model, slopes=slopes)

    def _measure_profiles(
        self, model: Model, stale: Array, windows: Array, compare: bool
    ) -> Search[Model]:
        lattice, point = self.lattice, model.point
        own = np.flatnonzero(stale[lattice.columns])
        probes = {j: self._probes(j, model.levels[j], windows[j]) for j in own}
        if not probes:
            return model
        owners = np.repeat(own, [len(levels) for levels in probes.values()])
        assignments = np.tile(model.levels, (len(owners), 1))
        assignments[np.arange(len(owners)), owners] = np.concatenate(list(probes.values()))
        V = yield self.context.admit(lattice.place(point.x, assignments))
        profiles = list(model.profiles)
        for j, levels in probes.items():
            changes = V[owners == j] - point.values
            size = np.abs(point.values) + np.nan_to_num(np.abs(changes)).max(0)
            profiles[j] = self._fit(j, model.levels[j], levels, changes, size)
            self.pattern[:, lattice.columns[j]] |= (np.abs(changes) > 1e-13 * size).any(0)
            if compare:
                same = np.abs(model.changes(j, levels) - changes) <= OPTIONS.exact * size
                self._note(lattice.columns[j], same.all())
        return replace(model, profiles=tuple(profiles))

    def _note(self, columns: Array, same: Array) -> None:
        self._coupled[columns] |= ~same
        self._additive[columns] = ~self._coupled[columns]

    def _probes(self, j: int, level: float, window: float) -> Array:
        """Every other label, or the two nearest levels."""
        top = self.lattice.top[j]
        if self.lattice.labelled[j]:
            return np.delete(np.arange(top + 1), int(level))
        near = level + max(1, window // OPTIONS.probes_across) * np.array([1, -1, 2, -2])
        return near[(near >= 0) & (near <= top)][:2]

    def _fit(self, j: int, level: float, levels: Array, changes: Array, size: Array) -> Profile:
        lattice = self.lattice
        if lattice.labelled[j]:
            return Table(np.insert(changes, int(level), 0.0, axis=0))
        worked, error = ~np.isnan(changes[:, 0]), 1e-13 * size
        at, changes = lattice.coordinates(j, levels[worked]), changes[worked]
        curve = parabola(lattice.coordinates(j, level), at, changes, error)
        if len(at) < 2:
            return curve
        # An integer keeps its parabolas for as long as their bends stay the same.
        bent = np.abs(curve.bend - self._bends.get(j, curve.bend)) > 1e-3 * np.abs(curve.bend)
        self._bends[j] = curve.bend
        return with_hyperbolas(curve, at, changes, bent | (j in lattice.sizes))


def _has_gaps(profile: Profile) -> bool:
    return isinstance(profile, Table) and bool(np.isnan(profile.changes).any())
