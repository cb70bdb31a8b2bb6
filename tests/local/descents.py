"""One descent of the SQP by itself, and the cost of whole runs."""

from types import SimpleNamespace

import numpy as np
from contexts import context_for
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.core.search import Point, run_blocking
from pymoo_al.local.sqp.loop import SQP, Parts
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.safeguards import default_safeguards
from pymoo_al.local.sqp.warm_start import WarmStart
from pymoo_al.numerics.scaling import UnitBox


def descend(problem, x0, max_iterations=200, **parts):
    """With the default parts, unless others are given."""
    context, x0 = context_for(problem), np.array(x0, dtype=float)
    start = Point(x0, context.evaluate(x0[None])[0])
    state = WarmStart.cold(context).first_state(UnitBox(context, x0), start, 1.0)
    parts = Parts(default_safeguards(), JacobianPattern())._replace(**parts)
    sqp = SQP(state, parts, parts.jacobian_model(parts.pattern), 1e-11, None)
    with np.errstate(all="ignore"):
        status = run_blocking(context, sqp.run(max_iterations))
    violation, f = context.best_rank
    f = f if violation == 0 else np.inf
    return SimpleNamespace(status=status, state=state, f=f, n_eval=context.spent, context=context)


def without(kind):
    return [safeguard for safeguard in default_safeguards() if not isinstance(safeguard, kind)]


class Reached(BaseException):
    pass


def cost(problem, target, budget, seed, method=EMAugLag, **keywords):
    """The evaluations up to the first feasible f <= target, or the budget."""
    spent = 0

    def watch(X, out):
        nonlocal spent
        spent += len(X)
        feasible = (out.get("G", 0 * X) <= 0).all(1) & (abs(out.get("H", 0 * X)) <= 1e-4).all(1)
        if (out["F"].ravel()[feasible] <= target).any():
            raise Reached

    problem.callback = watch
    try:
        minimize(problem, method(**keywords), ("n_eval", budget), seed=seed)
    except Reached:
        return spent
    finally:
        problem.callback = None
    return budget
