"""Every capability works with every other."""

import itertools

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import EMAugLag

CAPABILITIES = ["discrete", "flags", "steps", "skips", "failures", "noise", "open", "batches"]


class Crossed(ElementwiseProblem):
    """The least f is 0.5, at a = b = 0.5 on the limit, with n = 3 and the size 1.2."""

    def __init__(self, features):
        self.features, self.rng = features, np.random.default_rng(0)
        bounds = (-np.inf, np.inf) if "open" in features else (-2, 2)
        variables = {"a": Real(bounds=bounds), "b": Real(bounds=bounds)}
        if "discrete" in features:
            variables |= {"n": Integer(bounds=(0, 6)), "size": Choice(options=[2.5, 0.8, 1.2, 2])}
        super().__init__(vars=variables, n_ieq_constr=1)

    def truth(self, x):
        a, b = x["a"], x["b"]
        f = (a - 1) ** 2 + (b - 1) ** 2 + (x.get("n", 3) - 3) ** 2 + (x.get("size", 1.2) - 1.2) ** 2
        return f, a + b - 1

    def _evaluate(self, x, out, *args, **kwargs):
        (f, g), has = self.truth(x), self.features.__contains__
        f = np.floor(50 * f) / 50 if has("steps") else f
        f += 0.01 * self.rng.normal() * has("noise")
        is_missing = (has("skips") and g > 0) or (has("failures") and x["a"] - x["b"] > 0.4)
        out["F"], out["G"] = np.nan if is_missing else f, np.sign(g) if has("flags") else g


@pytest.mark.parametrize("pair", itertools.combinations(CAPABILITIES, 2), ids="+".join)
def test_each_pair_finds_its_optimum(pair):
    problem, is_noisy = Crossed(pair), "noise" in pair
    start = {"a": -1.0, "b": -0.7, "n": 1, "size": 2.5}
    method = EMAugLag(
        noisy=is_noisy,
        batch_size=4 if "batches" in pair else None,
        x0={name: start[name] for name in problem.vars} if "open" in pair else None,
    )

    def stop_there(running):
        if not is_noisy and running.opt[0].feas and problem.truth(running.opt[0].X)[0] < 0.53:
            running.termination.terminate()

    result = minimize(
        problem, method, ("n_eval", 1000 if is_noisy else 3000), seed=1, callback=stop_there
    )
    f, g = problem.truth(result.X)
    assert result.success and g <= 0 and f < (0.75 if is_noisy else 0.53)


class Ball(ElementwiseProblem):
    def __init__(self):
        variables = {name: Real(bounds=(0, 1)) for name in "abcde"} | {"unused": Binary()}
        super().__init__(vars=variables, n_ieq_constr=1)

    def _evaluate(self, x, out, *args, **kwargs):
        x = np.array([x[name] for name in "abcde"])
        out["F"], out["G"] = x.sum(), 1 if np.linalg.norm(x - 0.7) > 0.25 else -1


def test_a_small_ball_that_passes_a_flag_beside_an_unused_switch():
    def least(seed):
        result = minimize(Ball(), EMAugLag(), ("n_eval", 3000), seed=seed)
        return result.F[0] if result.success else np.inf

    assert any(least(seed) < 1.001 * 2.941 for seed in range(3))
