"""Outer approximation (Duran and Grossmann), without the assumption of convexity.

The model of another point bounds the one-sided rows (f, c...) from below until a point refutes it.
That keeps the subproblem from repeating a model's mistakes.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Point
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS


@dataclass(frozen=True)
class Tangent:
    model: Model
    rows: Array  # a mask of those that it is not known to overestimate

    def checked(self, constraints: Constraints, points: list[Point]) -> "Tangent":
        X, V = (np.array(part) for part in zip(*points))
        predicted, error = self.model.predict(X)
        excess = constraints.one_sided(predicted) - constraints.one_sided(V)
        below = excess <= np.abs(constraints.one_sided_slopes(error.T)).T
        return Tangent(self.model, self.rows & below.all(0))

    def on(self, moves: Moves, constant: Array, A: Array) -> tuple[Array, Array, Array]:
        """As a constant (rows,) and coefficients (rows, n_moves), with a mask of the rows that
        add something to the iterate's own."""
        own_constant, own = moves.linear_form(self.model)
        size = OPTIONS.exact_slope * np.abs(A).max(1)
        differs = np.abs(own - A).max(1) + np.abs(own_constant - constant) > size
        return own_constant, own, self.rows & differs & np.isfinite(own).all(1)


class Cuts:
    """Those of one descent, and the points that its tangents are checked at."""

    def __init__(self, constraints: Constraints, start: Point) -> None:
        self.constraints, self._points = constraints, [start]
        self.items: list[Tangent] = []

    def add_tangent(self, model: Model, new_point: Point) -> None:
        self._points.append(new_point)
        every = np.ones(self.constraints.n_values + self.constraints.n_eq, dtype=bool)
        tangents = [*self.items[1 - OPTIONS.most_tangents :], Tangent(model, every)]
        self.items = [cut.checked(self.constraints, self._points) for cut in tangents]
