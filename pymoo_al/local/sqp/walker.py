"""Where one descent stands, and the best point it has touched."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.numerics.scaling import UnitBox


class Walker:
    """`u` is the point in the unit box, and `v` its one-sided values (f, c...)."""

    def __init__(self, frame: UnitBox, start: Point) -> None:
        self.frame, self.constraints = frame, frame.context.constraints
        self.best, self.best_rank = start, self.constraints.rank(start.values)
        self.move_to(start)

    def move_to(self, point: Point) -> None:
        self.point, self.u = point, self.frame.to_unit(point.x)
        self.v = self.constraints.one_sided(point.values)

    def visit(self, u: Array) -> Search[Point]:
        X = self.frame.to_user(np.minimum(np.maximum(u, 0.0), 1.0)[None])
        return self.note(Point(X[0], (yield X)[0]))

    def note(self, point: Point) -> Point:
        if (rank := self.constraints.rank(point.values)) < self.best_rank:
            self.best, self.best_rank = point, rank
        return point

    def capped(self, margins: Array) -> Array:
        """No margin may pass the middle of an equality's band."""
        first = self.constraints.n_ieq
        margins[first:] = np.minimum(margins[first:], 0.99 * self.constraints.eq_tol)
        return margins
