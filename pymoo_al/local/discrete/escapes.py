"""Ways out of a local minimum that no move of one variable shows."""

import itertools

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS


class Escapes:
    def __init__(self, measurement: Measurement) -> None:
        self.measurement = measurement
        self.context, self.lattice = measurement.context, measurement.lattice
        self._options: set[tuple[int, float]] = set()  # that have been tested: variable and level
        self._scanned: set[tuple[bytes, bytes]] = set()  # each group, and its levels at the time

    def starts(self, model: Model) -> Search[list[tuple[Array, Array]]]:
        """Points, each with a mask (n,) of the variables to hold in a descent from it."""
        if (point := (yield from self._joint_move(model))) is not model.point:
            return [(point.x, np.zeros(self.lattice.n, dtype=bool))]
        X = yield from self._untuned_options(model)
        return list(zip(X, self.lattice.levels(X) != model.levels))

    def _untuned_options(self, model: Model) -> Search[Array]:
        """Neighbours (k, n_var) at which a variable matters that has no effect at the model."""
        lattice, probes, idle = self.lattice, self.measurement.probes, self.measurement.idle(model)
        moves = [
            (j, level)
            for j in np.flatnonzero(~idle[lattice.columns] & idle.any()).tolist()
            for level in probes.levels(model, j, 1).tolist()
            if (j, level) not in self._options
        ]
        self._options.update(moves)
        X = model.neighbours(*np.reshape(moves, (-1, 2)).T)
        if len(X) and (yield from probes.matter_at(model.point.x[None], idle))[0]:
            # A variable has no slope at its minimum either, or on a step.
            each = np.diag(idle)[idle]
            idle[idle] = ~(
                yield from probes.matter_at(np.tile(model.point.x, (len(each), 1)), each)
            )
        if not (len(X) and idle.any()):
            return X[:0]
        return (X := self.context.admit(X))[(yield from probes.matter_at(X, idle))]

    def _joint_move(self, model: Model) -> Search[Point]:
        """The best point from trying, group by group, the nearest combinations of levels."""
        best, constraints = model.point, self.context.constraints
        for group in self._groups():
            levels = self.lattice.levels(best.x)
            if (group.tobytes(), levels[group].tobytes()) in self._scanned:
                continue
            X = self.context.admit(self.lattice.place(best.x, self._around(levels, group)))
            row, rank = constraints.best(V := (yield X))
            if rank < constraints.rank(best.values):
                best = Point(X[row], V[row])
            self._scanned.add((group.tobytes(), self.lattice.levels(best.x)[group].tobytes()))
        return best

    def _groups(self) -> list[Array]:
        """Those of each row with few variables, if one of them moves a flag or has met a gap."""
        structure, columns = self.measurement.structure, self.lattice.columns
        pattern = structure.pattern[:, columns]
        flagged = structure.pattern[self.context.traits.is_binary].any(0) | structure.has_gaps
        rows = (pattern & flagged[columns]).any(1) & (pattern.sum(1) > 1)
        rows &= structure.pattern.sum(1) <= OPTIONS.largest_group
        return [np.flatnonzero(row) for row in np.unique(pattern[rows], axis=0)]

    def _around(self, levels: Array, group: Array) -> Array:
        side, ranges = int(OPTIONS.combinations ** (1 / len(group))), []
        for j in group:
            count = self.lattice.top[j] + 1
            width = min(side, count)
            ranges.append(np.clip(levels[j] - width // 2, 0, count - width) + np.arange(width))
        combinations = np.array(list(itertools.product(*ranges)))
        assignments = np.tile(levels, (len(combinations), 1))
        assignments[:, group] = combinations
        return assignments
