"""The quadratic subproblem at one iterate, and the direction that comes from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.state import State
from pymoo_al.numerics.projection import PROJECTION
from pymoo_al.numerics.qp import QP, Polyhedron, QPSolver, Solution, least_violation, solve_relaxed
from pymoo_al.numerics.scaling import max_norm, norm, row_norms


@dataclass(frozen=True)
class Constants:
    at_bound: float = 3e-11  # a step that ends this near a bound misses it by the QP's slack
    max_correction: float = 0.5  # of a step: a larger change is no mere correction
    # f's cuts need one more variable, for how far they rise above its tangent.
    rise_curvature: float = 1e-2  # small, but it keeps the program strictly convex
    max_rise: float = 1e3  # of f's scale


SUBPROBLEM = Constants()
SolverFactory = Callable[[Array, Array, Array | None], QPSolver]


class QuadraticSubproblem:
    """Minimise ∇f·d + d·B·d/2 subject to c + ∇c·d <= 0, the cuts, the planes and the radius.

    Arguments and results are in the user's units. Inside, f is divided by `state.f_scale` and
    each constraint by its gradient's norm, and an equality is one row with two sides.
    """

    def __init__(
        self, state: State, norms: Array, B: Array, make_solver: SolverFactory, radius: float
    ) -> None:
        """`norms` (k,) are those of the Jacobian's rows."""
        (point, u, _), J, hidden = state.iterate, state.jacobian.matrix, state.box.hidden
        self._constraints, self._J, self._f_scale = state.constraints, J, state.f_scale
        self._row_norms = norms[1:]
        self.norms = np.concatenate([norms[1:], norms[1 + self._constraints.n_ieq :]])  # (m,)
        self._cuts = cuts = state.bundle.cuts_at(u, point.values)
        self._planes = hidden.values(u) if hidden else np.empty(0)
        low, high = np.maximum(-u, -radius), np.minimum(1 - u, radius)
        gradient, B, A = J[0] / state.f_scale, B / state.f_scale, J[1:] / norms[1:, None]
        self._margins = np.where(A.any(1), PROJECTION.margin, 0.0)
        self._pinched = state.pinched - 1
        guess: Array | None = state.constraints.signed(state.multipliers)
        if weight := state.rules.proximal_weight:
            B = B + weight * np.eye(len(u))
        if len(cuts.rows) or hidden:
            of_f = cuts.rows == 0
            # The pieces of a row can differ in size by many decades, so each cut has its own scale.
            self._cut_scales = np.where(of_f, state.f_scale, row_norms(cuts.gradients))
            of_cuts = (cuts.gradients - of_f[:, None] * J[0]) / self._cut_scales[:, None]
            self._cut_weights = self._cut_scales / np.append(state.f_scale, norms[1:])[cuts.rows]
            A, guess = np.vstack([A, of_cuts, hidden.normals]), None
            if of_f.any():
                rise = np.concatenate([0 * self._margins, -1.0 * of_f, 0 * self._planes])
                A, B = np.column_stack([A, rise]), np.pad(B, (0, 1))
                B[-1, -1], gradient = SUBPROBLEM.rise_curvature, np.append(gradient, 1)
                low, high = np.append(low, 0), np.append(high, SUBPROBLEM.max_rise)
        self._A, self._low, self._high = np.ascontiguousarray(A), low, high
        self._lowest = (np.maximum(A, 0) @ low + np.minimum(A, 0) @ high)[: len(self._margins)]
        self.n_rows, self._no_limits = len(A), np.full(len(A), -np.inf)
        self._solver = make_solver(B, gradient, guess)

    def solve(self, c: Array, depth: float = 0.0) -> Solution | None:
        """The step and its multipliers (m,) for the constraint values c (m,), or None if no step
        meets the constraints. It keeps `depth` off the constraints' cuts and the planes."""
        solution = self._solver.solve(region := self._region(c, depth))
        return solution and self._in_user_units(solution, region)

    def solve_relaxed(self, c: Array, depth: float = 0.0) -> Solution:
        """The same, with the constraints relaxed as far as they must be."""
        region = self._region(c, depth)
        solution = self._solver.solve(region) or solve_relaxed(self._solver, region)
        return self._in_user_units(solution, region)

    def least_violation(self, c: Array, damping: float = QP.damping) -> Array:
        """The step (n,) that comes nearest to meeting the constraints."""
        region = self._region(c, 0.0)
        if len(self._cuts.rows):  # they must be weighed as their rows are
            weights = np.concatenate(
                [np.ones(len(self._margins)), self._cut_weights, np.ones(len(self._planes))]
            )
            region = region._replace(A=region.A * weights[:, None], upper=region.upper * weights)
        return least_violation(region, damping)[: self._J.shape[1]]

    def change(self, step: Array) -> Array:
        """What the model expects of each one-sided value (1 + m,)."""
        change = self._J @ step
        if len(rows := self._cuts.rows):
            np.maximum.at(change, rows, self._cuts.gradients @ step - self._cuts.gaps)
        return self._constraints.one_sided_slopes(change)

    def largest(self, multipliers: Array) -> float:
        """The largest multiplier, in the scaled units."""
        return (multipliers * self.norms / self._f_scale).max(initial=0)

    def _region(self, c: Array, depth: float) -> Polyhedron:
        n_ieq, n_rows, cuts = self._constraints.n_ieq, len(self._margins), self._cuts
        scaled = c / self.norms
        lower, room = self._no_limits, -scaled[:n_rows]
        upper: Array = room - self._margins
        # A row that only the bounds can meet, as w <= z does at z = 0, leaves no room for a margin.
        upper[:n_ieq] = np.maximum(upper, np.minimum(self._lowest, room + self._margins))[:n_ieq]
        if n_ieq < n_rows:
            lower = lower.copy()
            low, high = scaled[n_rows:] + self._margins[n_ieq:], upper[n_ieq:]
            middle = (low + high) / 2  # where margins that are wider than a band meet
            lower[n_ieq:n_rows], upper[n_ieq:] = np.minimum(low, middle), np.maximum(high, middle)
        if len(self._pinched):  # one row of each pair is an equality, and stands for both
            (kept, dropped), lower = self._pinched.T, lower.copy()
            lower[kept] = upper[kept] = (room[kept] - room[dropped]) / 2
            upper[dropped] = np.inf
        if len(self._A) > n_rows:
            of_cuts = (
                np.append(0.0, upper)[cuts.rows] / self._cut_weights + cuts.gaps / self._cut_scales
            )
            of_planes = -self._planes - PROJECTION.margin - depth
            upper = np.concatenate(
                [upper, of_cuts - (depth + PROJECTION.margin) * (cuts.rows > 0), of_planes]
            )
        return Polyhedron(self._A, lower, upper, self._low, self._high)

    def _in_user_units(self, solution: Solution, region: Polyhedron) -> Solution:
        """A cut's multiplier is added to that of its row."""
        (step, dual), n_rows, rows = solution, len(self._margins), self._cuts.rows
        signed: Array = dual[:n_rows]
        if len(rows):
            signed = (
                signed
                + np.bincount(rows, dual[n_rows:][: len(rows)] / self._cut_weights, n_rows + 1)[1:]
            )
        if len(self._pinched):
            signed = signed.copy()
            signed[self._pinched[:, 1]] = -signed[self._pinched[:, 0]]
        signed = signed * self._f_scale / self._row_norms
        one_sided = np.concatenate([signed, -signed[self._constraints.n_ieq :]])
        gaps = np.minimum(step - self._low, self._high - step)
        if np.count_nonzero(gaps[is_near := gaps < SUBPROBLEM.at_bound]):
            nearer = np.where(step - self._low < self._high - step, self._low, self._high)
            snapped = np.where(is_near, nearer, step)
            misses = [np.abs(region.violations(d)).max(initial=0) for d in (step, snapped)]
            step = snapped if misses[1] <= misses[0] + QP.tolerance else step
        return Solution(step[: self._J.shape[1]], np.maximum(one_sided, 0.0))


