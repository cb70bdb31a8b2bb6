"""The state of one descent. Every part reads it, and only the loop writes to it."""

import enum
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import PredictedMinimum
from pymoo_al.local.sqp.bundle import Bundle
from pymoo_al.numerics.noise import NoiseModel
from pymoo_al.numerics.scaling import UnitBox

OPTIMISM = 5.0  # an estimate of the gain that is left may be too low by this factor


class Status(enum.Enum):
    CONVERGED = "the optimality conditions hold"
    UNCONFIRMED = "no step pays, but a kink, a boundary or the radius may be why"
    INFEASIBLE = "the violation can't be reduced from here"
    STALLED = "the line search keeps failing"
    CUT_OFF = "it was bound for a known minimum, or for one no better than the best"
    ITERATION_LIMIT = "it reached its limit on iterations"
    BREAKDOWN = "the linear algebra broke down"


class Iterate(NamedTuple):
    point: Point  # in the user's units
    u: Array  # (n,), in the unit box
    v: Array  # (1 + m,), the one-sided values (f, c...)

    @classmethod
    def at(cls, box: UnitBox, point: Point) -> "Iterate":
        return cls(point, box.to_unit(point.x), box.context.constraints.one_sided(point.values))


class Jacobian(NamedTuple):
    matrix: Array  # (k, n), in the unit box
    quadratic: Array  # (k,): the rows whose pattern has predicted their values here
    fresh: bool = True  # every entry was measured here, or comes from the pattern
    verified: bool = True  # and no part of the pattern was used that the values here don't confirm
    given: bool = False  # by the problem


class StepRules(NamedTuple):
    """All that differs between smooth functions and those with kinks."""

    is_smooth: bool  # the pattern holds beyond one piece
    iteration_factor: int  # on the limit: each piece takes steps of its own
    radius_factor: float  # the radius after a step, over that step's length
    proximal_weight: float  # added curvature: cuts alone would send each step to a corner
    max_null_steps: int  # refused steps in a row that give a cut instead of being shortened
    overshoot: float  # the last projection aims this many violations inside


SMOOTH = StepRules(True, 1, 3.0, 0.0, 0, 0.0)
NONSMOOTH = StepRules(False, 3, 2.0, 0.1, 8, 1.0)


@dataclass
class State:
    box: UnitBox
    iterate: Iterate
    jacobian: Jacobian
    multipliers: Array  # (m,)
    bundle: Bundle
    noise: NoiseModel | None
    noise_level: Array  # (1 + m,): the standard deviation of each of `iterate.v`
    largest_slope: float  # of f, at the starts of this descent and the earlier ones
    flags: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # rows with no slope
    pinched: Array = field(default_factory=lambda: np.empty((0, 2), dtype=int))  # pairs of rows
    can_violate: Array = field(default_factory=lambda: np.array(False))  # (k - 1,): with no skip
    has_met_skips: bool = False
    clearance: float = 0.0  # share of the box that steps keep inside the constraints
    radius: float = 1.0  # of the trust region, in the maximum norm
    f_scale: float = 1.0  # f's change across the box, to which tolerances are relative
    first_slope: float = 1.0  # of f, where the Hessian model was last started
    keeps_inside: bool = False  # steps keep off the constraints as they do off the planes
    central: bool = False  # whether differences are
    damping: float = 0.0  # above 0, restoration by damped least squares is under way
    recent_length: float = 0.0  # of the last directions, before the line search cut them
    first_f: float = 0.0
    f_at_restart: float = np.inf
    prediction: PredictedMinimum | None = None  # from the last direction
    projected_at: int = 0  # the run's evaluations at the last projection on the way
    projection_interval: int = 1  # it doubles when one fails
    jacobian_cost: int = 0  # the rounds of evaluations that the last Jacobian took
    n_checks: int = 0  # of the flags' planes
    checked_at: int = 0
    n_iterations: int = 0
    n_failures: int = 0  # line searches in a row
    n_model_failures: int = 0  # line searches in a row, of those that relied on the pattern
    n_short_steps: int = 0
    n_slow_steps: int = 0  # of restoration, in a row

    @cached_property
    def constraints(self) -> Constraints:
        return self.box.context.constraints

    @property
    def rules(self) -> StepRules:
        return NONSMOOTH if len(self.bundle.rows) else SMOOTH

    @property
    def f_noise(self) -> float:
        """How much noise in f and in the active constraints blurs the least feasible f."""
        return self.noise_level[0] + self.multipliers @ self.noise_level[1:]

    def one_sided(self, values: Array) -> Array:
        """(1 + m,), with every flag taken as passed."""
        v = self.constraints.one_sided(values)
        if len(self.flags):
            v = v.copy()
            v[self.flags] = -1.0
        return v

    def flags_lost(self, point: Point) -> Array:
        """The flags that the iterate passes and this point fails, perhaps skipping the rest."""
        flags, values = self.flags, point.values
        if len(flags) and np.isnan(values[0]):
            values = self.box.context.reported(point.x[None])[0]
        return flags[(values[flags] > 0) & (self.iterate.point.values[flags] <= 0)]

    def lagrangian_weights(self, multipliers: Array) -> Array:
        """The Lagrangian's weight on each row of values (k,), from one-sided multipliers (m,)."""
        return np.concatenate([[1.0], self.constraints.signed(multipliers)])

    def can_win(self, gain: float) -> bool:
        """Whether the descent could give the run's best point, if about this much is left."""
        violation, f = self.box.context.best_rank
        return violation > 0 or self.iterate.v[0] - OPTIMISM * gain <= f


class Trials:
    """Evaluates a descent's trial points, and keeps the best of them."""

    def __init__(self, box: UnitBox, start: Point) -> None:
        self._box, self._constraints = box, box.context.constraints
        self.best, self.best_rank = start, self._constraints.rank(start.values)

    def evaluate(self, u: Array) -> Search[Point]:
        X = self._box.to_user(np.minimum(np.maximum(u, 0.0), 1.0)[None])
        point = Point(X[0], (yield X)[0])
        self.note(point)
        return point

    def evaluate_all(self, U: Array) -> Search[Array]:
        """The values (q, k) at the points (q, n), with those that skipped points reported."""
        X, V = yield from self._box.evaluate(np.clip(U, 0.0, 1.0))
        row = self._constraints.best(V)[0]
        self.note(Point(X[row], V[row]))
        return self._box.context.reported(X) if np.isnan(V[:, 0]).any() else V

    def note(self, point: Point) -> None:
        if (rank := self._constraints.rank(point.values)) < self.best_rank:
            self.best, self.best_rank = point, rank
