"""The continuous relaxation, solved by the SQP although the problem never sees a fraction.

Between levels, a value is that of the nearest lattice point plus the profiles measured there. The
SQP's Hessian learns the cross terms that the profiles lack, so it can follow a valley that runs
across the lattice. A *relaxed point* y has a coordinate in place of each relaxed variable.
"""

import copy
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.core.space import Space
from pymoo_al.local.base import Found
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.model import Model
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.profiles import Curve
from pymoo_al.local.sqp.hessian import DampedBFGS, damped_bfgs
from pymoo_al.local.sqp.jacobian import DifferenceJacobian
from pymoo_al.local.sqp.loop import SQP, Parts
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.local.sqp.warm_start import WarmStart
from pymoo_al.numerics.block_pivoting import solver_by_size
from pymoo_al.numerics.scaling import UnitBox


class _LimitedBFGS(DampedBFGS):
    """The last few updates, on a diagonal that is measured. Among many variables, learning that
    diagonal from steps would take more of them than the whole descent should."""

    def __init__(self, diagonal: Callable[[Array], Array], matrix: Array) -> None:
        super().__init__(matrix)
        self._diagonal, self._pairs = diagonal, deque[tuple[Array, Array]](maxlen=OPTIONS.memory)

    def update(self, step: Array, change: Array, n_active: int = 0) -> None:
        super().update(step, change, n_active)
        self._pairs.append((step, change))
        diagonal = self._diagonal(self.matrix.diagonal())
        B, scale = np.diag(diagonal / diagonal.max()), diagonal.max()
        for step, change in self._pairs:
            B = damped_bfgs(B, step, change / scale, may_grow=False)
        self.matrix = scale * B


class _RelaxedSQP(SQP):
    direction: Direction | None = None  # of the line search that is under way

    def refuses(self, values: Array) -> bool:
        direction, v = self.direction, self.state.one_sided(values)
        return direction is not None and direction.merit(v) > direction.merit_now

    def _direction(self) -> Direction | None:
        self.direction = super()._direction()
        return self.direction


class _RelaxedContext(Context):
    def reported(self, X: Array) -> Array:
        """No relaxed point is in the history, so a skipped one counts as failed."""
        return np.full((len(X), self.constraints.n_values), np.nan)


