"""The best point of a model in its window. It costs no evaluation."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize, nnls

from pymoo_al.core.arrays import Array
from pymoo_al.models.window import Window


@dataclass(frozen=True)
class Constants:
    # Outputs are measured in their spread over the window.
    penalty: float = 1e3  # on the largest violation
    met: float = 1e-7  # a smaller violation is rounding
    active: float = 1e-6
    iterations_per_digit: int = 5  # of the tolerance
    most_rows: int = 100  # the inequalities nearest to being violated, beside those that are
    samples: int = 100  # that other starts than the centre are chosen from
    pair_moves: int = 200  # changes of two discrete variables, beside all changes of one
    completed_moves: int = 4  # of those, the most promising get their reals optimised
    discrete_steps: int = 10


SUBPROBLEM = Constants()


class Model(Protocol):
    """Its outputs are (f, g..., h...) and one more inequality, for the region where points fail."""

    window: Window
    spread: Array  # (q,): how much each output varies in the window
    slack: Array  # (n_eq,): within this, an equality that only discrete variables move is met

    def at(self, Z: Array) -> Array:
        """(k, q), at the window's coordinates (k, d)."""

    def jacobian(self, z: Array) -> Array:
        """(q, d)."""


class Solution(NamedTuple):
    x: Array
    merit: float
    violation: float  # of the model with its margins, in spreads
    weights: Array  # (q,): 1 for f and then the multipliers, in the model's units


