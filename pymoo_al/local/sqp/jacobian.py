"""The Jacobian along one descent, for as few evaluations as each step allows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.state import Iterate, Jacobian, State
from pymoo_al.numerics import differences as diff
from pymoo_al.numerics.scaling import TINY, norm, row_norms


@dataclass(frozen=True)
class Constants:
    linear_range: float = 0.01  # share of the box: over a shorter step, curvature doesn't explain
    refuting_error: float = 0.3  # this error of a tangent, relative to its slope
    max_model_failures: int = 2  # then the descent does without: secants across errors blow B up
    max_drift: float = 0.3  # the relative error at which an updated Jacobian is measured anew
    # Central differences have no first-order bias, so their best step is longer by these factors.
    central_factor: float = 300.0
    noisy_central_factor: float = 3.0
    max_probes: float = 2.0  # measurements' worth: stale multipliers hold a wrong active set
    free_probes: int = 100  # a small problem's updates never cost enough for that to matter
    short_steps: int = 3  # after so many, BFGS needs exact slopes, and an update must save more:
    tangent_price: float = 2.0
    least_unknown: float = 1e-3  # of a step's square, that Broyden's update is spread over
    on_bound: float = 1e-7  # share of the box
    rank_tolerance: float = 1e-8  # on the singular values of unit normals
    spare_workers: int = 4  # for each variable: with so many, verifying every entry is free
    many_variables: int = 200  # the pattern's errors add up, so measured slopes come first
    max_prefetch: int = 2  # rounds of differences that are risked on a trial point


JACOBIAN = Constants()


class JacobianModel(Protocol):
    def measure(self, state: State, verify: bool = False) -> Search[Jacobian]:
        """At the iterate. With `verify`, every entry is measured."""

    def update(self, state: State, old: Iterate, active: Array) -> Search[Jacobian]:
        """At the iterate, from `state.jacobian` at the `old` one. `active` (k - 1,) is a mask."""

    def prefetch(self, state: State, u: Array) -> Search[None]:
        """A trial point is about to be evaluated."""


def difference_steps(state: State, x: Array) -> Array:
    """(n,), as shares of the box."""
    if state.noise:
        factor = JACOBIAN.noisy_central_factor if state.central else 1
        return np.full(state.box.n, state.noise.step * factor)
    return diff.default_steps(state.box, x) * (JACOBIAN.central_factor if state.central else 1)


def _can_model(state: State) -> bool:
    """The pattern and updates need smooth functions and accurate one-sided differences."""
    return not (state.noise or state.central) and state.rules.is_smooth


class DifferenceJacobian:
    """Finite differences, less those that the pattern or Broyden's update can stand in for."""

    def __init__(self, models: JacobianPattern) -> None:
        self._models = models
        self._prefetched: Array | None = None  # (k, n): the entries that `prefetch` left out
        self._n_probes = 0  # of updates, since the last measurement
        self._drift: Array | float = 0.0  # (k,): the relative error that updates may have built up

    def measure(self, state: State, verify: bool = False) -> Search[Jacobian]:
        box, (point, u, _), models = state.box, state.iterate, self._models
        steps, can_model = difference_steps(state, point.x), _can_model(state)
        prefetched, self._prefetched, self._drift = self._prefetched, None, 0.0
        self._n_probes = 0
        verify = verify or (prefetched is not None and not prefetched.any())
        quadratic, verified = np.zeros(len(point.values), dtype=bool), True
        given = diff.given_jacobian(box, point.x)
        is_given = given is not None and not np.isnan(given).any()
        if given is not None and is_given:
            J = given
        elif state.central:
            J = yield from diff.central_differences(box, point, steps)
        elif can_model and models and not verify:
            known, quadratic = models.known(u, point.values)
            if prefetched is not None and (known >= prefetched).all():
                known = prefetched  # these differences have been paid for
            J = np.where(known, models.predict(u), 0.0)
            J = yield from self._by_groups(state, *_with_given(given, J, known), steps)
            verified = bool(quadratic.all() or not known[~quadratic].any())
        else:
            J = yield from diff.jacobian(box, point, steps)
        if state.keeps_inside or state.has_met_skips:
            # Between a bound and a failing region there may be no room for a difference.
            J = np.where(J.any(0), J, state.jacobian.matrix)
        if verified and can_model and models and not quadratic.any():
            quadratic = models.known(u, point.values)[1]
        if can_model and (verify or not quadratic.all()):
            models.learn(u, point.values, J, steps, verified)
        return Jacobian(J, quadratic, verified=verified, given=is_given)

    def _moves(self, known: Array, steps: Array) -> Array:
        groups = self._models.groups(~known)
        moves = np.zeros((len(groups), len(steps)))
        for move, columns in zip(moves, groups):
            move[columns] = steps[columns]
        return moves

    def _by_groups(self, state: State, J: Array, known: Array, steps: Array) -> Search[Array]:
        if len(moves := self._moves(known, steps)):
            made, changes = yield from diff.probe(state.box, state.iterate.point, moves)
            unexplained = changes - made @ J.T
            group, columns = np.nonzero(moves)
            measured = diff.finite(unexplained[group].T / made[group, columns])
            modelled = known[:, columns]
            if len(steps) >= JACOBIAN.many_variables:  # a column that is alone is measured in full
                measured += np.where(modelled, J[:, columns], 0.0)
                modelled = modelled & (np.bincount(group)[group] > 1)
            J[:, columns] = np.where(modelled, J[:, columns], measured)
        return J

    def prefetch(self, state: State, u: Array) -> Search[None]:
        """With workers to spare, a point shares its round with the differences around it."""
        box, workers, known = state.box, state.box.context.batch_size, self._models.last_known
        self._prefetched = None
        if workers == 1 or state.central or state.jacobian.given:
            return
        X = box.to_user(np.clip(u, 0.0, 1.0)[None])
        moves = np.diag(steps := difference_steps(state, X[0]))
        if known is None or not _can_model(state) or JACOBIAN.spare_workers * box.n < workers:
            known = np.zeros((state.constraints.n_values, box.n), dtype=bool)
        else:
            moves = self._moves(known, steps)
        if len(moves) < JACOBIAN.max_prefetch * workers:
            self._prefetched = known
            yield np.vstack([X, box.to_user(diff.stencil(box, box.to_unit(X[0]), moves))])

    def update(self, state: State, old: Iterate, active: Array) -> Search[Jacobian]:
        """Differences only along the active constraints; across them, Broyden's update."""
        box, (point, u, _), models = state.box, state.iterate, self._models
        if state.n_model_failures >= JACOBIAN.max_model_failures or _is_refuted(state, old, active):
            return (yield from self.measure(state, verify=True))
        is_free = state.jacobian.given or self._prefetched is not None
        if is_free or not (_can_model(state) and models):
            return (yield from self.measure(state))
        known, quadratic = models.known(u, point.values)
        given = diff.given_jacobian(box, point.x)
        unknown = ~known if given is None else ~known & np.isnan(given)
        full_cost, planes = len(models.groups(unknown)), box.hidden.active(u)
        free = (u > JACOBIAN.on_bound) & (u < 1 - JACOBIAN.on_bound)
        least_tangents = int(np.count_nonzero(free) - np.count_nonzero(active)) - len(planes)
        if full_cost <= max(least_tangents, 0):
            return (yield from self.measure(state))
        J, drift = self._secant_update(state, old, known, quadratic)
        if given is not None:
            J, drift = _with_given(given, J, known)[0], drift * np.isnan(given).any(1)
        self._drift = drift = self._drift + drift
        watched = active | (state.constraints.excess(point.values) > 0)
        if not drift[1:][watched].max(initial=drift[0]) <= JACOBIAN.max_drift:
            return (yield from self.measure(state))
        tangents = _tangents(np.concatenate([J[1:][active], planes]), free)
        self._n_probes += len(tangents)
        most_probes = max(JACOBIAN.max_probes * full_cost, JACOBIAN.free_probes)
        price = len(tangents) * (
            JACOBIAN.tangent_price if state.n_short_steps >= JACOBIAN.short_steps else 1
        )
        if full_cost <= price or self._n_probes > most_probes:
            return (yield from self.measure(state))
        if len(tangents):
            length = np.sqrt(tangents**2 @ difference_steps(state, point.x) ** 2)
            made, changes = yield from diff.probe(box, point, tangents * length[:, None])
            if not np.isfinite(changes).all():
                return (yield from self.measure(state))
            J = J + ((changes - made @ J.T) / (made * tangents).sum(1, keepdims=True)).T @ tangents
        return Jacobian(J, quadratic, fresh=False, verified=False)

    def _secant_update(
        self, state: State, old: Iterate, known: Array, quadratic: Array
    ) -> tuple[Array, Array]:
        """Schubert's sparse form of Broyden's update, on the entries that no model gives, and the
        relative error (k,) that it may add."""
        (point, u, _), J = state.iterate, state.jacobian.matrix
        step = u - old.u
        error = point.values - old.point.values - J @ step
        norms = row_norms(J) * norm(step)
        drift = np.where(quadratic, 0.0, 2 * np.abs(error) / (norms + TINY))
        along, predicted = np.where(known, 0.0, step), self._models.predict(u)
        if len(u) >= JACOBIAN.many_variables:
            predicted += J - self._models.predict(old.u)
        error -= 0.5 * np.where(known, predicted - J, 0.0) @ step
        squares = np.maximum((along**2).sum(1), JACOBIAN.least_unknown * (step @ step) + TINY)
        # From an exact slope, a parabola's slope at the far end is off by twice the secant's.
        gain = (2.0 if state.jacobian.fresh else 1.0) * error / squares
        return np.where(known, predicted, J + gain[:, None] * along), drift