class Relaxation:
    """Of the ordered variables in a mask (n,). The other discrete ones are held."""

    def __init__(self, measurement: Measurement, model: Model, relaxed: Array) -> None:
        self.measurement, self.model = measurement, model  # the latest
        self.context, self.lattice = context, lattice = measurement.context, measurement.lattice
        self._relaxed, self._columns = np.flatnonzero(relaxed).tolist(), lattice.columns[relaxed]
        y = model.point.x.copy()
        y[self._columns] = self._coordinates(model.levels)
        inner = _RelaxedContext(
            self._space(y), context.constraints, context.rng, self._gradients, context.evaluate
        )
        start = Point(y, model.point.values)
        self._state = WarmStart.cold(inner).first_state(UnitBox(inner, y), start, 1.0)
        self._models = {y.tobytes(): model}  # that gave the values of each relaxed point
        self._roundings = Counter[bytes]()  # of the minima that the steps have aimed at
        self._is_needless = False

    def solve(self, radius: float) -> Search[Array | None]:
        """The lattice point nearest to the minimum. None if the model is exact or no step works."""
        state, entries = self._state, JacobianPattern()
        state.radius, parts = radius, Parts([], entries, qp_solver=solver_by_size)
        if len(self._relaxed) > max(OPTIONS.most_measured, state.box.n / 2):
            parts = parts._replace(hessian_model=partial(_LimitedBFGS, self._curvatures))
        sqp = _RelaxedSQP(
            state, parts, DifferenceJacobian(entries), OPTIONS.exact, self._is_decided
        )
        search, V = sqp.run(OPTIONS.most_iterations), None
        try:
            while not self._is_needless:
                V = yield from self._values(np.asarray(search.send(V)), sqp)
        except StopIteration:
            self.model = self._iterate_model
            return None if state.n_failures == state.n_iterations - 1 > 0 else self._aim()
        return None

    @property
    def _iterate_model(self) -> Model:
        return self._models[self._state.iterate.point.x.tobytes()]

    def _aim(self) -> Array:
        return self._rounded((self._state.prediction or self._state.iterate.point).x)

    def _is_decided(self, so_far: Found) -> bool:
        """The errors between levels would stall the SQP long before it met its own tolerance."""
        self.context.work += OPTIONS.work
        self._roundings[key := self.lattice.levels(self._aim()).tobytes()] += 1
        if (p := so_far.prediction) is None or self._state.n_failures:
            return self._state.n_failures > 0
        is_short = p.x_error < OPTIONS.settled_step
        return p.is_final or (is_short and self._roundings[key] >= OPTIONS.same_roundings)

    def _values(self, Y: Array, sqp: _RelaxedSQP) -> Search[Array]:
        """Differences keep the iterate's model, so that they are smooth, and free along levels."""
        state, model = self._state, self._iterate_model
        if np.abs(state.box.to_unit(Y) - state.iterate.u).max() <= OPTIONS.short_step:
            V = yield np.where(self.context.space.discrete, model.point.x, Y)
        else:
            (y,) = Y
            X = self._rounded(y)[None]
            if np.isnan((V := (yield X))[0, 0]):
                return V
            self.measurement.judge(model, point := Point(X[0], V[0]))
            model = model.moved_to(point)
            guess = V + model.between(self._relaxed, Y[:, self._columns])
            # A step that will be refused is not worth a measurement, unless that adds cross terms.
            if not sqp.refuses(guess[0]) or self.measurement.pairs():
                model = self.model = yield from self._follow(point, y)
        self._models.update({y.tobytes(): model for y in Y})
        return V + model.between(self._relaxed, Y[:, self._columns])

    def _curvatures(self, learnt: Array) -> Array:
        """The Lagrangian's in the unit box, but such that f's slope alone never leaves the box."""
        state, diagonal = self._state, learnt.copy()
        weights = state.lagrangian_weights(state.multipliers)
        own = np.isin(state.box.movable, self._columns)
        curves = [cast(Curve, self._iterate_model.profiles[j]) for j in self._relaxed]
        bends = np.array([curve.bend @ weights for curve in curves])
        least = np.abs(state.jacobian.matrix[0]) + OPTIONS.exact_slope * learnt
        diagonal[own] = np.maximum(2 * np.abs(bends) * state.box.width[own] ** 2, least[own])
        return diagonal

    def _follow(self, point: Point, y: Array) -> Search[Model]:
        lattice, old, levels = self.lattice, self.model, self.lattice.levels(point.x)
        n_far = np.count_nonzero(lattice.distances(levels, old.levels) > 1)
        if n_far >= min(2, len(self._relaxed)) and not lattice.top.max() > OPTIONS.fine_levels:
            self._is_needless = not old.mispredicts(point).any()
        sides = np.zeros(lattice.n)
        sides[self._relaxed] = np.where(y[self._columns] >= self._coordinates(levels), 1, -1)
        return (yield from self.measurement.follow_sides(old, point, sides))

    def _gradients(self, y: Array) -> Array | None:
        """The problem's own, for the real variables."""
        discrete = self.context.space.discrete
        given = self.context.gradients(np.where(discrete, self._models[y.tobytes()].point.x, y))
        return None if given is None else np.where(discrete, np.nan, given)

    def _coordinates(self, levels: Array) -> Array:
        return np.array([self.lattice.coordinates(j, levels[j]) for j in self._relaxed])

    def _rounded(self, y: Array) -> Array:
        levels = self.model.levels.copy()
        levels[self._relaxed] = list(map(self.lattice.nearest, self._relaxed, y[self._columns]))
        return self.lattice.place(y, levels[None])[0]

    def _space(self, y: Array) -> Space:
        space, top = copy.copy(self.context.space), self.lattice.top
        space.xl, space.xu = np.where(space.discrete, y, [space.xl, space.xu])
        space.xl[self._columns], space.xu[self._columns] = map(self._coordinates, (0 * top, top))
        space.width, space.discrete = space.xu - space.xl, np.zeros_like(space.discrete)
        return space
