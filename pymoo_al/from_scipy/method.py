"""`scipy_method`: the options, the budget, the callback and the result, in scipy's terms."""

import inspect
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from scipy.optimize import OptimizeResult, OptimizeWarning

from pymoo_al.auglag.named import EMAugLag
from pymoo_al.core import checks
from pymoo_al.core.driver import Driver
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.ledger import Ledger
from pymoo_al.from_scipy.problem import ScipyProblem

FEASIBLE, INFEASIBLE, STOPPED = 0, 1, 99  # `status`; the last is scipy's own for a callback's stop
MOST_SKIPPED = 100  # points for each call that `maxfev` allows, or a run might never end
_CALLER = 3  # the stack level of the code that calls scipy's `minimize`


def scipy_method(
    fun: Callable,
    x0: Any,
    args: tuple = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable | None = None,
    maxfev: float | None = None,
    integrality: Any = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """`EMAugLag` for `scipy.optimize.minimize(fun, x0, method=scipy_method, options={...})`.

    `args`, `jac`, `bounds` and `constraints` are scipy's. `fun` is never called outside the bounds,
    nor where an inequality with `keep_feasible` is violated. `callback` is called whenever the best
    point has improved, and may raise `StopIteration`. `tol`, `maxiter`, `hess` and `hessp` are
    ignored with a warning.

    Args:
        maxfev: The most calls of `fun`. Without it, the run stops by itself.
        integrality: For each variable, whether it takes only whole numbers.
        disp: Whether to print each gain, and the message at the end.
        **options: `seed`, and the other keywords of `EMAugLag`.

    Returns:
        An `OptimizeResult` with `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit` and
        `maxcv`. Without `success`, `x` is the least infeasible point.
    """
    for given, what in (
        (hess, "Hessian information (hess)"),
        (hessp, "Hessian-vector product information (hessp)"),
    ):
        if given is not None:
            text = f"Method scipy_method does not use {what}."
            warnings.warn(text, RuntimeWarning, stacklevel=_CALLER)
    known = checks.keywords_of(EMAugLag, Driver).union(checks.PYMOO_KEYWORDS) - {"inner"}
    if unknown := [name for name in options if name not in known]:
        text = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(text, OptimizeWarning, stacklevel=_CALLER)
    keywords = {name: value for name, value in options.items() if name in known}
    if maxfev is not None:
        if "termination" in keywords:
            raise ValueError("The options have both maxfev and termination. Leave one out.")
        is_whole = isinstance(maxfev, float) and maxfev.is_integer()  # such as 1e4
        maxfev = checks.check_count("maxfev", int(maxfev) if is_whole else maxfev)
    report = _reporter(callback)
    algorithm = EMAugLag(**{"verbose": bool(disp), **keywords})
    problem = ScipyProblem(fun, x0, args, jac, bounds, constraints, integrality)
    problem.reuses_start, algorithm.x0 = not algorithm.noisy, problem.x0
    calls = _Calls(problem, maxfev)
    algorithm.setup(problem, termination=None if maxfev is None else calls)
    calls.ledger = ledger = algorithm._run_state.ledger
    n_gains, best, is_stopped = 0, WORST, False
    while algorithm.has_next():
        algorithm.next()
        found = ledger.estimate
        rank = (found.shortfalls.sum(), found.values[0]) if found else ledger.best_rank
        if rank != best:
            n_gains, best = n_gains + 1, rank
            if (
                report
                and not is_stopped
                and report(_state(ledger, problem, calls.count(), n_gains))
            ):
                is_stopped = True
                algorithm._end("`callback` raised `StopIteration`")
    result = _state(ledger, problem, calls.count(), n_gains)
    result.success = ledger.feasible and not is_stopped
    result.status = STOPPED if is_stopped else FEASIBLE if ledger.feasible else INFEASIBLE
    result.message = _in_scipys_terms(algorithm.result().message, problem)
    if maxfev is not None and calls.n_skipped:  # the driver counts those points too
        limit = f"maxfev = {maxfev}" if result.nfev >= maxfev else "the limit on skipped points"
        result.message = re.sub(r"the limit of \d+ evaluations", limit, result.message, count=1)
    if problem.jac is not None:
        result.njev = result.nfev
    if disp:
        print(result.message)
    return result


class _Calls(MaximumFunctionCallTermination):
    """A limit on the calls of `fun`. A point that `keep_feasible` keeps from it costs nothing."""

    def __init__(self, problem: ScipyProblem, most: float | None) -> None:
        self.guards, self.ledger = problem.guards, None
        self.n_seen = self.n_skipped = 0
        super().__init__(most)

    ledger: Ledger | None

    @property
    def n_max_evals(self) -> int:
        self.count()
        return self.most + min(self.n_skipped, MOST_SKIPPED * self.most)

    @n_max_evals.setter
    def n_max_evals(self, most: int) -> None:
        self.most = most

    def count(self) -> int:
        if self.ledger is None:
            return 0
        journal = self.ledger.journal
        for row in (
            range(max(self.n_seen, journal.n_free), len(journal)) if len(self.guards) else ()
        ):
            g = journal.values[row, 1 + self.guards]
            self.n_skipped += row not in journal.errors and not (g <= 0).all()
        self.n_seen = len(journal)
        return journal.n_eval - self.n_skipped


def _state(ledger: Ledger, problem: ScipyProblem, n_calls: int, n_gains: int) -> OptimizeResult:
    x, f, violation = problem.start, np.nan, np.inf
    if ledger.best_rank[0] < np.inf:
        found = ledger.estimate
        x = found.x if found else ledger.journal.points([ledger.best_row])[0]
        values = found.values if found else ledger.journal.values[ledger.best_row]
        f, (_, g, h) = values[0], ledger.constraints.split(values)
        violation = np.append(g, np.abs(h)).max(initial=0.0)
    return OptimizeResult(
        x=x.copy(), fun=float(f), maxcv=float(violation), nfev=n_calls, nit=n_gains
    )


def _reporter(callback: Callable | None) -> Callable[[OptimizeResult], bool] | None:
    """Calls it in the form that its signature asks for, and says whether to stop."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}.")
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except ValueError:  # a built-in one may have none
        parameters = []
    needed = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]

    def report(state: OptimizeResult) -> bool:
        try:
            if [p.name for p in parameters] == ["intermediate_result"]:
                callback(intermediate_result=state)
            elif len(needed) == 2:  # the form of trust-constr
                return bool(callback(state.x.copy(), state))
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return report


def _in_scipys_terms(message: str, problem: ScipyProblem) -> str:
    labels, first = problem.labels(), {"G": 0, "H": problem.n_ieq_constr}

    def label(match: re.Match) -> str:
        index = first[match[1]] + int(match[2])
        return labels[index] if index < len(labels) else match[0]

    return re.sub(r"\b([GH])\[(\d+)\]", label, message).replace("X is the", "x is the")