def _is_refuted(state: State, old: Iterate, active: Array) -> bool:
    """Whether an active constraint has left the tangent that the pattern gave it at `old`."""
    jacobian, step = state.jacobian, state.iterate.u - old.u
    if jacobian.verified or not jacobian.fresh or norm(step) > JACOBIAN.linear_range:
        return False
    J = jacobian.matrix[1:][active]
    error = (state.iterate.point.values - old.point.values)[1:][active] - J @ step
    return bool((np.abs(error) > JACOBIAN.refuting_error * row_norms(J) * norm(step)).any())


def _with_given(given: Array | None, J: Array, known: Array) -> tuple[Array, Array]:
    """The entries (k, n) and which are known, with those that the problem gives in their place."""
    if given is None:
        return J, known
    return np.where(np.isnan(given), J, given), known | ~np.isnan(given)


def _tangents(normals: Array, free: Array) -> Array:
    """Orthonormal rows that span the moves of the `free` (n,) variables across no normal."""
    basis, normals = np.eye(int(free.sum())), normals[:, free]
    if normals.size:
        normals = normals / row_norms(normals)[:, None]
        _, sizes, basis = np.linalg.svd(normals)
        basis = basis[np.count_nonzero(sizes > JACOBIAN.rank_tolerance) :]
    tangents = np.zeros((len(basis), len(free)))
    tangents[:, free] = basis
    return tangents
