"""Noisy problems whose draws depend only on the point and on how often it has been drawn."""

import zlib
from collections import Counter

import numpy as np
from pymoo.core.problem import ElementwiseProblem, Problem


def disc(X):
    """The optimum is -sqrt(2), and the multiplier 0.707."""
    return np.column_stack([X[:, 0] + X[:, 1], X[:, 0] ** 2 + X[:, 1] ** 2 - 1])


class Noisy(Problem):
    def __init__(self, means=disc, noise=0.05, seed=0, **shape):
        super().__init__(**{"n_var": 2, "n_ieq_constr": 1, "xl": -2.0, "xu": 2.0, **shape})
        self.means, self.noise, self.rng, self.sizes = means, noise, np.random.default_rng(seed), []

    def _evaluate(self, X, out, *args, **kwargs):
        V = self.means(X)
        V = V + self.noise * self.rng.normal(size=V.shape)
        out["F"], out["G"], out["H"] = np.split(V, [1, 1 + self.n_ieq_constr], axis=1)
        self.sizes.append(len(X))

    def truth(self, result):
        return self.means(result.X[None])[0]


class Repeatable(ElementwiseProblem):
    """`earlier` are the points that another process has drawn."""

    def __init__(self, earlier=(), **keywords):
        super().__init__(n_var=2, n_ieq_constr=1, xl=-2.0, xu=2.0, **keywords)
        self.counts, self.seen = Counter(earlier), []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(key := tuple(x.tolist()))
        self.counts[key] += 1
        rng = np.random.default_rng([zlib.crc32(x.tobytes()), self.counts[key]])
        out["F"], out["G"] = disc(x[None])[0] + 0.05 * rng.normal(size=2)


class Random(ElementwiseProblem):
    """No two draws are equal, on any worker."""

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x @ x + np.random.default_rng().normal()
