"""Large quadratic programs, by the primal-dual active-set method (Hintermüller, Ito, Kunisch).

It changes the whole active set at once, and leaves the factorisations to LAPACK. With a thousand
variables that is many times quicker than DAQP's one row at a time. It can cycle, and can't handle
dependent rows or show that a region is empty, so DAQP takes over whenever it fails.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from pymoo_al.core.arrays import Array
from pymoo_al.numerics.qp import QP, ActiveSetSolver, Polyhedron, QPSolver, Solution


@dataclass(frozen=True)
class Constants:
    least_variables: int = 200  # with fewer, DAQP takes milliseconds
    max_rows: int = 4  # for each variable: with more, the violated rows are seldom independent
    max_iterations: int = 40  # it mostly needs under ten
    refinements: int = 2  # of each linear solve: the Schur complement squares the condition
    entering_share: float = 0.5  # of the degrees of freedom that are left: the most violated rows


PIVOTING = Constants()


def solver_by_size(B: Array, gradient: Array, guess: Array | None = None) -> QPSolver:
    kind = ActiveSetSolver if len(B) < PIVOTING.least_variables else BlockPivotingSolver
    return kind(B, gradient, guess)


class BlockPivotingSolver:
    """With B = L Lᵀ and z = Lᵀ d, the solution is the point of the region nearest to -L⁻¹ g."""

    def __init__(self, B: Array, gradient: Array, guess: Array | None = None) -> None:
        self._fallback = ActiveSetSolver(B, gradient, guess)
        self._B, self._gradient, self._guess = B, gradient, guess
        self._rows: Array | None = None  # (n + p, n): the bounds, then A, in terms of z

    def solve(self, region: Polyhedron) -> Solution | None:
        if len(region.A) <= PIVOTING.max_rows * len(self._B):
            try:
                if solution := self._pivot(region):
                    return solution
            except np.linalg.LinAlgError:
                pass
        return self._fallback.solve(region)

    def _factorise(self, A: Array) -> Array:
        n, B = len(self._B), self._B.copy()
        B.flat[:: n + 1] += QP.least_curvature * np.abs(self._gradient).max()
        L = cholesky(B, lower=True, overwrite_a=True, check_finite=False)
        columns = np.vstack([np.eye(n), A]).T
        rows = solve_triangular(L, columns, lower=True, overwrite_b=True, check_finite=False).T
        self._free = -self._gradient @ rows[:n]
        self._sides = np.zeros(len(rows))  # 1 for a row at its upper limit, -1 at its lower one
        if self._guess is not None:
            self._sides[n:] = np.sign(self._guess)
        return rows

    def _pivot(self, region: Polyhedron) -> Solution | None:
        if self._rows is None:
            self._rows = self._factorise(region.A)
        n, rows, sides = len(self._B), self._rows, self._sides.copy()
        upper, lower = region.limits()
        for _ in range(PIVOTING.max_iterations):
            active = np.flatnonzero(sides)
            if len(active) > n:
                return None
            z, dual = self._on_rows(rows[active], np.where(sides > 0, upper, lower)[active])
            values = rows @ z
            excess = values - np.clip(values, lower, upper)
            if not np.abs(excess[active]).max(initial=0) <= QP.tolerance:
                return None
            excess[active] = 0.0
            entering = np.flatnonzero(np.abs(excess) > QP.tolerance)
            leaving = active[dual * sides[active] < 0]
            if not (len(entering) or len(leaving)):
                self._sides, multipliers = sides, np.zeros(len(rows))
                multipliers[active] = dual
                inside = np.clip(values[:n], region.low, region.high)
                step = np.select([sides[:n] > 0, sides[:n] < 0], [region.high, region.low], inside)
                return Solution(step, multipliers[n:]) if np.isfinite(step).all() else None
            room = int(PIVOTING.entering_share * (n - len(active) + len(leaving))) + 1
            entering = entering[np.argsort(-np.abs(excess[entering]))[:room]]
            sides[leaving], sides[entering] = 0.0, np.sign(excess[entering])
        return None

    def _on_rows(self, rows: Array, targets: Array) -> tuple[Array, Array]:
        """The nearest z at which the rows (a, n) meet their targets, and their multipliers."""
        z, dual = self._free, np.zeros(len(rows))
        if len(rows):
            factor = cho_factor(rows @ rows.T, overwrite_a=True, check_finite=False)
            for _ in range(1 + PIVOTING.refinements):
                change = cho_solve(factor, rows @ z - targets, check_finite=False)
                z, dual = z - change @ rows, dual + change
        return z, dual