class Direction(NamedTuple):
    subproblem: QuadraticSubproblem
    step: Array  # (n,)
    multipliers: Array  # (m,)
    shift: Array  # (m,), added to the constraints: positive aims inside, negative relaxes them
    merit: Callable[[Array], float]  # of one-sided values; NaN at a failed point
    merit_now: float
    predicted_reduction: float
    is_restoration: bool = True  # it only seeks feasibility
    damping: float = 0.0  # the factor of a damped restoration step
    second_order: Array | float = 0.0  # (1 + m,): each row's expected change beyond its tangent
    bend: Array | float = 0.0  # (n,): the part of the step that answers `second_order`

    def shortened(self, share: float) -> Array:
        """On an arc, since the constraints' curvature falls with the square of the step."""
        return share * (self.step - (1 - share) * self.bend)

    @property
    def length(self) -> float:
        return float(max_norm(self.step))

    def solved_again(self, v: Array, kept: float, depth: float = 0.0) -> "Direction | None":
        """For a new `shift` or `second_order`, from the values v (1 + m,). None unless the step
        stays near the old one, and keeps the share `kept` of the predicted reduction."""
        v = v + self.second_order
        step, _ = self.subproblem.solve_relaxed(v[1:] + self.shift, depth)
        reduction = self.merit_now - self.merit(v + self.subproblem.change(step))
        most = SUBPROBLEM.max_correction * norm(self.step)
        if norm(step - self.step) < most and reduction > kept * self.predicted_reduction:
            return self._replace(step=step, predicted_reduction=reduction)
        return None
