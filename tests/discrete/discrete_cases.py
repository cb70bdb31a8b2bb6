"""Problems with `vars=` from a plain function, which check and record every point they get."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import EMAugLag


def is_allowed(kind, value):
    if isinstance(kind, Choice):
        return any(value is option for option in kind.options)
    if isinstance(kind, Binary):
        return type(value) is bool
    wanted = int if isinstance(kind, Integer) else float
    return type(value) is wanted and kind.bounds[0] <= value <= kind.bounds[1]


class Reached(BaseException):
    pass


class Design(ElementwiseProblem):
    """`function` takes the variables as a list, and returns f, each g and then each h."""

    def __init__(self, kinds, function, n_ieq=0, n_eq=0):
        variables = {f"x{i}": kind for i, kind in enumerate(kinds)}
        super().__init__(vars=variables, n_ieq_constr=n_ieq, n_eq_constr=n_eq)
        self.function, self.seen, self.target = function, [], -np.inf

    def _evaluate(self, x, out, *args, **kwargs):
        assert all(is_allowed(kind, x[name]) for name, kind in self.vars.items())
        self.seen.append(tuple(x[name] for name in self.vars))
        out["F"], *rows = self.function(list(self.seen[-1]))
        g, h = np.split(np.array(rows, dtype=float), [self.n_ieq_constr])
        out.update({name: part for name, part in zip("GH", (g, h)) if len(part)})
        if out["F"] <= self.target and (g <= 0).all() and (np.abs(h) <= 1e-4).all():
            raise Reached


def cost(problem, target, n_eval, seed=1, algorithm=None):
    """The evaluations up to the first feasible point with f <= target, or infinity."""
    problem.target = target
    try:
        minimize(problem, algorithm or EMAugLag(), ("n_eval", n_eval), seed=seed)
    except Reached:
        return len(problem.seen)
    return np.inf


def mostly_within(build, target, n_eval, algorithm=None, runs=3):
    """Whether the median of so many runs is within n_eval. It stops as soon as that is decided."""
    wins = losses = 0
    while max(wins, losses) <= runs // 2:
        is_win = cost(build(), target, n_eval, 1 + wins + losses, algorithm) <= n_eval
        wins, losses = wins + is_win, losses + (not is_win)
    return wins > losses


def from_catalogue(problem, kinds=None, convert=lambda x: x):
    """One of `pymoo_al.problems`, perhaps with its variables declared in another way."""
    return Design(
        kinds or problem.vars.values(),
        lambda x: np.ravel(problem.formulas(np.array(convert(x), dtype=float)[:, None])),
        problem.n_ieq,
        problem.n_eq,
    )


def switches():
    def function(x):
        w, z = np.array(x[:6]), np.array(x[6:])
        return np.arange(1, 7) @ w**2, *(w - z), z.sum() - 2, w.sum() - 1

    return Design([Real(bounds=(0, 1))] * 6 + [Binary()] * 6, function, 7, 1)


def transport():
    def function(x):
        sent = np.reshape(x, (2, 3))
        price = (sent * [[4, 6, 9], [5, 3, 8]]).sum()
        return price, *(sent.sum(1) - [25, 35]), *(sent.sum(0) - [15, 28, 17])

    return Design([Integer(bounds=(0, 35))] * 6, function, n_eq=5)


MATERIALS = {"steel": (1.0, 1.0), "alloy": (1.5, 4.0), "wood": (0.5, 0.1)}  # price and strength


def _strut(x):
    material, count, painted, gauge, width, depth = x
    price, strength = MATERIALS[material]
    f = price * (width + depth) + (count - 3) ** 2 + painted + (gauge - 2) ** 2
    return f, 8 - strength * width * depth, width - 2 * depth


def strut():
    """Every kind of variable. The optimum is 4.5 at STRUT, with a width of 2 and a depth of 1."""
    kinds = [Choice(options=list(MATERIALS)), Integer(bounds=(1, 9)), Binary()]
    kinds += [Choice(options=[5.0, 1.0, 2.0, 3.5]), Real(bounds=(0.1, 5)), Real(bounds=(0.1, 5))]
    return Design(kinds, _strut, 1, 1)


STRUT = ["alloy", 3, False, 2.0]
