"""A problem whose values can be worked out by hand, and solvers that follow a script."""

import os
import signal

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.compare import compare


class Corner(Problem):
    """Minimise x0 + x1 with x0 >= 1 and x1 = 2. The optimum is 3, less the equality's tolerance."""

    def __init__(self, optimum=3 - 1e-4, **keywords):
        super().__init__(n_var=2, n_ieq_constr=1, n_eq_constr=1, xl=0, xu=5, **keywords)
        self.known, self.seen = optimum, []

    def _evaluate(self, X, out, *args, **kwargs):
        self.seen += X.tolist()
        out["F"], out["G"], out["H"] = X.sum(1), 1 - X[:, 0], X[:, 1] - 2
        for name, slope in {"dF": [1, 1], "dG": [-1, 0], "dH": [0, 1]}.items():
            out[name] = np.tile(slope, (len(X), 1, 1))

    def _calc_pareto_front(self):
        return None if self.known is None else np.array([[self.known]])


def script(*batches):
    def solver(problem, seed, n_eval):
        for batch in batches:
            problem.evaluate(np.array(batch, dtype=float))

    return solver


def ends_at(f, cost=1):
    """A solver that spends `cost` evaluations on a Corner, and finds the value f."""
    return script([[0, 0]] * (cost - 1) + [[f - 2, 2]])


def only_run(problem, solver, **keywords):
    (run,) = compare(problem, {"solver": solver}, seeds=1, **keywords).runs
    return run


def dies_at_seed_two(problem, seed, n_eval):
    if seed == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    problem.evaluate(np.array([1.0, 2.0]))
