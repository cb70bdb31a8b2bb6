"""Hidden constraints: a jump, or the edge of a failing region, becomes a plane not to cross."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.safeguards.base import Action, Response, Safeguard
from pymoo_al.local.sqp.state import State, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.boundary import BOUNDARY, boundary_normal


@dataclass(frozen=True)
class Constants:
    short_steps: int = 3  # every so many, the descent may be creeping up to a boundary
    noise_factor: float = 30.0  # a jump stands this far above the noise
    retreat: float = 0.1  # of the refused step: from on a plane, all ways would cross it
    probe_distance: float = 0.03  # for the normal, over the distance of the two points
    confirmation: tuple[float, ...] = (0.3, 0.6, 1.0)  # of that; random failures make no boundary
    fine_precision: float = 1e-9  # share of the box, for a last plane, or one across an axis
    final_halvings: int = 14  # for a last plane: f is off by the square of the normal's error
    jump_kept: float = 0.8  # of a jump, when the bracket is halved; a curve's or kink's shrinks
    lone_failure: int = 8  # so many good points in a row mean that the failed one stood alone
    stale_distance: float = 1e-3  # share of the box within which a plane holds at a minimum


HIDDEN = Constants()


class HiddenConstraintSafeguard(Safeguard):
    def after_short_step(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        if state.n_short_steps % HIDDEN.short_steps or search.rejected is None:
            return None
        return (yield from _look_for_plane(state, trials, direction, search.rejected))

    def after_failure(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        was_null_step = state.n_failures <= state.rules.max_null_steps
        is_likely = search.met_failure or (state.box.hidden.rows == 0).any() or not was_null_step
        if search.rejected is None or not is_likely:
            return None
        return (yield from _look_for_plane(state, trials, direction, search.rejected))

    def at_convergence(
        self, state: State, trials: Trials, direction: Direction, tolerance: float
    ) -> Response:
        yield from ()
        if not (hidden := state.box.hidden):
            return None
        near = hidden.without_stale(state.iterate.u, HIDDEN.stale_distance)
        if len(near.normals) == len(hidden.normals):
            return None
        return Action("hidden constraint: a stale plane is dropped", box=state.box.cut_by(near))


def _look_for_plane(state: State, trials: Trials, direction: Direction, bad: Point) -> Response:
    """On the way from the iterate to a refused point."""
    box, (good, u, _), J = state.box, state.iterate, state.jacobian.matrix
    if np.isnan(bad.values[0]) and direction.multipliers.any() and not state.keeps_inside:
        # Simulations often fail just beyond a limit that they do report.
        radius = max(state.radius, state.recent_length)
        return Action(
            "hidden constraint: steps keep inside the limits", keeps_inside=True, radius=radius
        )
    if box.hidden.is_full:
        return None
    way = box.to_unit(bad.x) - u
    misfit = bad.values - good.values - J @ way
    weights = np.zeros(len(misfit))  # picks the row that has done most harm, with its sign
    if not np.isnan(misfit[0]):
        row = np.abs(state.lagrangian_weights(direction.multipliers) * misfit).argmax()
        if not abs(misfit[row]) > HIDDEN.noise_factor * state.noise_level[row]:
            return None
        weights[row] = np.sign(misfit[row])
    if len(active := box.hidden.active(u)):
        good = yield from trials.evaluate(u - HIDDEN.retreat * np.linalg.norm(way) * active.mean(0))
    if np.isnan(good.values[0]):
        return None
    bracket = _Bracket(state, trials, good, bad, weights)
    # A plane that is measured again, by a descent that may win, is likely to hold the answer.
    is_final = box.hidden.n_measured > 0 and state.can_win(direction.predicted_reduction)
    if (normal := (yield from bracket.normal(is_final))) is None:
        return None
    if not normal @ (box.to_unit(bad.x) - bracket.anchor) > 0:  # the step would be tried again
        return None
    return Action(
        "hidden constraint: a plane is added",
        box=box.cut_by(box.hidden.with_plane(bracket.anchor, normal)),
        radius=max(state.radius, state.recent_length),
        n_failures=0,
    )


class _Bracket:
    """Two points with a failure, or a jump in `weights` @ values, between them."""

    def __init__(
        self, state: State, trials: Trials, good: Point, bad: Point, weights: Array
    ) -> None:
        self._box, self._trials, self._good, self._bad = state.box, trials, good, bad
        self._weights, self._slope = weights, weights @ state.jacobian.matrix
        self._n_good = 0.0

    @property
    def anchor(self) -> Array:
        return self._box.to_unit(self._good.x)

    @property
    def _way(self) -> Array:
        return self._box.to_unit(self._bad.x) - self.anchor

    def normal(self, is_final: bool) -> Search[Array | None]:
        """None if there turns out to be no boundary."""
        distance = HIDDEN.probe_distance * np.abs(self._way).max()
        halvings = HIDDEN.final_halvings if is_final else BOUNDARY.halvings
        if not (yield from self._bisect(distance / 2**halvings)):
            return None
        further = np.outer(HIDDEN.confirmation, distance * self._way / np.abs(self._way).max())
        if not (yield from self._probe(self.anchor + further)).all():
            return None
        normal = yield from boundary_normal(self._probe, self.anchor, self._way, distance, halvings)
        is_exact = np.count_nonzero(normal) == 1
        if (is_exact or is_final) and not (yield from self._bisect(HIDDEN.fine_precision)):
            return None
        return normal if normal.any() else None

    def _rise(self, X: Array, V: Array) -> Array:
        """Over the good point, less what the slope explains. NaN at a failed point."""
        moves = self._box.to_unit(X) - self.anchor
        return (V - self._good.values) @ self._weights - moves @ self._slope

    def _is_behind(self, X: Array, V: Array) -> Array:
        return np.isnan(V[..., 0]) | (self._rise(X, V) > self._rise(*self._bad) / 2)

    def _probe(self, U: Array) -> Search[Array]:
        return self._is_behind(*(yield from self._box.evaluate(np.clip(U, 0, 1))))

    def _bisect(self, precision: float) -> Search[bool]:
        """False as soon as the jump shrinks with the bracket."""
        while np.abs(self._way).max() > precision:
            before = self._rise(*self._bad)
            middle = yield from self._trials.evaluate(self.anchor + self._way / 2)
            if np.array_equal(middle.x, self._good.x) or np.array_equal(middle.x, self._bad.x):
                break
            if self._is_behind(*middle):
                self._bad, self._n_good = middle, -np.inf
            else:
                self._good, self._n_good = middle, self._n_good + 1
            jump = self._rise(*self._bad)
            stood_alone = np.isnan(jump) and self._n_good >= HIDDEN.lone_failure
            if jump < HIDDEN.jump_kept * before or jump <= 0 or stood_alone:
                return False
        return True
