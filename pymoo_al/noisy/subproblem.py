"""The best point of a model in its window. It costs no evaluation."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.noisy.model import Model


@dataclass(frozen=True)
class Constants:
    # Outputs are measured in their spread over the window.
    penalty: float = 1e3  # on the largest violation
    met: float = 1e-7  # a smaller violation is rounding
    active: float = 1e-6
    tolerance: float = 1e-11
    iterations: int = 60
    most_rows: int = 100  # the inequalities nearest to being violated, beside those that are
    samples: int = 100  # that other starts than the centre are chosen from
    pair_moves: int = 200  # changes of two discrete variables, beside all changes of one
    completed_moves: int = 4  # of those, the most promising get their reals optimised
    discrete_steps: int = 10


SUBPROBLEM = Constants()


class Solution(NamedTuple):
    x: Array
    merit: float
    violation: float  # of the model with its margins, in spreads
    weights: Array  # (n_values + 1,): 1 for f and then the multipliers, in the user's units


class Subproblem:
    """Minimises f's model, with each output's `shifts` added to it.

    A small `damping` on the distance from `anchor`, in units of f, keeps chance slopes from
    moving the point.
    """

    def __init__(
        self, model: Model, constraints: Constraints, shifts: Array, anchor: Array, damping: float
    ) -> None:
        self._model, self._window, self._anchor = model, model.window, anchor
        terms, coefficients = model.polynomials
        self._z_anchor = self._window.coordinates(anchor[None])[0]
        coefficients = coefficients.copy()
        coefficients[0] += shifts
        coefficients[0, 0] -= model.values(anchor[None])[0, 0]
        self._scaled = type(model.polynomials)(terms, coefficients / model.spread)
        self._damping = damping / model.spread[0]
        rows = np.arange(len(shifts))
        self._equal = rows[1 + constraints.n_ieq : -1]
        self._below = np.setdiff1d(rows[1:], self._equal)
        # An equality that only discrete variables move can be met only within its tolerance.
        self._slack = np.maximum(constraints.eq_tol, model.errors)[self._equal]
        self._slack /= model.spread[self._equal]
        self._reals = np.flatnonzero(~self._window.space.discrete[self._window.ordered])

    def solve(self, rng: np.random.Generator | None = None) -> Solution:
        """From the anchor, and with `rng` from other starts and over the discrete variables too."""
        window, best = self._window, self._complete(self._anchor)
        if rng is None:
            return best
        X = window.sample(SUBPROBLEM.samples, rng)
        others = [self._complete(X[np.argmin(self._merits(X)[0])])]
        if window.space.discrete[window.ordered].any():
            relaxed = self._complete(best.x, np.arange(len(window.ordered))).x
            others.append(self._complete(np.where(window.space.discrete, relaxed.round(), relaxed)))
        for other in others:
            best = other if other.merit < best.merit - SUBPROBLEM.met else best
        for _ in range(SUBPROBLEM.discrete_steps * (window.free & window.space.discrete).any()):
            other = min(map(self._complete, self._moves(best, rng)), key=lambda found: found.merit)
            if other.merit >= best.merit - SUBPROBLEM.met:
                break
            best = other
        return best

    def _moves(self, base: Solution, rng: np.random.Generator) -> Array:
        """The most promising changes of one or two discrete variables, (k, n_var)."""
        window, steps = self._window, []
        for i in np.flatnonzero(window.free & window.space.discrete):
            x, low, high = base.x[i], window.low[i], window.high[i]
            values = np.arange(low, high + 1) if window.is_label[i] else [x - 1, x + 1]
            steps += [(v - x) * (np.arange(len(base.x)) == i) for v in values if v != x]
        singles = np.array(steps)
        pairs = singles[rng.integers(len(singles), size=(2, SUBPROBLEM.pair_moves))].sum(0)
        X = np.unique(base.x + np.vstack([singles, pairs]), axis=0)
        X = X[((window.low <= X) & (window.high >= X)).all(1) & (base.x != X).any(1)]
        by_merit = np.argsort(self._merits(X)[0])
        if not len(self._reals):
            return X[by_merit[:1]]
        # The Lagrangian is, to first order, what f becomes once the reals have followed.
        by_lagrangian = np.argsort(self._model.values(X) @ base.weights)
        return X[np.union1d(by_merit[:2], by_lagrangian[: SUBPROBLEM.completed_moves])]

    def _merits(self, X: Array) -> tuple[Array, Array]:
        Z = self._window.coordinates(X)
        V = self._scaled.values(Z)
        excess = np.hstack([V[:, self._below], np.abs(V[:, self._equal]) - self._slack])
        violations = np.maximum(excess.max(1) - SUBPROBLEM.met, 0.0)
        f = V[:, 0] + self._damping * np.sum((Z - self._z_anchor) ** 2, axis=1)
        return f + SUBPROBLEM.penalty * violations, violations

    def _complete(self, x: Array, free: Array | None = None) -> Solution:
        """The best values of the `free` coordinates, by default the reals, starting from x."""
        window, free = self._window, self._reals if free is None else free
        z, X = window.coordinates(x[None])[0], x[None]
        for is_elastic in (False, True) if len(free) else ():
            moved, variables = x.copy(), window.ordered[free]
            end = self._descend(z, free, is_elastic)
            moved[variables] = window.low[variables] + (end + 1) * window.half[free]
            moved[variables[end >= 1]] = window.high[variables[end >= 1]]
            X = np.vstack([np.clip(moved, window.low, window.high), X])
            if self._merits(X[:1])[1][0] == 0:
                break
        merits, violations = self._merits(X)
        # The start may only seem better, by being outside a constraint within rounding.
        best = np.argmin(np.nan_to_num(merits, nan=np.inf) + 1e-4 * np.arange(len(X)))
        weights = self._weights(window.coordinates(X[[best]])[0], free, violations[best])
        return Solution(X[best], merits[best], violations[best], weights)

    def _descend(self, start: Array, free: Array, is_elastic: bool) -> Array:
        """SLSQP. The last variable bounds all violations if elastic, and is zero otherwise."""
        c, z, n = SUBPROBLEM, start.copy(), len(free)
        first = self._scaled.values(z[None])[0]
        nearest = np.argsort(-first[self._below], kind="stable")[: c.most_rows + n]
        below, equal = self._below[nearest], self._equal
        signs = np.ones(len(below))
        if is_elastic:
            signs = np.concatenate([signs, np.ones(len(equal)), -np.ones(len(equal))])
            below, equal = np.concatenate([below, equal, equal]), equal[:0]
        cache: dict[tuple[bytes, bool], Array] = {}

        def at(y: Array, slopes: bool) -> Array:
            """Rows for f and the constraints: their values, or their slopes in y."""
            if (key := (y.tobytes(), slopes)) not in cache:
                z[free] = y[:-1]
                offset = (z - self._z_anchor)[free]
                if slopes:
                    out = np.zeros((len(first), n + 1))
                    out[:, :-1] = self._scaled.jacobian(z)[:, free]
                    out[0] += np.append(2 * self._damping * offset, c.penalty)
                else:
                    out = self._scaled.values(z[None])[0]
                    out[0] += self._damping * offset @ offset + c.penalty * y[-1]
                cache[key] = out
            return cache[key]

        last, size = np.eye(n + 1)[-1], c.penalty**0.5 if is_elastic else 1.0
        rules: list[dict[str, Any]] = [
            {
                "type": "ineq",
                "fun": lambda y: y[-1] - signs * at(y, False)[below],
                "jac": lambda y: last - signs[:, None] * at(y, True)[below],
            },
            {
                "type": "eq",
                "fun": lambda y: at(y, False)[equal],
                "jac": lambda y: at(y, True)[equal],
            },
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a step was clipped to the bounds
            end = minimize(
                lambda y: at(y, False)[0] / size,
                np.append(z[free], is_elastic * np.max(signs * first[below], initial=0)),
                jac=lambda y: at(y, True)[0] / size,
                method="SLSQP",
                bounds=[(-1, 1)] * n + [(0, None if is_elastic else 0)],
                constraints=rules[: 1 + bool(len(equal))],
                options={"maxiter": c.iterations, "ftol": c.tolerance},
            ).x[:-1]
        end = np.where(np.abs(end) > 1 - c.tolerance, np.sign(end), end)
        return end if np.isfinite(end).all() else start[free]

    def _weights(self, z: Array, free: Array, violation: float) -> Array:
        """The multipliers by least squares. A constraint that can't be met gets the penalty."""
        c, spread = SUBPROBLEM, self._model.spread
        values, weights = self._scaled.values(z[None])[0], np.eye(len(spread))[0]
        if violation > 0:
            excess = np.maximum(values, 0.0)
            excess[0], excess[self._equal] = 0.0, values[self._equal]
            weights += c.penalty * excess / np.abs(excess).sum()
        elif len(free):
            J, axes = self._scaled.jacobian(z)[:, free], np.eye(len(free))
            rows = np.concatenate([self._below[values[self._below] > -c.active], self._equal])
            faces = (axes * z[free])[np.abs(z[free]) > 1 - c.active]
            normals = np.vstack([J[rows], -J[self._equal], faces, np.zeros(len(free))])
            try:
                found = np.minimum(nnls(normals.T, -J[0], maxiter=30 * len(normals))[0], c.penalty)
            except (RuntimeError, ValueError):
                found = np.zeros(len(normals))
            weights[rows] = found[: len(rows)]
            weights[self._equal] -= found[len(rows) :][: len(self._equal)]
        return weights * spread[0] / spread
