"""The loop of the paper on the closed-form multiplier, sections 2.2 and 3.1.

The formulas, its equations 9 and 10, are in `lagrangians/closed_form.py`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.base import Lagrangian


@dataclass(frozen=True)
class ClosedFormPaperConstants:
    tolerance: float = 1e-5  # ε, in step 1
    max_outer: int = 50  # ours: the paper has no limit, and its formula need not converge


CONSTANTS = ClosedFormPaperConstants()


class Outcome(NamedTuple):
    x: Array
    f: float
    violation: float  # the largest |h|
    n_eval: int  # with those for finite differences
    n_outer: int


def solve(problem: Any, lagrangian: Lagrangian, x0: Array | None = None) -> Outcome:
    """Minimise a pymoo problem with equalities only, from x0, (n,), or from the paper's x = 0.

    The paper names only the line search of its gradient method. Ours is L-BFGS-B in the problem's
    box, without which a subproblem with λ > 1 has no minimum.
    """
    known: dict[bytes, Array] = {}

    def values(x: Array) -> Array:
        if x.tobytes() not in known:
            known[x.tobytes()] = np.concatenate(problem.evaluate(x, return_values_of=["F", "H"]))
        return known[x.tobytes()]

    x = np.zeros(problem.n_var) if x0 is None else np.array(x0, dtype=float)  # step 1
    constraints = Constraints(0, problem.n_eq_constr, CONSTANTS.tolerance)
    terms, bounds = lagrangian.start(constraints, values(x)[None]), np.transpose(problem.bounds())
    n_outer, has_stopped = 0, False
    while not has_stopped and n_outer < CONSTANTS.max_outer:
        previous, n_outer = x, n_outer + 1
        # Step 2.
        x = minimize(lambda x: terms.value(values(x)), x, method="L-BFGS-B", bounds=bounds).x
        terms.update(values(x), values(x)[None])  # step 3
        violation = float(np.abs(values(x)[1:]).max())
        # Step 4 stops when x stays put, and section 4 when |h| is small.
        has_stopped = min(float(np.linalg.norm(x - previous)), violation) <= CONSTANTS.tolerance
    return Outcome(x, float(values(x)[0]), violation, len(known), n_outer)