class Subproblem:
    """Minimises f's model, with each output's `shifts` added to it.

    A small `damping` on the distance from `anchor`, in units of f, keeps chance slopes from
    moving the point.
    """

    def __init__(
        self,
        model: Model,
        shifts: Array,
        anchor: Array,
        damping: float = 0.0,
        tolerance: float = 1e-11,
    ) -> None:
        self._model, self._window, self._anchor = model, model.window, anchor
        self._z_anchor = self._window.coordinates(anchor[None])[0]
        self._shifts = np.append(-model.at(self._z_anchor[None])[0, 0], shifts[1:])
        self._damping, self._tolerance = damping / model.spread[0], tolerance
        rows = np.arange(len(shifts))
        self._equal = rows[len(rows) - 1 - len(model.slack) : -1]
        self._below = np.append(rows[1 : len(rows) - 1 - len(model.slack)], rows[-1])
        self._slack = model.slack / model.spread[self._equal]
        self._reals = np.flatnonzero(self._window.geometry.is_real[self._window.ordered])

    def _scaled(self, Z: Array) -> Array:
        return (self._model.at(Z) + self._shifts) / self._model.spread

    def _slopes(self, z: Array) -> Array:
        return self._model.jacobian(z) / self._model.spread[:, None]

    def solve(self, rng: np.random.Generator | None = None, globally: bool = True) -> Solution:
        """From the anchor. With `rng` also over the discrete variables, and from another start."""
        window, best = self._window, self._complete(self._anchor)
        if rng is None:
            return best
        others, is_discrete = [], window.geometry.is_discrete
        if globally:
            X = window.sample(SUBPROBLEM.samples, rng)
            others.append(self._complete(X[np.argmin(self._merits(X)[0])]))
        if is_discrete[window.ordered].any():
            everything = np.arange(len(window.ordered))
            relaxed = self._descend(window.coordinates(best.x[None])[0], everything, True)
            others.append(self._complete(window.with_coordinates(best.x, everything, relaxed)))
        for other in others:
            best = other if other.merit < best.merit - SUBPROBLEM.met else best
        for _ in range(SUBPROBLEM.discrete_steps * (window.free & is_discrete).any()):
            others = [self._complete(x) for x in self._moves(best, rng)]
            other = min(others, key=lambda found: found.merit, default=best)
            if other.merit >= best.merit - SUBPROBLEM.met:
                break
            best = other
        return best

    def _moves(self, base: Solution, rng: np.random.Generator) -> Array:
        """The most promising changes of one or two discrete variables, (k, n_var)."""
        window, geometry, steps = self._window, self._window.geometry, []
        u = geometry.to_unit(base.x)
        for i in np.flatnonzero(window.free & geometry.is_discrete):
            most = int(geometry.n_steps[i]) if geometry.is_label[i] else 1
            steps += [k * (np.arange(len(u)) == i) for k in range(-most, most + 1) if k]
        singles = np.array(steps)
        pairs = singles[rng.integers(len(singles), size=(2, SUBPROBLEM.pair_moves))].sum(0)
        levels = np.vstack([singles, pairs])
        U = np.unique(geometry.step(u + 0 * levels, levels), axis=0)
        U = U[((window.low <= U) & (window.high >= U)).all(1) & (u != U).any(1)]
        X = geometry.from_unit(U, np.tile(base.x, (len(U), 1)))
        by_merit = np.argsort(self._merits(X)[0])
        if not len(self._reals):
            return X[by_merit[:1]]
        # The Lagrangian is, to first order, what f becomes once the reals have followed.
        by_lagrangian = np.argsort(self._model.at(window.coordinates(X)) @ base.weights)
        return X[np.union1d(by_merit[:2], by_lagrangian[: SUBPROBLEM.completed_moves])]

    def _merits(self, X: Array) -> tuple[Array, Array]:
        Z = self._window.coordinates(X)
        V = self._scaled(Z)
        excess = np.hstack([V[:, self._below], np.abs(V[:, self._equal]) - self._slack])
        violations = np.maximum(excess.max(1) - max(SUBPROBLEM.met, 10 * self._tolerance), 0.0)
        f = V[:, 0] + self._damping * np.sum((Z - self._z_anchor) ** 2, axis=1)
        return f + SUBPROBLEM.penalty * violations, violations

    def _complete(self, x: Array) -> Solution:
        """The best values of the real variables, starting from x."""
        window, free = self._window, self._reals
        z, X = window.coordinates(x[None])[0], x[None]
        for is_elastic in (False, True) if len(free) else (None,):
            if is_elastic is not None:
                end = self._descend(z, free, is_elastic)
                X = np.vstack([window.with_coordinates(x, free, end), X])
            merits, violations = self._merits(X)
            if violations[0] == 0:
                break
        # The start may only seem better, by being outside a constraint within rounding.
        best = np.argmin(np.nan_to_num(merits, nan=np.inf) + 1e-4 * np.arange(len(X)))
        weights = self._weights(window.coordinates(X[[best]])[0], free, violations[best])
        return Solution(X[best], merits[best], violations[best], weights)

    def _descend(self, start: Array, free: Array, is_elastic: bool) -> Array:
        """SLSQP. The last variable bounds all violations if elastic, and is zero otherwise."""
        c, z, n = SUBPROBLEM, start.copy(), len(free)
        first = self._scaled(z[None])[0]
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
                    out[:, :-1] = self._slopes(z)[:, free]
                    out[0] += np.append(2 * self._damping * offset, c.penalty)
                else:
                    out = self._scaled(z[None])[0]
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
                options={
                    "maxiter": int(-c.iterations_per_digit * np.log10(self._tolerance)),
                    "ftol": self._tolerance,
                },
            ).x[:-1]
        end = np.where(np.abs(end) > 1 - self._tolerance, np.sign(end), end)
        return end if np.isfinite(end).all() else start[free]

    def _weights(self, z: Array, free: Array, violation: float) -> Array:
        """The multipliers by least squares. A constraint that can't be met gets the penalty."""
        c, spread = SUBPROBLEM, self._model.spread
        values, weights = self._scaled(z[None])[0], np.eye(len(spread))[0]
        if violation > 0:
            excess = np.maximum(values, 0.0)
            excess[0], excess[self._equal] = 0.0, values[self._equal]
            weights += c.penalty * excess / np.abs(excess).sum()
        elif len(free):
            J, axes = self._slopes(z)[:, free], np.eye(len(free))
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
