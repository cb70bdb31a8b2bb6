import numpy as np
import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_al import EM, AugLag, EMAugLag, HookeJeeves, RandomLine
from pymoo_al.inner.published_em import AllPairs, charges, forces


@pytest.mark.parametrize(("search", "tolerance"), [(HookeJeeves(), 1e-4), (RandomLine(), 1e-2)])
def test_the_em_paper_solves_a_small_problem(search, tolerance):
    result = minimize(disc(), EMAugLag.paper(local_search=search), ("n_eval", 15_000), seed=1)
    assert result.F[0] == pytest.approx(DISC_OPTIMUM, abs=tolerance)


def test_the_papers_limits_and_population_size():
    problem = disc()
    result = minimize(problem, EMAugLag.paper(max_outer=3, max_inner=2, local_search=None), seed=1)
    assert len(result.trace) == 3 and "3 outer iterations" in result.message
    assert problem.sizes == [20] + [19] * 8  # min(200, 10 n), and the best point stays put


def test_an_interior_first_iterate_does_not_end_the_run():
    problem = BlackBox(lambda x: (x**2).sum(0), lambda x: [x[0] - 100])
    result = minimize(problem, EMAugLag.paper(max_inner=2), seed=1)
    assert 1 < len(result.trace) < 50 and result.F[0] < 1e-10


def test_the_run_stops_at_an_iterate_that_is_feasible_to_the_papers_tolerance():
    """If it went on, ρ would be halved until the iterates left the feasible region again."""
    result = minimize(get_problem("g1"), EMAugLag.paper(20, max_inner=3), seed=1)
    assert "complementarity" in result.message and result.trace[-1]["violation"] < 1e-5
    assert len(result.trace) < 25 and result.F[0] == pytest.approx(result.trace[-1]["f"], abs=1e-3)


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


def test_the_mechanism_alone_moves_all_but_the_best_point_along_their_forces():
    problem = BlackBox(lambda x: (x**2).sum(0))
    result = minimize(problem, EM.paper(), ("n_gen", 2), seed=1)
    X = np.array(problem.seen[:20])
    assert problem.sizes == [20, 19] and result.algorithm.evaluator.n_eval == 39
    expected = np.sign(forces(X, (X**2).sum(1)))
    expected[(X**2).sum(1).argmin()] = 0
    assert np.array_equal(np.sign(result.pop.get("X") - X), expected)


def test_the_mechanism_as_an_inner_algorithm():
    result = minimize(disc(), AugLag(EM.paper(10)), ("n_eval", 300), seed=1)
    assert result.F[0] == pytest.approx(DISC_OPTIMUM, abs=1e-6) and len(result.pop) == 10
