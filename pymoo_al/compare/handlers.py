"""The built-in contestants: our default, pymoo's handlers, SLSQP, and two for integers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.compare.mixed_peers import mixed_variable_ga, scipy_evolution
from pymoo_al.compare.slsqp import slsqp_multistart

Solver = Callable[[Problem, int, int], Any]  # called with the problem, the seed and the budget


class _ShareSpent(Termination):
    def _update(self, algorithm: Algorithm) -> float:
        tally = algorithm.problem.tally
        return tally.spent / tally.budget


def run_algorithm(algorithm: Algorithm, problem: Problem, seed: int, n_eval: int) -> None:
    # An adaptive handler's own count stays at 0, and with it the schedule of its tolerance.
    miscounts = isinstance(algorithm, AdaptiveConstraintHandling)
    minimize(problem, algorithm, _ShareSpent() if miscounts else ("n_eval", n_eval), seed=seed)


def _de() -> DE:
    """pymoo's defaults (best/1, CR = 0.2) stall where constraints couple the variables."""
    return DE(pop_size=50, variant="DE/rand/1/bin", CR=0.9, F=0.7)


def _run_new(build: Callable[[], Algorithm], problem: Problem, seed: int, n_eval: int) -> None:
    run_algorithm(build(), problem, seed, n_eval)


def _as_penalty(problem: Problem, seed: int, n_eval: int) -> None:
    # The minimum is feasible only if the weight exceeds every multiplier; pymoo's is 0.1.
    run_algorithm(_de(), ConstraintsAsPenalty(problem, penalty=1e6), seed, n_eval)


def _as_objective(problem: Problem, seed: int, n_eval: int) -> None:
    run_algorithm(NSGA2(pop_size=50), ConstraintsAsObjective(problem), seed, n_eval)


def _adaptive_epsilon() -> Algorithm:
    return AdaptiveEpsilonConstraintHandling(_de(), perc_eps_until=0.5)


def _stochastic_ranking(kind: type, problem: Problem, seed: int, n_eval: int) -> None:
    algorithm = kind(n_offsprings=200, rule=1 / 7)
    # pymoo gives the ranking no generator, so that it would ignore the seed.
    own_stream = np.random.default_rng([seed, 1])
    algorithm.survival.do = partial(algorithm.survival.do, random_state=own_stream)
    run_algorithm(algorithm, problem, seed, n_eval)


FOR_REAL_ARRAYS: dict[str, Solver] = {
    "EMAugLag": partial(_run_new, EMAugLag),
    "feasibility first": partial(_run_new, _de),
    "as penalty": _as_penalty,
    "as objective": _as_objective,
    "adaptive epsilon": partial(_run_new, _adaptive_epsilon),
    "SRES": partial(_stochastic_ranking, SRES),
    "ISRES": partial(_stochastic_ranking, ISRES),
    "SLSQP multistart": slsqp_multistart,
}
FOR_ANY_VARIABLES: dict[str, Solver] = {
    "EMAugLag": FOR_REAL_ARRAYS["EMAugLag"],
    "MixedVariableGA": mixed_variable_ga,
    "differential_evolution": scipy_evolution,
}
BUILT_IN = FOR_REAL_ARRAYS | FOR_ANY_VARIABLES
