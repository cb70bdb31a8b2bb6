"""CMA-ES with active updates. Equations are numbered as in Hansen's tutorial (2016), Figure 6.

The package `cma` would draw from numpy's global state, and computes five times as long.
"""

import math

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.solver import Solver

FIRST_STEP = 0.25  # share of the box
GROWTH, MOST_GROWTH = 3.0, 100.0  # of the size at each restart, and in all
LEAST_STEP, MOST_CONDITION = 1e-13, 1e14  # beyond these, rounding takes over


class CovarianceSolver(Solver):
    """It samples without bounds, and mirrors each point into the unit box."""

    def __init__(self, context: Context, restarts: int) -> None:
        super().__init__(context)
        self._encoding = Encoding(context.space)
        n = self._n = self._encoding.n_coordinates
        size = (4 + int(3 * math.log(n))) * min(GROWTH**restarts, MOST_GROWTH)  # (48)
        self._size = size = math.ceil(size / context.batch_size) * context.batch_size
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
        good, bad = np.maximum(raw, 0), np.minimum(raw, 0)
        self._mu = mu = good.sum() ** 2 / (good @ good)
        self._c_step = (mu + 2) / (n + mu + 5)  # (55)
        self._damping = 1 + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1) + self._c_step
        self._c_path = (4 + mu / n) / (n + 4 + 2 * mu / n)  # (56)
        self._c_one = c_one = 2 / ((n + 1.3) ** 2 + mu)  # (57)
        self._c_mu = c_mu = min(1 - c_one, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))  # (58)
        limits = (1 + c_one / c_mu, 1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu + 2))  # (50), (51)
        bad_sum = min(*limits, (1 - c_one - c_mu) / (n * c_mu))  # (52)
        self._weights = good / good.sum() - bad_sum * bad / bad.sum()  # (53)
        self._mean, self._step = FIRST_STEP + context.rng.random(n) / 2, FIRST_STEP
        self._C, self._axes, self._lengths = np.eye(n), np.eye(n), np.ones(n)
        self._step_path, self._path, self._age = np.zeros(n), np.zeros(n), 0

    def first_points(self, x0: Array | None) -> Array:
        return self._sample()

    def begin(self, X: Array, V: Array, merit: Merit) -> None:
        self.X, self.V = X, V
        self._update(np.argsort(merit(V), kind="stable"))

    def generation(self, merit: Merit) -> Search[None]:
        X = self._sample()
        self.begin(X, (yield X), merit)

    def replace_best(self, point: Point, merit: Merit) -> None:
        """The distribution learns only from its own samples."""

    def _sample(self) -> Array:
        self._Z = self.context.rng.standard_normal((self._size, self._n))  # (38)
        self._Y = self._Z * self._lengths @ self._axes.T  # (39)
        U = 1 - np.abs((self._mean + self._step * self._Y) % 2 - 1)  # (40), mirrored
        return self.context.admit(self._encoding.from_unit(U, self.context.rng))

    def _update(self, order: Array) -> None:
        n, c_step, c_path, weights = self._n, self._c_step, self._c_path, self._weights
        Y, Z, good = self._Y[order], self._Z[order], np.maximum(weights, 0)
        move, self._age = good @ Y, self._age + 1  # (41)
        self._mean = self._mean + self._step * move  # (42)
        whitened = math.sqrt(c_step * (2 - c_step) * self._mu) * self._axes @ (good @ Z)
        self._step_path = (1 - c_step) * self._step_path + whitened  # (43)
        length = np.linalg.norm(self._step_path) / (math.sqrt(n) * (1 - 1 / (4 * n)))
        self._step *= math.exp(min(c_step / self._damping * (length - 1), 1))  # (44)
        is_steady = length / math.sqrt(1 - (1 - c_step) ** (2 * self._age)) < 1.4 + 2 / (n + 1)
        pull = is_steady * math.sqrt(c_path * (2 - c_path) * self._mu)
        self._path = (1 - c_path) * self._path + pull * move  # (45)
        active = np.where(weights < 0, weights * n / (Z * Z).sum(1), weights)  # (46)
        self._C = (
            (1 - self._c_one - self._c_mu * weights.sum()) * self._C
            + self._c_one * np.outer(self._path, self._path)
            + self._c_mu * (Y.T * active) @ Y
        )  # (47)
        if self._age % math.ceil(n / 10) == 0:  # C changes slowly among many variables
            variances, self._axes = np.linalg.eigh(self._C)
            self._lengths = np.sqrt(np.maximum(variances, variances[-1] / MOST_CONDITION))
        self._step = min(self._step, 1 / self._lengths[-1])
        self.stopped = self._step * self._lengths[-1] < LEAST_STEP
