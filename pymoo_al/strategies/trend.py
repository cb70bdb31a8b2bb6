"""Ripples hide the large scale from a descent, but the minima themselves lie on it."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.models.subproblem import Subproblem
from pymoo_al.models.surrogate import Sample, Surrogate
from pymoo_al.models.window import Window
from pymoo_al.strategies.kicks import AIMED_RADIUS, Kick
from pymoo_al.strategies.model_descent import MOST_POINTS, TOLERANCE

WORK = 50.0  # a fit's computing, in evaluations of a cheap problem


class Trend(Kick):
    """Goes to where a model of the minima around a good one is least."""

    kind, basins_needed = "trend", 10

    def applies(self) -> bool:
        return len(self.archive.points) > 2 * self.geometry.is_free.sum()

    def radius(self, x: Array, kicked: Array, n_candidates: int) -> float:
        return AIMED_RADIUS

    def candidates(self, x: Array) -> Array:
        sample, geometry = Sample(self.context, self.geometry), self.geometry
        sample.add(*map(np.array, zip(*self.archive.points)))
        distances = geometry.distance(sample.U, geometry.to_unit(x))
        count = int(self.rng.uniform(1.2, 4) * (2 * len(x) + 1))
        rows = np.argsort(distances, kind="stable")[: min(count, MOST_POINTS)]
        window = Window(geometry, x, self.rng.uniform(0.3, 1) * np.median(distances[rows]))
        model = Surrogate(sample, rows, window)
        self.context.work += WORK
        return Subproblem(model, 0 * model.spread, x, tolerance=TOLERANCE).solve().x[None]
