"""Ripples hide the large scale from a descent, but the minima themselves lie on it."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.models.regression import fit_separable
from pymoo_al.models.subproblem import Subproblem
from pymoo_al.models.window import Window
from pymoo_al.strategies.kicks import AIMED_RADIUS, Kick
from pymoo_al.strategies.model_descent import TOLERANCE

NEIGHBOURS = 1.2, 2.5  # the range of the minima in one model, for each of its coefficients
REACH = 0.3, 2.0  # and of the step, in their root mean square distances
WORK = 20.0  # a model's computing, in evaluations of a cheap problem


class _TrendModel:
    def __init__(self, window: Window, X: Array, V: Array, n_eq: int) -> None:
        V = np.column_stack([V, -np.ones(len(V))])  # no point is expected to fail
        polynomials = fit_separable(window.coordinates(X), V)
        self.window, self.at, self.jacobian = window, polynomials.values, polynomials.jacobian
        self.spread, self.slack = np.where(V.std(0) > 0, V.std(0), 1.0), np.zeros(n_eq)


class Trend(Kick):
    """Goes to where a separable quadratic model of the minima around a good one is least."""

    kind, basins_needed = "trend", 10

    def applies(self) -> bool:
        return len(self.archive.points) > NEIGHBOURS[0] * (2 * self.geometry.is_free.sum() + 1)

    def radius(self, x: Array, kicked: Array, n_candidates: int) -> float:
        return AIMED_RADIUS

    def candidates(self, x: Array) -> Array:
        X, V = map(np.array, zip(*self.archive.points))
        gaps = self.geometry.gaps(self.geometry.to_unit(X), self.geometry.to_unit(x))
        count = int(self.rng.uniform(*NEIGHBOURS) * (2 * len(x) + 1))
        near = np.argsort(np.linalg.norm(gaps, axis=1), kind="stable")[: 3 * count]
        near = near[V[near, 0] <= np.sort(V[near, 0])[:count][-1]]  # others are high on a ripple
        size = np.maximum(np.sqrt((gaps[near] ** 2).mean(0)), AIMED_RADIUS)
        window = Window(self.geometry, x, self.rng.uniform(*REACH) * size)
        model = _TrendModel(window, X[near], V[near], self.context.constraints.n_eq)
        shifts = np.append(V[near[0]], -1) - model.at(window.coordinates(X[near[:1]]))[0]
        self.context.work += WORK
        return Subproblem(model, shifts, x, tolerance=TOLERANCE).solve().x[None]
