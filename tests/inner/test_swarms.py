import numpy as np
import pytest
from black_box import DISC_OPTIMUM, disc, optimum, reaches, solves
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_al import AFS, EM, AFSAugLag, EMAugLag
from pymoo_al.inner import afs, em
from pymoo_al.inner import published_fish as fish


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
    assert any(solves(name, EMAugLag(local_search=None), 20_000, seed=seed) for seed in (1, 2, 3))


def test_em_alone_finds_the_best_of_the_many_basins_of_g02():
    """The second best has f = -0.7949."""
    method = EMAugLag(local_search=None)
    assert any(reaches(get_problem("g2"), method, -0.796, 25_000, seed) for seed in (1, 2, 3))


def test_better_partners_attract_and_worse_ones_repel_each_by_its_charge():
    U = np.zeros((4, 3))
    partners, partner_ranks = np.tile(np.eye(3), (4, 1, 1)), np.tile([0, 1, 3], (4, 1))
    charge = np.exp([0, -1 / 4, -3 / 4])
    force = em.forces(U, np.arange(4), partners, partner_ranks)
    assert force[2] == pytest.approx([1, 1, -1] * charge / charge.mean())


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_a_move_of_em_is_along_the_force_of_its_three_partners(seed):
    rng = np.random.default_rng(seed)
    U, ranks = 0.5 + 0.01 * rng.random((12, 5)), rng.permutation(12)
    mechanism = em.SampledForces(np.random.default_rng(seed), 0.7, 0.3)
    partners = em.SampledForces(np.random.default_rng(seed), 0.7, 0.3)._draw_partners(ranks, 12)
    moves = mechanism.propose(U, ranks**3.0) - U
    for u, rank, drawn, move, length in zip(U, ranks, partners, moves, mechanism.lengths):
        charge = np.exp(-drawn / 12)
        force = (np.sign(rank - drawn) * charge) @ (U[np.argsort(ranks)[drawn]] - u) / charge.mean()
        assert move == pytest.approx(np.where(move != 0, length * force, 0), abs=1e-12)
    assert moves.any(1).sum() >= 11


def test_the_settings_of_em_adapt_slowly_until_the_population_has_contracted():
    def change_of_length(spread):
        rng = np.random.default_rng(0)
        mechanism, U, fitness = (
            em.SampledForces(rng, 0.7, 0.3),
            spread * rng.random((9, 3)),
            np.arange(9.0),
        )
        trials = mechanism.propose(U, fitness)
        mechanism.lengths[:], mechanism.shares[:] = 0.2, 0.0
        mechanism.select(U, fitness, trials, fitness - 1)
        assert mechanism.mean_share == (0.3 if spread == 1 else 0.8) and len(mechanism.archive) == 9
        return mechanism.mean_length - 0.7

    assert [change_of_length(1), change_of_length(0.01)] == pytest.approx([-0.005, -0.1])


def test_each_fish_picks_the_behaviour_that_its_visual_calls_for():
    U = np.array([[0.0], [0.02], [0.04], [0.5], [0.95], [0.96], [0.97], [0.98], [0.99], [1.0]])
    fitness = np.array([2.0, 3, 2, 0, 9, 1, 1, 1, 1, 1])
    school = afs.AdaptiveFish(np.random.default_rng(0), visual=0.15, crowding=0.4)
    assert school.wanted_probes(U, fitness)[:, 0] == pytest.approx([0.03, 0.01])
    school.probe_fitness = np.array([1.0, 5.0])
    school.propose(U, fitness)
    expected = [fish.SWARMING, fish.CHASING, fish.RANDOM, fish.RANDOM, fish.SEARCHING, fish.RANDOM]
    assert school.behaviours[:6].tolist() == expected
