"""All the searches of one run over discrete variables, with or without real ones beside them."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.core.sweep import Sweep
from pymoo_al.local.base import Found, LocalSearch, Monitor, Searcher
from pymoo_al.local.discrete.completion import Completion
from pymoo_al.local.discrete.descent import Descent
from pymoo_al.local.discrete.escapes import Escapes
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.ordering import ordered_by_effect
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.skipped_starts import SkippedStarts


class DiscreteSearcher(Searcher):
    """`continuous` optimises the real variables with the discrete ones held."""

    needs_merit = False

    def __init__(self, settings: LocalSearch, context: Context, continuous: Searcher) -> None:
        super().__init__(settings, context)
        self._continuous, self._declared = continuous, Lattice(context.space)
        self._completion = Completion(context, self._declared, continuous)
        self._sweep = Sweep(context, self._declared)
        self._skipped = SkippedStarts(context, self._declared)
        self._measurement: Measurement | None = None  # on the lattice as the first search finds it
        self._model: Model | None = None  # at the best end of a descent
        self._escapes: Escapes | None = None
        self._relaxed_lead = 0  # the cost of descents with a relaxation, less that of the others
        self._ends: dict[bytes, float] = {}

    def search(
        self, x: Array, merit: Merit, radius: float, monitor: Monitor | None = None
    ) -> Search[Found | None]:
        """With a radius below 1, x is a move from the best point, which is at first not undone."""
        if not self._declared.n:
            return (yield from self._continuous.search(x, merit, radius, monitor))
        context, held = self.context, self._held(x, radius)
        cost, n_subproblems = context.cost, 0
        start, found = Point(x, (yield x[None])[0]), None
        if np.isnan(start.values[0]):
            start = yield from self._skipped.lead(start, held, self._model)
        if not np.isnan(start.values[0]):
            descent = yield from self._descend(start, merit, radius, held, monitor)
            n_subproblems = descent.n_subproblems
            found = (yield from self._escape(descent, monitor)).report()
        if not self._completion.has_reals:
            # Descents through known points cost time and find nothing, so new points are due.
            yield from self._sweep.evaluate(x, 1 + n_subproblems - (context.cost - cost))
        return found

    def _escape(self, best: Descent, monitor: Monitor | None) -> Search[Descent]:
        """The best of a descent that leads the run and of those that start from its end."""
        escapes = self._escapes = self._escapes or Escapes(best.measurement)
        first = None
        while best is not first and best.is_leading() and not best.found.prediction:
            first = best
            for x, held in (yield from escapes.starts(best.model)):
                start = Point(x, (yield x[None])[0])
                descent = yield from self._descend(start, best.merit, 1.0, held, monitor, True)
                best = descent if descent.rank < best.rank else best
        return best

    def _held(self, x: Array, radius: float) -> Array:
        """A move of the reals alone holds every discrete variable."""
        if radius >= 1 or (best := self.context.best) is None:
            return np.zeros(self._declared.n, dtype=bool)
        moved = (x != best.x)[self._declared.columns]
        return moved | (self._completion.has_reals and not moved.any())

    def _descend(
        self,
        start: Point,
        merit: Merit,
        radius: float,
        held: Array,
        monitor: Monitor | None,
        is_escape: bool = False,
    ) -> Search[Descent]:
        context, rank = self.context, self.context.constraints.rank
        if self._measurement is None:
            lattice = yield from ordered_by_effect(context, self._declared, start)
            self._measurement = self._measurement or Measurement(context, lattice)
        measurement = self._measurement
        windows = np.maximum(np.ceil(radius * self._declared.top), 1)
        if self._model is None:
            model = yield from measurement.first(start, windows)
        else:
            model = yield from measurement.follow(self._model, start, windows, bool(held.any()))
        region = Region(windows, held, counted=np.zeros_like(held), is_firm=is_escape)
        descent = Descent(measurement, self._completion, merit, model, region)
        # Relaxations from all starts may end alike, so they get only half of the evaluations.
        is_fine, cost = self._declared.top.max() > OPTIONS.fine_levels, context.cost
        if relaxes := is_fine or (is_escape and held.any()) or self._relaxed_lead <= 0:
            yield from descent.relax(radius)
        yield from descent.run(self._ends, radius, monitor)
        self._relaxed_lead += (context.cost - cost) * (1 if relaxes else -1)
        self._ends[descent.model.levels.tobytes()] = descent.model.point.values[0]
        if self._model is None or rank(descent.model.point.values) < rank(self._model.point.values):
            self._model = descent.model
        return descent

    def document_best(self) -> Search[None]:
        if self._completion.has_reals:
            yield from self._continuous.document_best()
