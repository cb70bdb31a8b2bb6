"""pymoo's and scipy's methods for discrete variables. Both are told the order of stock sizes."""

import itertools
from typing import Any

import numpy as np
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize
from scipy.optimize import NonlinearConstraint, differential_evolution

from pymoo_al.compare.meter import constraints_of
from pymoo_al.core.arrays import Array
from pymoo_al.core.evaluation import VALUES
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.space import Space

_FAILED = 1e30  # a NaN would win comparisons in both
# scipy's defaults spend 15 n points on a generation, which few budgets allow for.
_FIRST_POPSIZE = 5  # members for each variable; one more at each restart
_MOST_GENERATIONS = 300


class _Levelled(Problem):
    """Any problem as one with `vars=`, whose discrete variables count their levels from 0."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, Space(problem)
        self.lattice = lattice = Lattice(self.space)
        self.low, self.high = self.space.xl.copy(), self.space.xu.copy()
        self.low[lattice.columns], self.high[lattice.columns] = 0, lattice.top
        kinds: list[Any] = [Real(bounds=bounds) for bounds in zip(self.low, self.high)]
        for column, top, is_labelled in zip(lattice.columns, lattice.top, lattice.labelled):
            ordered = Binary() if top == 1 else Integer(bounds=(0, int(top)))
            kinds[column] = Choice(options=list(range(int(top) + 1))) if is_labelled else ordered
        super().__init__(
            vars={f"x{i}": kind for i, kind in enumerate(kinds)},
            n_ieq_constr=problem.n_ieq_constr,
            n_eq_constr=problem.n_eq_constr,
        )

    def values(self, rows: Array) -> Array:
        """(k, n_var) to (k, n_values)."""
        lattice = self.lattice
        X = np.vstack([lattice.place(row, np.round(row[None, lattice.columns])) for row in rows])
        points = self.space.decode(self.space.clip(X))
        V = np.hstack(self.problem.evaluate(points, return_values_of=list(VALUES)))
        return np.where(np.isfinite(V).all(1, keepdims=True), V, _FAILED)

    def _evaluate(self, X: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        rows = np.array([[x[name] for name in self.vars] for x in X], dtype=float)
        for name, part in zip(VALUES, constraints_of(self).split(self.values(rows))):
            if part.size:
                out[name] = part


def mixed_variable_ga(problem: Problem, seed: int, n_eval: int) -> None:
    """It is restarted when it can't breed a new point. The problem ends the run."""
    for restart in itertools.count():
        own_seed = int(np.random.default_rng([seed, restart]).integers(2**31))
        minimize(_Levelled(problem), MixedVariableGA(), ("n_eval", n_eval), seed=own_seed)


def scipy_evolution(problem: Problem, seed: int, n_eval: int) -> None:
    """It is restarted when it converges. The problem ends the run."""
    levelled, constraints = _Levelled(problem), constraints_of(problem)
    random, seen = np.random.default_rng(seed), {}

    def at(x: Array) -> Array:
        """scipy asks for f and the constraints apart; a point is paid for once."""
        if (key := x.tobytes()) not in seen:
            seen[key] = constraints.one_sided(levelled.values(x[None])[0])
        return seen[key]

    limits = NonlinearConstraint(lambda x: at(x)[1:], -np.inf, 0)
    for restart in itertools.count():
        seen.clear()
        differential_evolution(
            lambda x: at(x)[0],
            list(zip(levelled.low, levelled.high)),
            constraints=limits if constraints.n_values > 1 else (),
            integrality=levelled.space.discrete,
            popsize=_FIRST_POPSIZE + restart,
            maxiter=_MOST_GENERATIONS,
            tol=1e-6,
            polish=False,
            seed=random,
        )
