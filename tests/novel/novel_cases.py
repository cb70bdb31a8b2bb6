"""Small problems with answers worked out by hand."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem


class Formula(ElementwiseProblem):
    """A problem from plain functions, which keeps every point that it sees."""

    def __init__(self, f, g=(), h=(), xl=(-2, -2), xu=(2, 2)):
        super().__init__(
            n_var=len(xl), n_ieq_constr=len(g), n_eq_constr=len(h), xl=np.array(xl), xu=np.array(xu)
        )
        self.f, self.g, self.h, self.seen = f, g, h, []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(tuple(x))
        out["F"] = self.f(x)
        for name, functions in (("G", self.g), ("H", self.h)):
            if functions:
                out[name] = [function(x) for function in functions]


def disc(f_unit=1.0, g_unit=1.0):
    """x + y on the disc of radius √2 is least at (-1, -1), where 1 + 2 mu x = 0 gives mu = 1/2."""
    return Formula(
        lambda x: f_unit * (x[0] + x[1]),
        g=[lambda x: g_unit * (x @ x - 2), lambda x: x[0] - 1.5],
    )


def line():
    """x² + y² on x + y = 2 is least at (1, 1), where 2 x + lambda = 0 gives lambda = -2."""
    return Formula(lambda x: x @ x, h=[lambda x: x[0] + x[1] - 2])


def spent(result):
    return result.algorithm.evaluator.n_eval
