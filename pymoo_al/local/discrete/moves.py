"""The unknowns of the subproblem, in which every separable model is linear.

There is a weight in [0, 1] for each level that a discrete variable may go to, and then for each
bound of each real variable. The weights of one variable add up to at most 1.
"""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region


class Moves:
    def __init__(self, context: Context, model: Model, region: Region) -> None:
        self.context, self.model = context, model
        lattice = model.lattice
        # With reals, a move that does nothing would pass for a new assignment, and cost a search.
        free = ~region.held & ~(model.flat & model.slopes.any())
        self.targets = {j: self._targets(j, region) for j in np.flatnonzero(free).tolist()}
        self.targets = {j: levels for j, levels in self.targets.items() if len(levels)}
        counts = [len(levels) for levels in self.targets.values()]
        self.owners = np.repeat(np.array(list(self.targets), dtype=int), counts)
        self.levels = np.concatenate([np.empty(0), *self.targets.values()])
        self.offsets = self.levels - model.levels[self.owners]
        self.labelled = lattice.labelled[self.owners]
        self.distances = np.where(self.labelled, 1.0, np.abs(self.offsets))
        assignments = np.tile(model.levels, (len(self.owners), 1))
        assignments[np.arange(len(self.owners)), self.owners] = self.levels
        self.steps = lattice.steps(assignments, model.levels).sum(1)  # in coordinates
        reals = np.flatnonzero(model.slopes.any(0))
        room = (
            np.array([context.space.xl, context.space.xu])[:, reals].T - model.point.x[reals, None]
        )
        self.reals, self.shifts = np.repeat(reals, 2)[room.ravel() != 0], room[room != 0]
        self.n_discrete, self.n = len(self.owners), len(self.owners) + len(self.reals)

    def _targets(self, j: int, region: Region) -> Array:
        model, top = self.model, self.model.lattice.top[j]
        if not model.lattice.labelled[j]:
            return region.breakpoints(j, model.levels[j], top)
        levels = np.delete(np.arange(top + 1), int(model.levels[j]))
        return levels[~np.isnan(model.changes(j, levels)[:, 0])]

    def linear_form(self, model: Model) -> tuple[Array, Array]:
        """Any model's one-sided rows as constant + A @ weights: (rows,) and (rows, n)."""
        blocks = []
        for j, levels in self.targets.items():
            changes = model.changes(j, np.append(levels, self.model.levels[j]))
            blocks.append((changes[:-1] - changes[-1]).T)
        A = np.hstack([*blocks, model.slopes[:, self.reals] * self.shifts])
        constraints = self.context.constraints
        values, _ = model.predict(self.model.point.x[None])
        return constraints.one_sided(values[0]), constraints.one_sided_slopes(A)

    def point(self, weights: Array) -> Array:
        model, space, x = self.model, self.context.space, self.model.point.x.copy()
        np.add.at(x, self.reals, weights[self.n_discrete :] * self.shifts)
        for bound in (space.xl, space.xu):  # w <= z needs w = 0 exactly
            x = np.where(np.abs(x - bound) <= OPTIONS.exact * np.abs(x - model.point.x), bound, x)
        step = np.bincount(self.owners, weights[: self.n_discrete] * self.offsets, model.lattice.n)
        return space.clip(model.lattice.place(x, (model.levels + np.round(step))[None])[0])
