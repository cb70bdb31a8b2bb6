"""scipy's SLSQP from random starts, set up with the care that makes it a fair peer."""

import warnings

import numpy as np
from pymoo.core.problem import Problem
from scipy.optimize import minimize

from pymoo_al.compare.meter import constraints_of
from pymoo_al.core.arrays import Array
from pymoo_al.core.evaluation import GRADIENTS, VALUES
from pymoo_al.core.feasibility import BAND_SHARE
from pymoo_al.core.space import Space

_STEP = 1e-8  # of the differences, in the unit box
_MARGIN = 1e-11  # SLSQP ends on a constraint, and only its inner side is feasible
_FAILED = 1e30  # SLSQP backs away from a large value, and gives up at a NaN


class _Start:
    """One local search in the unit box. SLSQP asks for f and g apart; a point is paid for once."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, Space(problem)
        self.constraints = constraints_of(problem)
        self._values: dict[bytes, Array] = {}
        self._jacobians: dict[bytes, Array] = {}

    def _evaluate(self, U: Array, names: tuple[str, ...]) -> tuple[Array, ...]:
        X = self.space.clip(self.space.xl + U * self.space.width)
        return self.problem.evaluate(X, return_values_of=list(names))

    def values(self, u: Array) -> Array:
        key = u.tobytes()
        if key not in self._values:
            out = self._evaluate(u, VALUES + GRADIENTS)
            values, jacobian = np.concatenate(out[:3]), np.concatenate(out[3:])
            self._values[key] = np.where(np.isfinite(values), values, _FAILED)
            if np.isfinite(jacobian).all():
                self._jacobians[key] = jacobian * self.space.width
        return self._values[key]

    def jacobian(self, u: Array) -> Array:
        key, here = u.tobytes(), self.values(u)
        if key not in self._jacobians:
            steps = np.where(u + _STEP <= 1, _STEP, -_STEP)
            slopes = (np.hstack(self._evaluate(u + np.diag(steps), VALUES)) - here).T / steps
            self._jacobians[key] = np.where(np.isfinite(slopes), slopes, 0.0)
        return self._jacobians[key]

    def descend(self, u: Array, exact_first: bool) -> None:
        """Each equality is the band that counts as feasible: the published optima use its width."""
        if (self.values(u) == _FAILED).any():
            return
        norms = np.linalg.norm(self.jacobian(u), axis=1)
        scales = np.where(norms > 0, norms, 1.0)

        def scaled(kind: str, rows: slice, sign: int = 1, shift: Array | float = 0.0) -> dict:
            return {
                "type": kind,
                "fun": lambda u: (sign * self.values(u)[rows] + shift) / scales[rows],
                "jac": lambda u: sign * self.jacobian(u)[rows] / scales[rows, None],
            }

        def solve(u: Array, constraints: list[dict]) -> Array:
            return minimize(
                lambda u: self.values(u)[0] / scales[0],
                u,
                jac=lambda u: self.jacobian(u)[0] / scales[0],
                method="SLSQP",
                bounds=[(0, 1)] * len(u),
                constraints=constraints,
                options={"maxiter": 100, "ftol": 1e-12},
            ).x.clip(0, 1)

        n_ieq, n_eq = self.constraints.n_ieq, self.constraints.n_eq
        g, h = slice(1, 1 + n_ieq), slice(1 + n_ieq, None)
        band = BAND_SHARE * self.constraints.eq_tol
        inside = [scaled("ineq", g, -1, -_MARGIN * scales[g])] if n_ieq else []
        if exact_first and 0 < n_eq <= len(u):
            u = solve(u, [*inside, scaled("eq", h)])
        solve(u, inside + [scaled("ineq", h, sign, band) for sign in (-1, 1) if n_eq])


def slsqp_multistart(problem: Problem, seed: int, n_eval: int) -> None:
    """Goes on until the problem ends the run. A start costs one evaluation at the least."""
    random = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        for start in range(n_eval):
            # Bands alone are cheaper on most problems, but lose their way among many equalities.
            _Start(problem).descend(random.random(problem.n_var), exact_first=start % 2 == 1)
