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
    missed: Array  # (rows,) the true values less the predicted ones, or zero for no cut

    def on(self, moves: Moves, constant: Array, A: Array) -> tuple[Array, Array, Array]:
        each = self.missed / max(np.count_nonzero(self.levels != moves.model.levels) - 1, 1)
        return constant - each, A + each[:, None] * moves.progress(self.levels), self.missed > 0


Cut = Tangent | Interaction


class Cuts:
    """Those of one descent, and the points that its tangents are checked at."""

    def __init__(self, constraints: Constraints, start: Point) -> None:
        self.constraints, self._points = constraints, [start]
        self.items: list[Cut] = []

    def add_tangent(self, model: Model, new_point: Point) -> None:
        self._points.append(new_point)
        every = np.ones(self.constraints.n_values + self.constraints.n_eq, dtype=bool)
        tangents = [cut for cut in self.items if isinstance(cut, Tangent)]
        tangents = [*tangents[1 - OPTIONS.most_cuts :], Tangent(model, every)]
        self.items = [cut.checked(self.constraints, self._points) for cut in tangents]

    def add_interaction(self, model: Model, trial: Point) -> None:
        """On f, and on the constraints that are most to blame for the rejection."""
        predicted, error = (part[0] for part in model.predict(trial.x[None]))
        missed = (trial.values - predicted) * (np.abs(trial.values - predicted) > error)
        missed = self.constraints.one_sided_slopes(missed)
        blame = np.where(missed > 0, self.constraints.one_sided(trial.values) / missed, 0)[1:]
        missed[1:][(blame <= 0) | (np.argsort(np.argsort(-blame)) >= OPTIONS.rows_cut)] = 0
        cut = Interaction(model.lattice.levels(trial.x), missed)
        self.items = [*self.items[1 - OPTIONS.most_cuts :], cut]
