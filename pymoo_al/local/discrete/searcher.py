"""All the searches of one run over discrete variables, with or without real ones beside them."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Rank
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, LocalSearch, Monitor, Searcher
from pymoo_al.local.discrete.descent import Descent
from pymoo_al.local.discrete.lattice import Lattice
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.sweep import Sweep


class DiscreteSearcher(Searcher):
    """`continuous` optimises the real variables with the discrete ones held."""

    needs_merit = False

    def __init__(self, settings: LocalSearch, context: Context, continuous: Searcher) -> None:
        super().__init__(settings, context)
        self.continuous, self.lattice = continuous, Lattice(context.space)
        self._measurement = Measurement(context, self.lattice)
        self._mixed = context.space.n_points() == np.inf
        self._sweep = Sweep(context, self.lattice)
        self._ends: dict[bytes, Rank] = {}  # by assignment

    def search(
        self, x: Array, merit: Merit, radius: float, monitor: Monitor | None = None
    ) -> Search[Found | None]:
        """With a radius below 1, x is a move from the best point: the first step can't undo it."""
        context, lattice, spent = self.context, self.lattice, self.context.spent
        if not lattice.n:
            return (yield from self.continuous.search(x, merit, radius))

        def complete(x: Array) -> Search[Found | None]:
            if self._mixed:
                return (yield from self.continuous.search(x, merit, 1.0))
            values = (yield x[None])[0]
            return None if np.isnan(values[0]) else Found(Point(x, values))

        held = np.zeros(lattice.n, dtype=bool)
        if radius < 1 and context.best is not None:
            held = lattice.levels(x) != lattice.levels(context.best.x)
            held |= not held.any()
        start, found = Point(x, (yield x[None])[0]), None
        descent = Descent(self._measurement, complete, radius)
        if not np.isnan(start.values[0]):
            found = yield from descent.run(start, held, self._ends)
            rank = context.constraints.rank(found.point.values)
            self._ends[lattice.levels(found.point.x).tobytes()] = rank
            work = found.work + OPTIONS.work * descent.n_subproblems
            found = found._replace(stalled=found.stalled or rank[0] > 0, work=work)
        if not self._mixed:
            # Descents through known points cost time and find nothing, so new points are due.
            yield from self._sweep.evaluate(x, 1 + descent.n_subproblems - (context.spent - spent))
        return found

    def document_best(self) -> Search[None]:
        if self._mixed:
            yield from self.continuous.document_best()
