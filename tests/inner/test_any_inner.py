import copy
import importlib

import numpy as np
import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc, reaches
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.algorithm import Algorithm
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

from pymoo_al import (
    AFS,
    EM,
    PHR,
    AugLag,
    ClosedForm,
    EMAugLag,
    HookeJeeves,
    Hyperbolic,
    QuasiNewton,
    RandomLine,
)

TABLE = {
    "ga.GA": {"pop_size": 20}, "ga_niching.NicheGA": {"pop_size": 20}, "de.DE": {"pop_size": 20},
    "pso_ep.EPPSO": {}, "pso.PSO": {}, "cmaes.CMAES": {}, "cmaes.BIPOPCMAES": {},
    "cmaes.SimpleCMAES": {}, "es.ES": {"n_offsprings": 35}, "sres.SRES": {"n_offsprings": 35},
    "isres.ISRES": {"n_offsprings": 35}, "g3pcx.G3PCX": {"pop_size": 20}, "nelder.NelderMead": {},
    "pattern.PatternSearch": {}, "brkga.BRKGA": {"n_elites": 6, "n_offsprings": 20, "n_mutants": 4},
    "direct.DIRECT": {}, "nrbo.NRBO": {"pop_size": 20}, "random_search.RandomSearch": {},
}  # fmt: skip


class Climber(Algorithm):
    """A user's own algorithm."""

    def _initialize_infill(self):
        return Population.new(X=self.random_state.uniform(*self.problem.bounds(), (8, 2)))

    def _infill(self):
        return Population.new(X=self.opt[0].X + self.random_state.normal(0, 0.2, (8, 2)))

    def _advance(self, infills=None, **kwargs):
        self.pop = Population.merge(self.opt, infills)


def spied_on(name):
    """The algorithm, and a list that gets every batch it is told of."""
    kind, told = Climber, []
    if name in TABLE:
        module, _, title = name.partition(".")
        kind = getattr(importlib.import_module(f"pymoo.algorithms.soo.nonconvex.{module}"), title)

    class Spy(kind):
        def tell(self, infills=None, **keywords):
            if infills is not None:
                told.append(np.atleast_2d(infills.get("X")).tolist())
            return super().tell(infills=infills, **keywords)

    return Spy(**TABLE.get(name, {})), told


@pytest.mark.parametrize("name", [*TABLE, "own"])
def test_every_algorithm_iterates_and_its_points_are_the_ones_evaluated(name):
    (inner, told), problem, again = spied_on(name), disc(), disc()
    result = minimize(problem, AugLag(inner, local_search=None), ("n_eval", 600), seed=0)
    own = {tuple(x) for batch in told for x in batch}
    assert len(told) >= 5 and own <= set(problem.seen)
    assert (
        set(problem.seen[: -problem.sizes[-1]]) - own <= set(problem.seen[:5])
        or name == "direct.DIRECT"
    )
    assert result.F[0] < DISC_OPTIMUM + (9 if "Random" in name else 2)
    minimize(again, AugLag(inner, local_search=None), ("n_eval", 600), seed=0)
    assert again.seen == problem.seen


@pytest.mark.parametrize("name", [*TABLE, "own"])
def test_every_algorithm_solves_with_the_local_search_and_a_fixed_variable(name):
    problem = disc(xl=[-5, -5, 7], xu=[5, 5, 7]) if name != "own" else disc()
    result = minimize(
        problem, AugLag(spied_on(name)[0]), ("n_eval", 300), seed=1, save_history=True
    )
    assert result.F[0] == pytest.approx(DISC_OPTIMUM, abs=1e-7)


@pytest.mark.parametrize("lagrangian", [PHR(), Hyperbolic(), ClosedForm()])
@pytest.mark.parametrize("inner", [EM(16), AFS(16), PSO(pop_size=16)])
@pytest.mark.parametrize("search", [QuasiNewton(), HookeJeeves(), RandomLine(), None])
def test_any_lagrangian_with_any_solver_and_any_local_search(lagrangian, inner, search):
    problem = BlackBox(lambda x: (x**2).sum(0), lambda x: [1 - x[0]], lambda x: [x[0] - x[1]])
    method = AugLag(inner, lagrangian=lagrangian, local_search=search, eq_tol=1e-3)
    assert reaches(problem, method, 2.02, 8000)


class OnTenths(Repair):
    def _do(self, problem, X, **kwargs):
        X[:, 0] = np.round(X[:, 0], 1)
        return X


@pytest.mark.parametrize("kind", [DE, GA, EM])
def test_the_users_settings_hold_and_their_object_is_unchanged(kind):
    start = np.round(np.random.default_rng(0).uniform(-4, 4, (12, 2)), 1)
    inner, problem = kind(pop_size=12, sampling=start, repair=OnTenths()), disc()
    before = copy.copy(vars(inner))
    result = minimize(problem, AugLag(inner), ("n_eval", 1500), seed=1, copy_algorithm=False)
    seen = np.array(problem.seen)
    assert np.array_equal(seen[:12], start) and len(result.pop) == 12
    assert np.array_equal(seen[:, 0], np.round(seen[:, 0], 1))
    assert pytest.approx([0.9, 0.19**0.5], abs=1e-3) == result.X
    assert all(value is before[name] for name, value in vars(inner).items())


@pytest.mark.parametrize("kind", [CMAES, NelderMead])
def test_an_algorithm_that_stops_or_stalls_is_restarted_elsewhere(kind):
    def wells(x):
        return np.minimum(((x - 4) ** 2).sum(0) + 1, ((x + 1) ** 2).sum(0))

    inner = kind(x0=np.array([4.2, 4.1]), **({"sigma": 0.01} if kind is CMAES else {}))
    problem = BlackBox(wells)
    assert reaches(problem, AugLag(inner, local_search=None), 1e-6, 5000)
    assert problem.seen[0] == (4.2, 4.1)


def test_the_population_holds_the_problems_own_values():
    result = minimize(disc(), AugLag(DE(pop_size=10)), ("n_eval", 400), seed=1)
    F, G = disc().evaluate(result.pop.get("X"))
    assert np.array_equal(result.pop.get("F"), F) and np.array_equal(result.pop.get("G"), G)


@pytest.mark.parametrize(
    ("inner", "cause"),
    [
        (DE(sampling=np.zeros((6, 3))), "has 2 variables"),
        (CMAES(x0=np.zeros(3)), "has 2 variables"),
        (MixedVariableGA(), "needs a problem with vars="),
    ],
)
def test_an_inner_algorithm_that_does_not_fit_is_refused_before_any_evaluation(inner, cause):
    problem = disc()
    with pytest.raises(ValueError, match=cause):
        minimize(problem, AugLag(inner))
    assert problem.seen == []


def test_a_repair_holds_for_every_strategy_in_batches_too():
    problem = BlackBox(lambda x: (x**2 - 10 * np.cos(3 * x)).sum(0))
    minimize(problem, EMAugLag(repair=OnTenths(), batch_size=5), ("n_eval", 1500), seed=1)
    seen = np.array(problem.seen)[:, 0]
    assert np.array_equal(seen, np.round(seen, 1))
