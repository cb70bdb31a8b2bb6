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
        self.probes = Probes(context, lattice, self.structure)
        self._every = np.ones(context.space.n_var, dtype=bool)
        self._reals = ~context.space.discrete & (context.space.width > 0)
        # Whether the best values of the reals depend on the assignment. If not, they need no model.
        self.is_linked = False
        self._pairs_spent = 0

    @property
    def is_apart(self) -> bool:
        """Whether there are reals, and the discrete variables only add a term of their own to f."""
        return bool(self._reals.any()) and not self.is_linked

    def first(self, point: Point, windows: Array) -> Search[Model]:
        model = yield from self.audit(Model.blank(self.lattice, point), windows)
        if self.is_apart:
            X = self.probes.shifted(point.x, self._reals)[None]
            if not np.isnan((V := (yield X))[0, 0]):
                yield from self._test_link(model, Point(X[0], V[0]), windows)
        return (yield from self.refresh(model, windows))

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
        if self.is_apart and (point.x != old.point.x)[self._reals].any():
            wanted = ~self.structure.additive  # no model says what the reals have done
            return (yield from self._measure(old.moved_to(point), wanted, windows))
        model, wanted = self._suspects(old, point)
        idle = self.idle(old) & ~wanted
        if idle.any() and (model.levels != old.levels).any():
            idle &= (yield from self.probes.matter_at(point.x[None], idle))[0]
            wanted = wanted | idle
        is_costly = wanted.sum() > OPTIONS.most_measured and not self.is_linked
        if lazily and is_costly and not self.pairs():
            wanted = wanted & (point.x != old.point.x)
        return (yield from self._measure(model, wanted, windows))

    def follow_sides(self, old: Model, point: Point, sides: Array) -> Search[Model]:
        """Only the profiles with a side (n,) of 1 or -1, and only on that side if that will do."""
        lattice = self.lattice
        model, wanted = self._suspects(old, point)
        wanted = wanted & np.isin(np.arange(len(wanted)), lattice.columns[sides != 0])
        if self.pairs():
            return (yield from self._measure(model, wanted, lattice.top))
        return (yield from self.probes.profiles(model, wanted, lattice.top, sides))

    def follow_reals(self, old: Model, point: Point, windows: Array) -> Search[Model]:
        """The model at other values of reals that have seemed to be apart."""
        return (yield from self.refresh((yield from self._test_link(old, point, windows)), windows))

    def idle(self, model: Model) -> Array:
        """A mask of the variables that have no effect at the model's point: (n_var,)."""
        idle = self._reals & ~model.slopes.any(0) & self.is_linked
        idle[self.lattice.columns] = model.flat
        return idle

    def tangent(self, old: Model, point: Point) -> Search[Model]:
        """New slopes for the reals, with the old profiles."""
        wanted = self.structure.suspects(self.judge(old, point))
        return (yield from self.probes.slopes(old.moved_to(point), wanted))

    def judge(self, model: Model, point: Point) -> Array:
        """A mask of the rows that the model gets wrong at a point."""
        wrong = model.mispredicts(point)
        self.structure.mispredicted |= wrong
        return wrong

    def _suspects(self, old: Model, point: Point) -> tuple[Model, Array]:
        """The old model at a point, and a mask of the variables that it may have wrong there."""
        structure, columns = self.structure, self.lattice.columns
        model, wrong = old.moved_to(point), self.judge(old, point)
        wanted = structure.suspects(wrong)
        if self.is_apart:  # a profile that the reals leave alone may still have the wrong shape
            wanted |= wrong[0] & (point.x != old.point.x)
        if wrong.any() and not wanted.any():
            wanted = self._every.copy()
        wanted[columns] |= [_has_gaps(profile) for profile in old.profiles]
        return replace(model, stale=model.stale | wanted), wanted

    def _test_link(self, old: Model, point: Point, windows: Array) -> Search[Model]:
        """Measure the profiles with only the reals moved, and see whether they have changed."""
        old = yield from self.probes.profiles(old, self._every, windows)
        new = yield from self.probes.profiles(old.moved_to(point), self._every, windows)
        noise = OPTIONS.rough * max(abs(old.point.values[0]), abs(point.values[0]))
        for j in range(self.lattice.n):
            levels = self.probes.levels(old, j, windows[j])
            before, after = (model.changes(j, levels)[:, 0] for model in (old, new))
            if (np.abs(after - before) > OPTIONS.weak_link * np.abs(after) + noise).any():
                self.is_linked = True
        return new

    def _measure(self, model: Model, wanted: Array, windows: Array) -> Search[Model]:
        if not self.is_linked:
            new = yield from self.probes.profiles(model, wanted, windows)
            if self.is_apart and self.structure.pattern[1:, self.lattice.columns].any():
                self.is_linked = True
        if self.is_linked:  # the slopes come first, since skipped probes are estimated with them
            wanted = wanted | (self._reals & ~model.slopes.any())
            new = yield from self.probes.slopes(model, wanted)
            new = yield from self.probes.profiles(new, wanted, windows)
        model = new
        if not wanted.any():
            return model
        model = replace(model, stale=model.stale & ~wanted, is_blank=False)
        if (pairs := self.pairs()) and not model.stale.any():
            vary = len(pairs) <= OPTIONS.few_pairs and self.structure.cubic.any()
            if model.cross is None or vary or self._pairs_spent < OPTIONS.pair_measurements:
                self._pairs_spent += 1
                model = yield from self.probes.cross_terms(model, np.array(pairs), windows)
        return model

    def pairs(self) -> list[list[int]]:
        """Of the variables whose cross terms are worth measuring: few, or in a quadratic."""
        structure, lattice = self.structure, self.lattice
        if self.is_linked or self.context.constraints.n_eq:  # only a MILP can take these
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
