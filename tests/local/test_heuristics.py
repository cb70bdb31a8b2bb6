"""Each of the SQP's heuristics on a problem where it pays, against the same runs without it."""

import numpy as np
import pytest
from benchmark_cases import Case, extra, named, network
from benchmark_costs import response_surface
from benchmark_heuristics import main, switched_off
from benchmark_populations import without
from black_box import BlackBox
from descents import cost, descend
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_al import EMAugLag
from pymoo_al.core.search import run_blocking
from pymoo_al.local.sqp.hessian import DampedBFGS
from pymoo_al.local.sqp.safeguards.flag_planes import FlagBoundary
from pymoo_al.local.sqp.state import Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.half_spaces import HalfSpaces


def worst_of(n):
    def values(X):
        return X.sum(1), -20 - X.min(1, keepdims=True), X[:, :0]

    return Case(values, [-100] * n, [100] * n, -20 * n)


def total_cost(case, budget, seeds):
    target = case.f_opt + 1e-4 * max(1, abs(case.f_opt))
    return sum(
        cost(case, target, budget, seed, lambda: without("ModelSearch")) for seed in range(seeds)
    )


# The problem, the budget, the number of seeds, and the least factor that the heuristic saves.
# Smaller gains drown in the luck of a few seeds, and are left to the benchmark.
GAINS = {
    "Jacobian pattern": (lambda: named("g19"), 400, 3, 1.2),
    "damped restoration": (lambda: network(40), 1000, 3, 1.1),
    "probe for a worst-of limit": (lambda: worst_of(10), 500, 5, 1.1),
}


@pytest.mark.parametrize("name", GAINS)
def test_it_saves_evaluations(name):
    make, budget, seeds, factor = GAINS[name]
    usual = total_cost(make(), budget, seeds)
    with switched_off(name):
        assert factor * usual < total_cost(make(), budget, seeds)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_descent_from_outside_that_is_cut_short_has_a_good_feasible_point(seed):
    def answer():
        return minimize(response_surface(40), EMAugLag(), ("n_eval", 160), seed=seed).F

    assert answer()[0] < 1.02
    with switched_off("projection on the way"):
        assert answer() is None


def test_descents_on_a_worst_of_limit_get_four_digits():
    case = extra()["welded beam worst"]
    starts = np.random.default_rng(0).uniform(case.xl, case.xu, (3, 4))
    assert np.median([descend(case, x0, 600).f for x0 in starts]) < case.f_opt + 1e-4


def test_the_exact_hessian_is_convexified_only_across_the_active_constraints():
    model = DampedBFGS(np.eye(2))
    model.offer_exact(np.diag([-3.0, 5.0]), np.array([[1.0, 0]]), f_scale=1.0)
    assert model.matrix == pytest.approx(np.diag([0.1, 5]))


def test_a_bent_step_is_shortened_along_its_arc(monkeypatch):
    problem = get_problem("g17")  # its four equalities are sines and cosines
    starts = np.random.default_rng(0).uniform(problem.xl, problem.xu, (10, 6))

    def spent():
        return sum(descend(problem, x0).n_eval for x0 in starts)

    usual = spent()
    monkeypatch.setattr(Direction, "shortened", lambda direction, share: share * direction.step)
    assert 1.15 * usual < spent()


@pytest.mark.parametrize("name", ["g12", "g07"])
def test_a_descent_does_not_creep_on_a_wrong_pattern(name):
    """In g12 the model is that of another sphere, and in g07 it is just within its tolerance."""
    case = named(name)
    starts = np.random.default_rng(0).uniform(case.xl, case.xu, (20, case.n_var))
    assert max(descend(case, x0).n_eval for x0 in starts) < 400


def test_waves_are_not_taken_for_kinks():
    case = named("g08")
    starts = np.random.default_rng(0).uniform(case.xl, case.xu, (60, 2))
    assert sum(len(descend(case, x0, 15).state.bundle.rows) for x0 in starts) <= 1


def test_bfgs_is_scaled_up_only_at_first():
    model, along = DampedBFGS(np.eye(2)), np.array([1.0, 0])
    for _ in range(3):
        model.update(along, 2 * model.matrix @ along)
    across = model.matrix[1, 1]
    model.update(along, 2 * model.matrix @ along)
    assert across > 2 and model.matrix[1, 1] == pytest.approx(across)
    model.update(along, model.matrix @ along / 2)
    assert model.matrix[1, 1] < 0.8 * across


def test_a_flags_plane_is_turned_for_fewer_evaluations_than_one_for_each_variable():
    normal = np.arange(1, 13) / np.linalg.norm(np.arange(1, 13))
    problem = BlackBox(
        lambda x: 0 * x[0], lambda x: [normal @ (x - 0.5) > 0], None, [0] * 12, [1] * 12
    )
    descent, centre = descend(problem, 0.5 - 1e-3 * normal), np.full(12, 0.5)
    state, spent = descent.state, descent.n_eval
    tangent = (np.eye(12)[0] - normal[0] * normal) / np.sqrt(1 - normal[0] ** 2)
    wrong = np.cos(0.1) * normal - np.sin(0.1) * tangent
    planes = HalfSpaces.none(12).with_plane(centre, wrong, 1)
    boundary = FlagBoundary(state, Trials(state.box, state.iterate.point), 1)
    turned = run_blocking(
        descent.context, boundary.turned(planes, centre + 0.3 * tangent + 0.03 * normal)
    )
    assert (
        turned.normals[0] == pytest.approx(normal, abs=0.02) and descent.context.spent - spent < 12
    )


def test_steps_keep_inside_a_limit_beyond_which_the_problem_fails():
    def f(x):
        return np.where((x**2).sum(0) > 1.001, np.nan, x.sum(0))

    problem = BlackBox(f, lambda x: [(x**2).sum(0) - 1], None, [-2] * 6, [2] * 6)
    descent = descend(problem, [0.9, 0, 0, 0.3, 0, 0])
    assert descent.state.keeps_inside and descent.f == pytest.approx(-(6**0.5), abs=1e-4)


def test_the_benchmark_of_the_heuristics(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["benchmark_heuristics.py", "--quick"])
    main()
    assert 0.3 < float(capsys.readouterr().out.split("|")[-2]) < 5
