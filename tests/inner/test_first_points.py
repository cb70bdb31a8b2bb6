"""A sampling, an array or a Population as the first points."""

import numpy as np
import pytest
from black_box import DISC_OPTIMUM, disc
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize

from pymoo_al import AFS, EM, AFSAugLag, AugLag, EMAugLag

POINTS = np.vstack([np.random.default_rng(0).uniform(-5, 5, (59, 2)), [0.894, 0.447]])
METHODS = [EM, AFS, EMAugLag, AFSAugLag, EMAugLag.paper, AFSAugLag.paper] + [
    lambda sampling, kind=kind: AugLag(kind(sampling=sampling)) for kind in (DE, GA)
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", [np.array, lambda X: Population.new(X=X)])
def test_given_points_come_first(method, form):
    problem = disc()
    minimize(problem, method(sampling=form(POINTS)), ("n_eval", 100), seed=1)
    assert np.array_equal(problem.seen[:60], POINTS)


@pytest.mark.parametrize("method", METHODS)
def test_the_best_of_an_evaluated_population_is_kept(method):
    known = Evaluator().eval(disc(), Population.new(X=POINTS))
    before = known.get("F")
    result = minimize(disc(), method(sampling=known), ("n_eval", 70), seed=1)
    assert result.F[0] < DISC_OPTIMUM + 2e-3 and np.array_equal(known.get("F"), before)


@pytest.mark.parametrize("kind", [EM, AFS])
@pytest.mark.parametrize("size", [1, 60])
def test_alone_they_do_not_evaluate_known_points_again(kind, size):
    problem, known = disc(), Evaluator().eval(disc(), Population.new(X=POINTS[:size]))
    result = minimize(problem, kind(20, sampling=known), ("n_eval", 100), seed=1)
    assert len(result.pop) == 20 and not set(problem.seen) & set(map(tuple, POINTS))


@pytest.mark.parametrize("kind", [DE, PSO, GA])
@pytest.mark.parametrize("size", [1, 10, 60])
def test_pymoos_algorithms_take_any_number_of_known_points(kind, size):
    known = Evaluator().eval(disc(), Population.new(X=POINTS[-size:]))
    method = AugLag(kind(pop_size=20, sampling=known), local_search=None)
    assert minimize(disc(), method, ("n_eval", 150), seed=1).F[0] < DISC_OPTIMUM + 2e-3


def test_a_pymoo_sampling():
    problem = disc()
    minimize(problem, EMAugLag(10, sampling=LHS()), ("n_eval", 10), seed=1)
    assert np.array_equal(np.sort(np.floor(problem.seen), axis=0).T, [range(-5, 5)] * 2)


@pytest.mark.parametrize("kind", [EM, AFS])
def test_the_keyword_error_names_no_private_class(kind):
    with pytest.raises(TypeError, match=f"^{kind.__name__}.paper got the unknown keyword"):
        kind.paper(foo=1)


def test_the_keyword_error_offers_only_what_is_taken():
    with pytest.raises(TypeError, match="sampling") as error:
        EMAugLag(zzz=1)
    assert "inner" not in str(error.value)
    with pytest.raises(TypeError, match=r"use AugLag\(inner\)"):
        EMAugLag(inner=DE())


def test_optuna_on_an_array_problem_is_refused():
    class Optuna(Algorithm):
        """pymoo's own needs the package optuna, which the tests don't."""

    with pytest.raises(ValueError, match="Optuna needs a problem with vars="):
        minimize(disc(), AugLag(Optuna()))
