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
    """What a model missed at a trial that moved several variables from an origin.

    The cut adds all of it at the trial, less a variable's share as far as its move is undone.
    """

    origin: Array  # (n,) levels
    trial: Array
    missed: Array  # (rows,) the true values less the predicted ones, or zero for no cut
    shares: Array  # (rows, n)

    def on(self, moves: Moves, constant: Array, A: Array) -> tuple[Array, Array, Array]:
        lattice, owners = moves.model.lattice, moves.owners
        here = self._progress(np.arange(lattice.n), moves.model.levels, lattice.labelled)
        there = self._progress(owners, moves.levels, moves.labelled)
        added = self.missed - self.shares @ (1 - here)
        # A later iterate may have gone part of the way, and its model knows of that.
        rows = (self.missed > 0) & (added <= OPTIONS.exact * self.missed)
        return constant + added, A + self.shares[:, owners] * (there - here[owners]), rows

    def _progress(self, variables: Array, levels: Array, labelled: Array) -> Array:
        """From 0 at the origin to 1 at the trial."""
        origin, trial = self.origin[variables], self.trial[variables]
        share = np.where(trial == origin, 1.0, np.clip((levels - origin) / (trial - origin), 0, 1))
        return np.where(labelled, (levels == trial) | (trial == origin), share)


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
        tangents = [*tangents[1 - OPTIONS.most_tangents :], Tangent(model, every)]
        self.items = [cut.checked(self.constraints, self._points) for cut in tangents]

    def add_interaction(self, model: Model, trial: Point, undone: Array | None) -> None:
        """`undone` (k, n_values) has what the model missed without each of the trial's k moves.

        With None, they share the blame evenly. The cut is on f and the worst constraints.
        """
        one_sided, levels = self.constraints.one_sided_slopes, model.lattice.levels(trial.x)
        missed = one_sided(model.misses(trial.x[None], trial.values[None])[0])
        blame = np.where(missed > 0, self.constraints.one_sided(trial.values) / missed, 0)[1:]
        missed[1:][(blame <= 0) | (np.argsort(np.argsort(-blame)) >= OPTIONS.rows_cut)] = 0
        moved, shares = levels != model.levels, np.zeros((len(missed), len(levels)))
        shares[:, moved] = missed[:, None] / max(moved.sum() - 1, 1)
        if undone is not None:
            measured = np.nan_to_num(missed[:, None] - one_sided(undone.T))
            # The shares must add up to the miss at least, or the cut is wrong at the origin.
            shortfall = np.maximum(missed - measured.sum(1), 0) / moved.sum()
            shares[:, moved] = measured + shortfall[:, None]
        cut = Interaction(model.levels, levels, missed, shares)
        self.items = [*self.items[1 - OPTIONS.most_interactions :], cut]
