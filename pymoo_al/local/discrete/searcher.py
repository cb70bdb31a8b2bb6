"""All the searches of one run over discrete variables, with or without real ones beside them."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Rank
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, LocalSearch, Monitor, Searcher
from pymoo_al.local.discrete.completion import Completion
from pymoo_al.local.discrete.descent import Descent
from pymoo_al.local.discrete.lattice import Lattice
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.sweep import Sweep


class DiscreteSearcher(Searcher):
    """`continuous` optimises the real variables with the discrete ones held."""

    needs_merit = False

    def __init__(self, settings: LocalSearch, context: Context, continuous: Searcher) -> None:
        super().__init__(settings, context)
        self.continuous, self.lattice = continuous, Lattice(context.space)
        self._measurement = Measurement(context, self.lattice)
        self._completion = Completion(context, self.lattice, continuous)
        self._model: Model | None = None  # at the best end of a descent
        self._sweep = Sweep(context, self.lattice)
        self._ends: dict[bytes, Rank] = {}  # by assignment

    def search(
        self, x: Array, merit: Merit, radius: float, monitor: Monitor | None = None
    ) -> Search[Found | None]:
        """With a radius below 1, x is a move from the best point, which is at first not undone."""
        context, completion = self.context, self._completion
        if not self.lattice.n:
            return (yield from self.continuous.search(x, merit, radius, monitor))
        spent, work, region = context.spent, completion.work, self._region(x, radius)
        start, found, n_subproblems = Point(x, (yield x[None])[0]), None, 0
        if not np.isnan(start.values[0]):
            descent = yield from self._descend(start, merit, region, monitor)
            n_subproblems = descent.n_subproblems
            found = descent.found._replace(
                prediction=None,
                stalled=descent.found.stalled or descent.rank[0] > 0,
                work=completion.work - work + OPTIONS.work * n_subproblems,
            )
        if not completion.has_reals:
            # Descents through known points cost time and find nothing, so new points are due.
            yield from self._sweep.evaluate(x, 1 + n_subproblems - (context.spent - spent))
        return found

    def _region(self, x: Array, radius: float) -> Region:
        lattice, best = self.lattice, self.context.best
        none = held = np.zeros(lattice.n, dtype=bool)
        if radius < 1 and best is not None:
            held = lattice.levels(x) != lattice.levels(best.x)
            held |= self._completion.has_reals and not held.any()
        return Region(np.maximum(np.ceil(radius * lattice.top), 1), held, none)

    def _descend(
        self, start: Point, merit: Merit, region: Region, monitor: Monitor | None
    ) -> Search[Descent]:
        measurement, rank = self._measurement, self.context.constraints.rank
        if self._model is None:
            model = yield from measurement.first(start, region.windows)
        else:
            model = yield from measurement.follow(
                self._model, start, region.windows, lazily=region.held.any()
            )
        descent = Descent(measurement, self._completion, merit, model, region)
        yield from descent.run(self._ends, monitor)
        self._ends[self.lattice.levels(descent.found.point.x).tobytes()] = descent.rank
        if self._model is None or rank(descent.model.point.values) < rank(self._model.point.values):
            self._model = descent.model
        return descent

    def document_best(self) -> Search[None]:
        if self._completion.has_reals:
            yield from self.continuous.document_best()
