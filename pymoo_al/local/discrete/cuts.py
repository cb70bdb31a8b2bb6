"""Lower bounds on the rows, which keep the subproblem from repeating a model's mistakes.

A cut is in terms of the one-sided rows (f, c...). `on` gives it as a constant (rows,) and one
coefficient for each of the subproblem's moves (rows, n_moves), with a mask of the rows it bounds.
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
    """The model of another point, in the rows where it is not known to overestimate.

    This is outer approximation (Duran and Grossmann), without the assumption of convexity.
    """

    model: Model
    rows: Array

    def checked(self, constraints: Constraints, points: list[Point]) -> "Tangent":
        X, V = (np.array(part) for part in zip(*points))
        predicted, error = self.model.predict(X)
        excess = constraints.one_sided(predicted) - constraints.one_sided(V)
        below = excess <= np.abs(constraints.one_sided_slopes(error.T)).T
        return Tangent(self.model, self.rows & below.all(0))

    def on(self, moves: Moves, constant: Array, A: Array) -> tuple[Array, Array, Array]:
        own_constant, own = moves.linear_form(self.model)
        size = OPTIONS.exact_slope * np.abs(A).max(1)
        differs = np.abs(own - A).max(1) + np.abs(own_constant - constant) > size
        return own_constant, own, self.rows & differs & np.isfinite(own).all(1)


@dataclass(frozen=True)
class Interaction:
    """What the model missed at a trial, which moved several variables from the iterate.

    The cut adds all of it at the trial, none for a single move, and a share in between.
    """

    levels: Array  # of the trial
    missed: Array  # (rows,) the true values less the predicted ones

    def on(self, moves: Moves, constant: Array, A: Array) -> tuple[Array, Array, Array]:
        each = self.missed / max(np.count_nonzero(self.levels != moves.model.levels) - 1, 1)
        return constant - each, A + each[:, None] * moves.progress(self.levels), self.missed > 0


Cut = Tangent | Interaction
