import numpy as np
import pytest
from black_box import DISC_OPTIMUM, disc, optimum, solves
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_al import AFS, EM, AFSAugLag, EMAugLag
from pymoo_al.inner import afs
from pymoo_al.inner.em import AllPairs, charges, forces


@pytest.mark.parametrize("kind", [EM, AFS])
@pytest.mark.parametrize(("name", "ceiling"), [("sphere", 1e-4), ("ackley", 6), ("rastrigin", 25)])
def test_alone_they_end_far_below_random_search(kind, name, ceiling):
    """With four times the budget, random search gets 0.12, 17 and 60."""
    assert minimize(get_problem(name, n_var=10), kind(), ("n_eval", 5000), seed=1).F[0] < ceiling


@pytest.mark.parametrize("kind", [EM, AFS])
def test_alone_they_put_feasibility_first(kind):
    result = minimize(disc(), kind(20), ("n_eval", 1500), seed=1)
    assert result.G[0] <= 0 and result.F[0] == pytest.approx(DISC_OPTIMUM, abs=1e-2)


@pytest.mark.parametrize("kind", [EMAugLag, AFSAugLag])
@pytest.mark.parametrize("name", ["g04", "g06", "g11", "g12", "g24"])
def test_without_local_search_they_get_within_a_percent(kind, name):
    assert solves(name, kind(local_search=None), 10_000, 0.01 * abs(optimum(name)))


@pytest.mark.parametrize("name", ["g05", "g14"])
def test_equalities_are_met_to_the_edge_of_their_band_without_local_search(name):
    assert solves(name, EMAugLag(local_search=None), 40_000)


def test_charges_and_forces_of_three_points_on_a_line():
    X, fitness = np.array([[0.0], [1.0], [3.0]]), np.array([0.0, 1.0, 3.0])
    q = np.exp([0, -1 / 4, -3 / 4])
    assert charges(fitness, 1) == pytest.approx(q)
    expected = [-q[1] - q[2] / 3, -q[1] - q[1] * q[2] / 2, -q[2] / 3 - q[1] * q[2] / 2]
    assert forces(X, fitness)[:, 0] == pytest.approx(expected)


def test_a_flat_or_coincident_population_has_finite_forces():
    assert charges(np.ones(3), 2).tolist() == [1, 1, 1]
    assert forces(np.ones((3, 2)), np.array([1.0, 2.0, np.inf])).tolist() == [[0, 0]] * 3


def test_the_published_move_keeps_the_best_point_and_the_box():
    rng = np.random.default_rng(0)
    U, fitness = rng.random((30, 4)), rng.random(30)
    moved = AllPairs(rng, np.ones(4)).propose(U, fitness)
    assert (moved == U).all(1).tolist() == (fitness == fitness.min()).tolist()
    assert ((moved >= 0) & (moved <= 1)).all()


def test_each_fish_picks_the_behaviour_that_its_visual_calls_for():
    U = np.array([[0.0], [0.02], [0.04], [0.5], [0.95], [0.96], [0.97], [0.98], [0.99], [1.0]])
    fitness = np.array([2.0, 3, 2, 0, 9, 1, 1, 1, 1, 1])
    school = afs.School(np.random.default_rng(0), visual=0.15, crowding=0.4)
    assert school.wanted_probes(U, fitness)[:, 0] == pytest.approx([0.03, 0.01])
    school.probe_fitness = np.array([1.0, 5.0])
    school.propose(U, fitness)
    expected = [afs.SWARMING, afs.CHASING, afs.RANDOM, afs.RANDOM, afs.SEARCHING, afs.RANDOM]
    assert school.behaviours[:6].tolist() == expected
