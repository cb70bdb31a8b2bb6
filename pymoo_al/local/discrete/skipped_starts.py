"""Leads a skipped start to where the simulation runs, by the constraints that it did report."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Point, Search, relayed
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.nearest import step_to_nearest
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region


class SkippedStarts:
    def __init__(self, context: Context, lattice: Lattice) -> None:
        self.context, self.lattice = context, lattice
        self._flat: set[bytes] = set()  # reported values that no probe changed, as a flag's

    def lead(self, start: Point, held: Array, model: Model | None) -> Search[Point]:
        """A point that has all its values, or else the start. `model` saves a first measurement."""
        context, lattice = self.context, model.lattice if model else self.lattice
        x, visited = start.x, [start.x]
        if model and not (self._is_finite or model.slopes.any()):
            model = None
        region = Region(lattice.top, held, counted=np.zeros_like(held))
        for _ in range(OPTIONS.skipped_steps):
            values = context.reported(x[None])[0]
            if np.isnan(values).all() or values.tobytes() in self._flat:
                break
            is_measured = model is None
            model = model or (yield from self._measure(lattice, Point(x, values)))
            # With reals, another step at the same assignment may yet succeed.
            excluded = lattice.levels(np.array(visited))[: None if self._is_finite else 0]
            point = yield from step_to_nearest(context, model, x, region, excluded)
            if point is None:
                if is_measured:
                    break
                model = None
            elif not np.isnan(point.values[0]):
                return point
            elif self._is_nearer(context.reported(point.x[None])[0], values):
                x, model = point.x, None
                visited.append(x)
            else:
                distances = lattice.distances(lattice.levels(point.x), lattice.levels(x))
                if is_measured:
                    region = region.shrunk(distances, distances > 0, limit_total=True)
                model = model if is_measured else None
                visited.append(point.x)
        return start

    @property
    def _is_finite(self) -> bool:
        return self.context.space.n_points() < np.inf

    def _is_nearer(self, new: Array, old: Array) -> bool:
        """Only by the rows of the old point: one that passes a check may report the next."""
        known = ~np.isnan(old[1:])
        after, before = self.context.constraints.excess(np.array([new, old]))[:, known]
        return not np.isnan(new).all() and np.nansum(after) < before.sum()

    def _measure(self, lattice: Lattice, point: Point) -> Search[Model]:
        """Where a probe lacks an output, that is taken to be unchanged."""
        context, measurement = self.context, Measurement(self.context, lattice)
        flat = Model.blank(lattice, Point(point.x, np.nan_to_num(point.values)))
        measurement.is_linked = not self._is_finite
        search = measurement.first(flat.point, lattice.top)
        model = yield from relayed(search, lambda X, _: flat.filled(X, context.reported(X)))
        if not measurement.structure.pattern[~np.isnan(point.values)].any():
            self._flat.add(point.values.tobytes())
        return model
