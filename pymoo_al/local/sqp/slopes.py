"""The Jacobian along one descent, for as few evaluations as each step allows."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.plan import row_sizes
from pymoo_al.local.sqp.structure import Structure
from pymoo_al.numerics import differences as diff
from pymoo_al.numerics.scaling import UnitBox

MOST_DRIFT = 0.3  # the relative error at which a carried Jacobian is measured anew


class Slopes:
    """`J` has a row for each of (f, g..., h...), in the unit box."""

    def __init__(self, frame: UnitBox, structure: Structure) -> None:
        self.frame, self.structure = frame, structure
        self.J = np.empty((0, frame.n))
        self.fresh = False  # every entry was measured here, or follows from a law
        self.audited = False  # and no unproven law was used
        self.proven = np.zeros(frame.context.constraints.n_values, dtype=bool)
        self.measured_along: Array | None = None  # orthonormal directions, when not fresh
        self.step: float | None = None  # wider than the default, against noise
        self.central = False
        self.lawless = False  # at kinks, laws hold only piece by piece
        self.given = False  # by the problem
        self._foreseen: Array | None = None  # the entries that `foresee` left out
        self._drift = np.zeros(len(self.proven))

    def _steps(self, x: Array) -> Array:
        if self.step is not None:
            return np.full(self.frame.n, self.step * (3 if self.central else 1))
        return diff.default_steps(self.frame, x) * (300 if self.central else 1)

    @property
    def _plain(self) -> bool:
        return self.step is None and not self.central and not self.lawless

    def bias(self, B: Array) -> Array:
        """By how much this curvature makes one-sided differences miss."""
        return (not self.given) * self._steps(self.frame.anchor) * B.diagonal() / 2

    def measure(self, point: Point, audit: bool = False) -> Search[None]:
        """The whole Jacobian."""
        frame, steps = self.frame, self._steps(point.x)
        self.fresh = self.audited = True
        foreseen, self._foreseen = self._foreseen, None
        audit = audit or (foreseen is not None and not foreseen.any())
        self.measured_along, self._drift = None, np.zeros(len(self._drift))
        self.proven = np.zeros(len(self.proven), dtype=bool)
        given, u = diff.given_jacobian(frame, point.x), frame.to_unit(point.x)
        self.given = given is not None and not np.isnan(given).any()
        if given is not None and self.given:
            self.J = given
        elif self.central:
            self.J = yield from diff.central_differences(frame, point, steps)
        elif given is None and self._plain and self.structure and not audit:
            known, self.proven = self.structure.known(u, point.values)
            if foreseen is not None and (known >= foreseen).all():
                known = foreseen  # these differences have been paid for
            self.J = yield from self._by_groups(point, known, steps)
            self.audited = bool(self.proven.all() or not known[~self.proven].any())
        else:
            self.J = yield from diff.jacobian(frame, point, steps)
        if self.audited and self._plain and self.structure and not self.proven.any():
            self.proven = self.structure.known(u, point.values)[1]
        if self._plain and (audit or not self.proven.all()):
            self.structure.learn(u, point.values, self.J, steps, self.audited)

    def _moves(self, known: Array, steps: Array) -> Array:
        groups = self.structure.groups(~known)
        moves = np.zeros((len(groups), self.frame.n))
        for move, columns in zip(moves, groups):
            move[columns] = steps[columns]
        return moves

    def _by_groups(self, point: Point, known: Array, steps: Array) -> Search[Array]:
        J = np.where(known, self.structure.predict(self.frame.to_unit(point.x)), 0.0)
        if len(moves := self._moves(known, steps)):
            made, changes = yield from diff.probe(self.frame, point, moves)
            unexplained = changes - made @ J.T
            group, columns = np.nonzero(moves)
            measured = diff.finite(unexplained[group].T / made[group, columns])
            J[:, columns] = np.where(known[:, columns], J[:, columns], measured)
        return J

    def foresee(self, u: Array) -> Search[None]:
        """With workers to spare, a point shares its round with the differences around it."""
        frame, room, known = self.frame, self.frame.context.batch_size, self.structure.usually_known
        self._foreseen = None
        if room == 1 or self.central or self.given:
            return
        X = frame.to_user(np.clip(u, 0.0, 1.0)[None])
        moves = np.diag(steps := self._steps(X[0]))
        if known is None or not self._plain or 4 * frame.n < room:
            known = np.zeros((len(self.proven), frame.n), dtype=bool)
        else:
            moves = self._moves(known, steps)
        if len(moves) < 2 * room:
            self._foreseen = known
            yield np.vstack([X, frame.to_user(diff.stencil(frame, frame.to_unit(X[0]), moves))])

    def follow(self, old: Point, new: Point, active: Array) -> Search[None]:
        """Carry the Jacobian over a step, measuring only along the active constraints.

        Across them, the values at the steps themselves tell enough (Broyden). `active` masks
        the constraints that bind.
        """
        frame, u = self.frame, self.frame.to_unit(new.x)
        if not (self._plain and self.structure) or self.given or self._foreseen is not None:
            return (yield from self.measure(new))
        step = u - frame.to_unit(old.x)
        known, proven = self.structure.known(u, new.values)
        error = new.values - old.values - self.J @ step
        sizes = row_sizes(self.J) * np.linalg.norm(step)
        self._drift += np.where(proven, 0.0, 2 * np.abs(error) / (sizes + 1e-300))
        along = np.where(known, 0.0, step)
        predicted = self.structure.predict(u)
        error -= 0.5 * np.where(known, predicted - self.J, 0.0) @ step
        squares = np.maximum((along**2).sum(1), 1e-3 * (step @ step) + 1e-300)
        # From an exact slope, a parabola's slope at the far end is off by twice the secant's.
        gain = (2.0 if self.fresh else 1.0) * error / squares
        J = np.where(known, predicted, self.J + gain[:, None] * along)
        tangents = _tangents(np.vstack([J[1:][active], frame.walls.touched(u)]), u)
        full_cost = len(self.structure.groups(~known))
        watched = np.append(True, active | (frame.context.constraints.excess(new.values) > 0))
        if full_cost <= len(tangents) or not self._drift[watched].max() <= MOST_DRIFT:
            return (yield from self.measure(new))
        if len(tangents):
            length = np.sqrt(tangents**2 @ self._steps(new.x) ** 2)
            made, changes = yield from diff.probe(frame, new, tangents * length[:, None])
            if not np.isfinite(changes).all():
                return (yield from self.measure(new))
            J = J + ((changes - made @ J.T) / (made * tangents).sum(1, keepdims=True)).T @ tangents
        self.J, self.measured_along, self.proven = J, tangents, proven
        self.fresh = self.audited = False


def _tangents(normals: Array, u: Array) -> Array:
    """Orthonormal rows that span the moves which keep to the active constraints and bounds."""
    free = (u > 1e-7) & (u < 1 - 1e-7)
    basis, normals = np.eye(free.sum()), normals[:, free]
    if normals.size:
        normals = normals / row_sizes(normals)[:, None]
        _, sizes, basis = np.linalg.svd(normals)
        basis = basis[(sizes > 1e-8).sum() :]
    tangents = np.zeros((len(basis), len(u)))
    tangents[:, free] = basis
    return tangents
