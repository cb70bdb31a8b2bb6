import numpy as np
import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc, reaches
from pymoo.optimize import minimize

from pymoo_al import AFS, AFSAugLag, AugLag
from pymoo_al.core.feasibility import Constraints
from pymoo_al.inner.published_fish import CHASING, RANDOM, PublishedFish
from pymoo_al.papers.fish import PublishedHyperbolic
from pymoo_al.problems import get_problem


def test_the_example_reaches_the_published_value_in_the_published_evaluations():
    method = AFSAugLag.paper()
    assert any(reaches(get_problem("fish"), method, -0.047762, 9166, seed) for seed in range(1, 11))


def test_there_is_one_tau_and_it_grows_unless_feasibility_and_complementarity_improve():
    terms = PublishedHyperbolic().start(Constraints(2, 0, 1e-4), np.ones((1, 3)))
    taus = []
    for g in ([4, -1], [3, -1], [1, -1], [-0.9, -1]):  # the last is feasible, but its δ is not 0
        terms.update(np.array([0.0, *g]), np.array([[0.0, *g]]))
        taus += terms.penalties.tolist()
    assert taus == [20, 40, 40, 80] and terms.mu == 0.01 / 16
    assert terms.multipliers == pytest.approx([40, 0], abs=1e-3)


def test_a_subproblem_ends_at_a_tolerance_that_tightens():
    problem = BlackBox(lambda x: 1e-3 * x[0], xl=[0], xu=[1])
    result = minimize(problem, AFSAugLag.paper(10, max_outer=6), seed=1)
    spent = np.diff([10] + [record["n_eval"] for record in result.trace])
    assert spent[:3].max() <= 20 < spent[3:].max()  # a generation has at most 10 centres


def test_the_run_ends_when_feasibility_and_complementarity_hold():
    problem = BlackBox(lambda x: (x**2).sum(0), lambda x: [x[0] - 3])
    result = minimize(problem, AFSAugLag.paper(10), seed=1)
    assert "complementarity" in result.message and result.F[0] < 1e-7


def test_a_directed_move_goes_straight_at_its_target_and_all_stay_in_the_visual():
    rng = np.random.default_rng(0)
    U, fitness = 0.2 + 0.6 * rng.random((30, 3)), rng.random(30)
    school = PublishedFish(rng, visual=0.2, crowding=0.8)
    school.probe_fitness = np.ones(len(school.wanted_probes(U, fitness)))
    moves = school.propose(U, fitness) - U
    assert np.linalg.norm(moves, axis=1).max() <= 0.2 and {CHASING, RANDOM} <= {*school.behaviours}
    for i in np.flatnonzero(school.behaviours == CHASING):
        seen = np.linalg.norm(U - U[i], axis=1) <= 0.2
        way = U[seen][fitness[seen].argmin()] - U[i]
        assert moves[i] / np.linalg.norm(moves[i]) == pytest.approx(way / np.linalg.norm(way))


@pytest.mark.parametrize("method", [AFS.paper(20), AugLag(AFS.paper(20), local_search=None)])
def test_the_mechanism_alone_and_as_an_inner_algorithm(method):
    assert minimize(disc(), method, ("n_eval", 2000), seed=1).F[0] < DISC_OPTIMUM + 1e-3
