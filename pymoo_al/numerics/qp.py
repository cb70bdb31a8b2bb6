"""Convex quadratic programs, by the dual active-set solver DAQP (Arnström, Bemporad, Axehill)."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import daqp
import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.numerics.scaling import max_norm


@dataclass(frozen=True)
class Constants:
    infinity: float = 1e30  # DAQP's
    tolerance: float = 1e-12  # on rows of length 1; it must stay below the searches' margins
    max_error: float = 1e-9  # a solution that misses a row by more is none
    # Of the gradient. A dual method starts at the free minimum, and loses digits if that is far.
    least_curvature: float = 1e-7
    # DAQP's test for cycling is absolute: its default stops a short step with many active rows.
    least_progress: float = 1e-30
    iterations_base: int = 1000
    iterations_per_variable: int = 20  # each may enter and leave the active set several times
    damping: float = 1e-9  # on |d|², to make the step of least violation unique
    max_violation: float = 1e3  # widths of the box; more would only swamp the other rows
    max_soft_rows: int = 1500  # least squares takes the square of this in memory
    minimax_weight: float = 1e3  # on the largest violation, against |d|²
    # Relaxed rows get this much room, and more if rounding still makes them inconsistent.
    slacks: tuple[float, ...] = (1e-11, 1e-9, 1e-6)


QP = Constants()
SOFT = 8  # DAQP's flag for a row whose violation is penalised


class Breakdown(ArithmeticError):
    """The linear algebra broke down. It ends one local search, never the run."""


class Polyhedron(NamedTuple):
    """The steps d with lower <= A d <= upper and low <= d <= high. Rows have a length near 1."""

    A: Array  # (p, n)
    lower: Array  # (p,); -inf for an inequality
    upper: Array  # (p,)
    low: Array  # (n,)
    high: Array  # (n,)

    def violations(self, d: Array) -> Array:
        """(p,), positive above `upper` and negative below `lower`."""
        values = self.A @ d
        return values - np.minimum(np.maximum(values, self.lower), self.upper)

    def holds(self, d: Array, tolerance: float) -> bool:
        """Whether d meets all rows, to within the tolerance."""
        values = self.A @ d
        is_met = np.maximum(values - self.upper, self.lower - values) <= tolerance
        return np.count_nonzero(is_met) == len(is_met)

    def tightened(self, margins: Array | float) -> "Polyhedron":
        """Where two sides would cross, they meet in the middle."""
        margins = np.minimum(margins, (self.upper - self.lower) / 2)
        upper = self.upper - margins
        return self._replace(lower=np.minimum(self.lower + margins, upper), upper=upper)

    def with_rows(self, A: Array, upper: Array) -> "Polyhedron":
        """With more inequalities."""
        lower = np.append(self.lower, np.full(len(upper), -np.inf))
        return self._replace(
            A=np.vstack([self.A, A]), lower=lower, upper=np.append(self.upper, upper)
        )

    def widened_to(self, d: Array, slack: float) -> "Polyhedron":
        values = self.A @ d
        lower, upper = (
            np.minimum(self.lower, values - slack),
            np.maximum(self.upper, values + slack),
        )
        return self._replace(lower=lower, upper=upper)

    def limits(self) -> tuple[Array, Array]:
        """The upper and the lower ones, in DAQP's layout."""
        upper = np.minimum(np.concatenate([self.high, self.upper]), QP.infinity)
        return upper, np.maximum(np.concatenate([self.low, self.lower]), -QP.infinity)


class Solution(NamedTuple):
    step: Array  # (n,)
    multipliers: Array  # (p,): positive at `upper`, and negative at `lower`


class QPSolver(Protocol):
    """Minimises gradient·d + d·B·d/2 over polyhedra that differ only in `lower` and `upper`.

    It is built from B (n, n), the gradient (n,), and perhaps a guess of the multipliers (p,).
    """

    def solve(self, region: Polyhedron) -> Solution | None:
        """None if the region is empty."""


