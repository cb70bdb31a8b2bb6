"""Decides which parts of the model to measure at a new point, and which to carry over."""

from dataclasses import replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.probes import Probes
from pymoo_al.local.discrete.profiles import Profile, Table
from pymoo_al.local.discrete.structure import Structure


class Measurement:
    def __init__(self, context: Context, lattice: Lattice) -> None:
        self.context, self.lattice = context, lattice
        self.structure = Structure(context.constraints.n_values, context.space.n_var)
        self._probes = Probes(context, lattice, self.structure)
        self._every = np.ones(context.space.n_var, dtype=bool)
        self._has_reals = context.space.n_points() == np.inf
        self._pairs_spent = 0

    def first(self, point: Point, windows: Array) -> Search[Model]:
        return (yield from self.audit(Model.blank(self.lattice, point), windows))

    def audit(self, model: Model, windows: Array) -> Search[Model]:
        """Take nothing on trust."""
        return (yield from self._measure(model, self._every, windows))

    def refresh(self, model: Model, windows: Array) -> Search[Model]:
        """Measure what `follow` has put off."""
        return (yield from self._measure(model, model.stale, windows))

    def follow(self, old: Model, point: Point, windows: Array, lazily: bool) -> Search[Model]:
        """The model at another point. Only variables in mispredicted rows are measured again.

        `lazily` puts off those that have not moved, if there are many.
        """
        structure, columns = self.structure, self.lattice.columns
        model, wrong = old.moved_to(point), self.judge(old, point)
        wanted = structure.suspects(wrong)
        if wrong.any() and not wanted.any():
            wanted = self._every.copy()
        wanted[columns] |= [_has_gaps(profile) for profile in old.profiles]
        if len(undecided := np.flatnonzero((wanted & ~structure.coupled)[columns])) > 1:
            yield from self._probes.test_together(model, undecided, windows)
            wanted[columns[undecided]] = ~structure.additive[columns[undecided]]
        model = replace(model, stale=model.stale | wanted)
        is_costly = wanted.sum() > OPTIONS.most_measured and not self._has_reals
        if lazily and is_costly and not self._pairs():
            wanted = wanted & (point.x != old.point.x)
        return (yield from self._measure(model, wanted, windows, point.x - old.point.x))

    def tangent(self, old: Model, point: Point) -> Search[Model]:
        """New slopes for the reals, with the old profiles."""
        wanted = self.structure.suspects(self.judge(old, point))
        return (yield from self._probes.slopes(old.moved_to(point), wanted, point.x - old.point.x))

    def trace(self, model: Model, trial: Point, weights: Array) -> Search[Array | None]:
        """If several short moves badly broke a constraint together, find out which of them did."""
        distances = self.lattice.distances(self.lattice.levels(trial.x), model.levels)
        missed = model.misses(trial.x[None], trial.values[None])[0]
        harm = np.minimum(np.abs(missed[1:]), self.context.constraints.excess(trial.values))
        is_bad = (harm * weights[1:]).max(initial=0) > OPTIONS.traced_miss
        if is_bad and distances.max() <= OPTIONS.traced_distance and (distances > 0).sum() > 2:
            return (yield from self._probes.undo_each(model, trial))
        return None

    def in_curved_equalities(self) -> Array:
        """A mask of the variables: (n_var,)."""
        curved = self.structure.mispredicted.copy()
        curved[: 1 + self.context.constraints.n_ieq] = False
        return self.structure.suspects(curved)

    def judge(self, model: Model, point: Point) -> Array:
        """A mask of the rows that the model gets wrong at a point."""
        wrong = model.mispredicts(point)
        self.structure.mispredicted |= wrong
        return wrong

    def _measure(
        self, model: Model, wanted: Array, windows: Array, step: Array | None = None
    ) -> Search[Model]:
        if not wanted.any():
            return model
        model = yield from self._probes.slopes(model, wanted, step)
        model = yield from self._probes.profiles(model, wanted, windows)
        model = replace(model, stale=model.stale & ~wanted, is_blank=False)
        if (pairs := self._pairs()) and not model.stale.any():
            vary = len(pairs) <= OPTIONS.few_pairs and self.structure.cubic.any()
            if model.cross is None or vary or self._pairs_spent < OPTIONS.pair_measurements:
                self._pairs_spent += 1
                model = yield from self._probes.cross_terms(model, np.array(pairs), windows)
        return model

    def _pairs(self) -> list[list[int]]:
        """Of the variables whose cross terms are worth measuring: few, or in a quadratic."""
        structure, lattice = self.structure, self.lattice
        if self._has_reals or self.context.constraints.n_eq:  # only a MILP can take these
            return []
        rows = structure.mispredicted
        support = (structure.pattern[rows] & ~structure.additive)[:, lattice.columns] * 1.0
        if support[:, lattice.labelled].any():
            return []
        pairs = np.argwhere(np.triu(support.T @ support, 1))
        most = OPTIONS.few_pairs if structure.cubic[rows].any() else OPTIONS.most_pairs
        fits = lattice.n**2 * len(rows) <= OPTIONS.most_cross_terms
        return pairs.tolist() if len(pairs) <= most and fits else []


def _has_gaps(profile: Profile) -> bool:
    """A label that failed at one point may work at the next."""
    return isinstance(profile, Table) and bool(np.isnan(profile.changes).any())
