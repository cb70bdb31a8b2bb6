"""Runs the local searches of all strategies, and records what they find."""

import itertools
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context, Generation, Merit, Point, Search
from pymoo_al.local.base import Found, Searcher
from pymoo_al.portfolio.archive import Archive
from pymoo_al.portfolio.cutoff import Cutoff
from pymoo_al.portfolio.judge import Judge

LEAST_RADIUS = 1e-3  # of a first step, as a share of the box
FLAT_PROBE = 1e-3  # share of the box: a smooth output changes over it, even in six digits
SHOWN = 20  # the latest local minima stand in for a population until there is one


class Start(NamedTuple):
    kind: str  # the trace's `step`
    x: Array
    radius: float = 1.0  # of the first step, as a share of the box


class Descents:
    def __init__(
        self,
        context: Context,
        geometry: Geometry,
        archive: Archive,
        judge: Judge,
        searcher: Searcher | None,
    ) -> None:
        self._context, self._geometry = context, geometry
        self._archive, self._judge, self.searcher = archive, judge, searcher
        # A local search that needs the population's merit only ever polishes its leader.
        self.is_multistart = searcher is not None and not searcher.needs_merit
        self._cutoff, self._numbers = Cutoff(context, archive), itertools.count()
        self.shown: list[Array] | None = []

    def run(self, start: Start, merit: Merit = lambda V: V[..., 0]) -> Search[Found | None]:
        """Descend, record the end, and end a generation. None if the start is of no use."""
        if found := (yield from self.search(start, merit)):
            yield from self.record(start.kind, found)
        return found

    def search(self, start: Start, merit: Merit) -> Search[Found | None]:
        assert self.searcher is not None
        context, number = self._context, next(self._numbers)
        if context.traits.is_flat.any() and self.is_multistart and start.kind != "restore":
            yield start.x[None]
            if context.traits.failed_flags(context.reported(start.x[None])[0]):
                return None

        def monitor(so_far: Found) -> bool:
            context.unfinished[number] = self.trace_record(start.kind, so_far)
            return so_far.prediction is not None and self._cutoff.applies(number, so_far.prediction)

        if context.batch_size == 1:  # for the trace of a run that ends before the first step
            values = (yield start.x[None])[0]
            if not np.isnan(values[0]):
                monitor(Found(Point(start.x, values)))
        found = yield from self.searcher.search(start.x, merit, start.radius, monitor)
        context.unfinished.pop(number, None)
        if found is not None:
            self._cutoff.review(number, found)
        return found

    def record(self, kind: str, found: Found) -> Search[None]:
        context = self._context
        f = found.prediction.f if found.prediction else found.point.values[0]
        self._archive.add(found, self._judge.tolerance(f, found.stalled), kind == "fresh")
        context.trace.append(self.trace_record(kind, found))
        if self.shown is not None:
            self.shown = [*self.shown, found.point.x][-SHOWN:]
        yield Generation(None if self.shown is None else np.array(self.shown), found.penalty)
        if found.stalled and self.is_multistart:
            yield from self._probe_violations(found.point)

    def trace_record(self, kind: str, found: Found) -> dict:
        multipliers = found.multipliers
        if multipliers is None:
            multipliers = np.zeros(self._context.constraints.n_values - 1)
        return self._context.trace_record(found.point.values, found.penalty, multipliers, step=kind)

    def _probe_violations(self, end: Point) -> Search[None]:
        """One evaluation beside an infeasible end shows which of its violations are flat."""
        context, geometry = self._context, self._geometry
        if context.traits.has_slope(end.values):
            u = geometry.to_unit(end.x)
            step = np.where(u > 0.5, -FLAT_PROBE, FLAT_PROBE) * np.linspace(0.5, 1, len(u))
            X = context.admit(geometry.from_unit(u + step * geometry.is_real, end.x)[None])
            yield X
            shared = np.where(context.reported(X)[0] == end.values, end.values, np.nan)
            for x in (end.x, X[0]):
                context.traits.note(x, shared)
