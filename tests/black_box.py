"""Problems from plain functions that record what they are asked, and runs that end at a target."""

import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from pymoo_al.problems import get_problem


class BlackBox(Problem):
    """`f`, `g` and `h` take the variables as rows, so x[0] is the first one of every point."""

    def __init__(self, f, g=None, h=None, xl=(-5, -5), xu=(5, 5), **keywords):
        self.functions, self.seen, self.sizes = {"F": f, "G": g, "H": h}, [], []
        with np.errstate(all="ignore"):
            probe = np.array(xu, dtype=float)[:, None]
            counts = [len(function(probe)) if function else 0 for function in (g, h)]
        super().__init__(len(xl), 1, *counts, xl=np.array(xl), xu=np.array(xu), **keywords)

    def _evaluate(self, X, out, *args, **kwargs):
        self.seen += map(tuple, X.tolist())
        self.sizes.append(len(X))
        for name, function in self.functions.items():
            if function:
                with np.errstate(all="ignore"):
                    out[name] = np.array(function(X.T), dtype=float).T


def disc(**keywords):
    """The nearest point of the unit disc to (2, 1)."""
    return BlackBox(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        lambda x: [x[0] ** 2 + x[1] ** 2 - 1],
        **keywords,
    )


DISC_OPTIMUM = (5**0.5 - 1) ** 2


def optimum(name):
    return get_problem(name).pareto_front()[0, 0]


def reaches(problem, algorithm, target, n_eval, seed=1):
    """Whether a feasible point with f <= target turns up within the budget."""

    def stop_there(running):
        if running.opt[0].feas and running.opt[0].f <= target:
            running.termination.terminate()

    result = minimize(problem, algorithm, ("n_eval", n_eval), seed=seed, callback=stop_there)
    return result.success and result.F[0] <= target


def solves(name, algorithm, n_eval, tolerance=1e-4, seed=1):
    return reaches(get_problem(name), algorithm, optimum(name) + tolerance, n_eval, seed)
