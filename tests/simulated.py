"""A small design problem that keeps its own record of calls, and ways to compare two runs."""

import json
import re
import time

import numpy as np
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.optimize import minimize

SHAPE = {"n_var": 3, "n_ieq_constr": 1, "n_eq_constr": 1, "xl": -2.0, "xu": 2.0}
OPTIMUM = 0.75  # at (0.5, 0.5, 0.5); the equality's tolerance allows 1e-4 less


def design(x):
    """f, g and h of one point, or of the columns of several."""
    return x[0] * x[0] + x[1] * x[1] + x[2] * x[2], 0.5 - x[0], x[1] + x[2] - 1


class Simulation(ElementwiseProblem):
    """`fault(x, out, n)` runs at the end of the n-th call, and may raise or change `out`."""

    def __init__(self, fault=None, **keywords):
        super().__init__(**{**SHAPE, **keywords})
        self.fault, self.seen = fault, []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(tuple(x.tolist()))
        out["F"], out["G"], out["H"] = design(x)
        if self.fault:
            self.fault(x, out, len(self.seen))


class Vectorised(Problem):
    """`fault(X, out, n)` runs at the end of the n-th batch."""

    def __init__(self, fault=None, **keywords):
        super().__init__(**{**SHAPE, **keywords})
        self.fault, self.seen, self.sizes = fault, [], []

    def _evaluate(self, X, out, *args, **kwargs):
        self.seen += map(tuple, X.tolist())
        self.sizes.append(len(X))
        out["F"], out["G"], out["H"] = design(X.T)
        if self.fault:
            self.fault(X, out, len(self.sizes))


class Waits:
    """A fault: one point does not finish before so many others are in the journal."""

    def __init__(self, journal, point, count):
        self.journal, self.point, self.count = journal, point, count

    def __call__(self, x, out, n):
        give_up = time.time() + 30
        while tuple(x) == self.point and self.journal.read_text().count("\n") <= self.count:
            assert time.time() < give_up
            time.sleep(0.01)


def raises_at(call, error):
    def fault(x, out, n):
        if n == call:
            raise error

    return fault


def solve(problem, algorithm, n_eval=200, seed=1, **keywords):
    return minimize(problem, algorithm, ("n_eval", n_eval), seed=seed, **keywords)


def outcome(result):
    """What must be equal, to the last bit, between two runs that are the same."""
    best = None if result.X is None else (result.X.tolist(), result.F[0])
    trace = [(record["n_eval"], record["f"]) for record in result.trace]
    message = re.sub(r" \d+ evaluations? came from the journal file.*?\.", "", result.message)
    return best, result.pop.get("X").tolist(), trace, message


def is_solved(result):
    return result.success and OPTIMUM - 2e-4 < result.F[0] < OPTIMUM + 1e-4


def records(path):
    """A journal's evaluations, read without the package."""
    return [entry for entry in map(json.loads, path.read_text().splitlines()) if "x" in entry]


def points(path):
    return [tuple(record["x"]) for record in records(path)]


def best_feasible(seen):
    f, g, h = design(np.array(seen).T)
    return f[(g <= 0) & (np.abs(h) <= 1e-4)].min()