class ActiveSetSolver:
    """Keeps its factorisation and active set from one solution to the next."""

    def __init__(self, B: Array, gradient: Array, guess: Array | None = None) -> None:
        if np.count_nonzero(np.isfinite(B.diagonal() + gradient)) < len(B):
            raise Breakdown
        self._B, self._gradient, self._guess = B.copy(), gradient, guess
        self._B.ravel()[:: len(B) + 1] += QP.least_curvature * max_norm(gradient)
        self._model: daqp.Model | None = None

    def solve(self, region: Polyhedron) -> Solution | None:
        upper, lower = region.limits()
        if np.count_nonzero(np.isnan(upper)):
            raise Breakdown
        if self._model is not None:
            self._model.update(bupper=upper, blower=lower)
        elif self._guess is not None and np.count_nonzero(self._guess):
            self._set_up(region.A, upper, lower, np.concatenate([0 * self._gradient, self._guess]))
        # A warm start can fail on rows that have become dependent.
        solution = self._run(region)
        if solution is None:
            self._set_up(region.A, upper, lower, None)
            solution = self._run(region)
        return solution

    def _set_up(self, A: Array, upper: Array, lower: Array, dual: Array | None) -> None:
        self._model = model = daqp.Model()
        limit, progress = _max_iterations(len(self._B)), QP.least_progress
        model.settings = {"primal_tol": QP.tolerance, "iter_limit": limit, "progress_tol": progress}
        flag, _ = model.setup(self._B, self._gradient, A, upper, lower, dual_start=dual)
        if flag < 0:
            self._model = None

    def _run(self, region: Polyhedron) -> Solution | None:
        if self._model is None:
            return None
        step, _, flag, info = self._model.solve()
        if flag <= 0 or not region.holds(step, QP.max_error):
            self._model = None
            return None
        of_bounds, multipliers = info["lam"][: len(step)], info["lam"][len(step) :]
        # A bound with a multiplier is met exactly, not to within rounding.
        step = np.minimum(np.maximum(step, region.low), region.high)
        if np.count_nonzero(of_bounds):
            step = np.where(of_bounds > 0, region.high, np.where(of_bounds < 0, region.low, step))
        return Solution(step, multipliers.copy())


def solve_relaxed(solver: QPSolver, region: Polyhedron) -> Solution:
    """For a region that is empty: the solution once its rows are relaxed as little as possible."""
    nearest = least_violation(region)
    for slack in QP.slacks:
        if solution := solver.solve(region.widened_to(nearest, slack)):
            return solution
    raise Breakdown


def violation_order(n_rows: int) -> float:
    """The norm of the violations that `least_violation` minimises."""
    return 2 if n_rows <= QP.max_soft_rows else np.inf


def least_violation(region: Polyhedron, damping: float = QP.damping) -> Array:
    """The step (n,) within `low` and `high` that minimises |violations|² + damping |d|²."""
    far = QP.max_violation
    region = region._replace(
        lower=np.minimum(region.lower, far), upper=np.maximum(region.upper, -far)
    )
    (p, n), (upper, lower) = region.A.shape, region.limits()
    if violation_order(p) != 2:
        return _least_largest_violation(region)
    sense = np.concatenate([np.zeros(n), np.full(p, SOFT)]).astype(np.intc)
    constant = np.concatenate([np.zeros(n, dtype=bool), ~region.A.any(1)])  # no step changes them
    upper[constant], lower[constant] = QP.infinity, -QP.infinity
    model = daqp.Model()
    limit = _max_iterations(n) + 2 * p
    model.settings = {"primal_tol": QP.tolerance, "rho_soft": damping, "iter_limit": limit}
    if model.setup(np.eye(n), np.zeros(n), region.A, upper, lower, sense)[0] < 0:
        return _least_largest_violation(region)
    # Unless it is given weights, DAQP scales each row to length 1.
    softness = np.full(n + p, damping)
    model.soft_weights(rho_l=softness, rho_u=softness)
    step, _, flag, _ = model.solve()
    if flag <= 0 or not np.isfinite(step).all():
        return _least_largest_violation(region)
    return np.minimum(np.maximum(step, region.low), region.high)


def _least_largest_violation(region: Polyhedron) -> Array:
    """One more variable bounds every violation, so the cost is linear in the number of rows."""
    n, two_sided, varies = len(region.low), np.isfinite(region.lower), region.A.any(1)
    A = np.vstack([region.A[varies], -region.A[two_sided & varies]])
    upper = np.concatenate([region.upper[varies], -region.lower[two_sided & varies]])
    lifted = Polyhedron(
        np.column_stack([A, -np.ones(len(A))]),
        np.full(len(A), -np.inf),
        upper,
        np.append(region.low, 0.0),
        np.append(region.high, np.inf),
    )
    gradient = np.append(np.zeros(n), QP.minimax_weight)
    if (solution := ActiveSetSolver(np.eye(n + 1), gradient).solve(lifted)) is None:
        raise Breakdown
    return solution.step[:n]


def _max_iterations(n: int) -> int:
    return QP.iterations_base + QP.iterations_per_variable * n
