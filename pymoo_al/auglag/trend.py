"""The trend of many minima: a smooth model of their values, and where that model is least."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point
from pymoo_al.numerics.qp import ActiveSetSolver, Breakdown, Polyhedron, solve_relaxed


@dataclass(frozen=True)
class Constants:
    kept: int = 400  # the latest ends
    least_distance: float = 5e-3  # share of the box between two of them
    neighbours: tuple[float, float] = (1.2, 2.5)  # in one model, for each of its coefficients
    ridge: float = 1e-2
    reach: tuple[float, float] = (0.3, 2.0)  # of the step, in the neighbours' root mean distance
    least_curvature: float = 0.05  # of the steepest slope
    linearisations: int = 3


TREND = Constants()


class Trend:
    """Ripples hide the large scale from a descent, but the minima themselves lie on it."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._U: deque[Array] = deque(maxlen=TREND.kept)
        self._V: deque[Array] = deque(maxlen=TREND.kept)

    @property
    def is_ready(self) -> bool:
        return len(self._U) >= TREND.neighbours[0] * (2 * self._context.space.n_var + 1)

    def add(self, end: Point) -> None:
        u = self._context.space.to_unit(end.x)
        if not self._U or np.abs(np.array(self._U) - u).max(1).min() > TREND.least_distance:
            self._U.append(u)
            self._V.append(end.values)

    def jump(self, u: Array) -> Array:
        """From u, to the minimum of a separable quadratic model of the ends around it."""
        rng, n, D = self._context.rng, len(u), np.array(self._U) - u
        count = int(rng.uniform(*TREND.neighbours) * (2 * n + 1))
        near = np.argsort(np.linalg.norm(D, axis=1))[: 3 * count]
        f = np.array(self._V)[near, 0]
        near = near[f <= np.sort(f)[:count][-1]]  # the others are held high on a ripple
        size = np.maximum(np.sqrt((D[near] ** 2).mean(0)), TREND.least_distance)
        Z, V = D[near] / size, self._context.constraints.one_sided(np.array(self._V)[near])
        scale = np.where(np.ptp(V, axis=0) > 0, np.ptp(V, axis=0), 1.0)
        basis, V = np.hstack([Z, Z**2]), V / scale
        basis = basis - basis.mean(0)
        normal = basis.T @ basis + TREND.ridge * np.eye(2 * n)
        slopes, squares = np.split(np.linalg.solve(normal, basis.T @ (V - V.mean(0))).T, 2, axis=1)
        at_u = V[0] - slopes @ Z[0] - squares @ Z[0] ** 2  # exact at the nearest end
        reach, z = rng.uniform(*TREND.reach), np.zeros(n)
        low, high = np.maximum(-u / size, -reach), np.minimum((1 - u) / size, reach)
        weights = np.eye(len(at_u))[0]
        for _ in range(TREND.linearisations):
            values, J = at_u + slopes @ z + squares @ z**2, slopes + 2 * squares * z
            least = TREND.least_curvature * np.abs(slopes[0]).max() or 1.0
            solver = ActiveSetSolver(np.diag(np.maximum(2 * weights @ squares, least)), J[0])
            region = Polyhedron(J[1:], np.full(len(J) - 1, -np.inf), -values[1:], low - z, high - z)
            try:
                solution = solver.solve(region) or solve_relaxed(solver, region)
            except Breakdown:
                break
            z, weights[1:] = z + solution.step, solution.multipliers
        return z * size
