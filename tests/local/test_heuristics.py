"""Each of the SQP's heuristics on a problem where it pays, against the same runs without it."""

import numpy as np
import pytest
from benchmark_cases import Case, extra, hanging_chain, named, network
from benchmark_costs import curved, response_surface
from benchmark_heuristics import main, switched_off
from black_box import BlackBox
from descents import cost, descend
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo_al.local.sqp.safeguards.flag_detection import FlagDetector

from pymoo_al import EMAugLag
from pymoo_al.core.search import run_blocking
from pymoo_al.local.sqp.hessian import DampedBFGS
from pymoo_al.local.sqp.merit import exact_penalty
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
    return sum(cost(case, target, budget, seed) for seed in range(1, seeds + 1))


# The problem, the budget, the number of seeds, and the least factor that the heuristic saves.
GAINS = {
    "second-order correction": (lambda: curved(named("g22")), 1200, 3, 1.1),
    "refined step": (lambda: response_surface(40), 900, 6, 1.03),
    "retry beside a failed point": (lambda: extra()["g21 flaky"], 400, 12, 1.08),
    "second-order predictor": (lambda: named("g10"), 300, 5, 1.05),
    "back-off": (lambda: curved(named("g07")), 300, 3, 1.05),
    "self-scaling": (lambda: curved(named("g19")), 700, 2, 1.3),
    "entry models": (lambda: named("g19"), 400, 2, 1.3),
    "Broyden's update": (lambda: curved(named("g21")), 300, 3, 1.2),
    "wide subproblem": (lambda: hanging_chain(70), 1800, 1, 1.2),
    "damped restoration": (lambda: network(40), 400, 2, 2),
    "probe for a worst-of limit": (lambda: worst_of(10), 500, 2, 1.5),
    "polyhedral cuts": (lambda: worst_of(14), 700, 6, 1.1),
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


def test_a_restart_at_a_kink_gains_digits():
    case = extra()["welded beam worst"]
    starts = np.random.default_rng(0).uniform(case.xl, case.xu, (3, 4))

    def largest_error():
        return max(descend(case, x0, 600).f for x0 in starts) - case.f_opt

    usual = largest_error()
    with switched_off("restart"):
        assert 3 * usual < largest_error()


def test_the_exact_hessian_of_a_concave_quadratic_leads_to_a_vertex_sooner(monkeypatch):
    usual = total_cost(named("fp2.3"), 400, 4)
    monkeypatch.setattr(DampedBFGS, "offer_exact", lambda *arguments: None)
    assert 1.2 * usual < total_cost(named("fp2.3"), 400, 4)


def test_a_bent_step_is_shortened_along_its_arc(monkeypatch):
    problem = get_problem("g17")  # its four equalities are sines and cosines
    starts = np.random.default_rng(0).uniform(problem.xl, problem.xu, (10, 6))

    def spent():
        return sum(descend(problem, x0).n_eval for x0 in starts)

    usual = spent()
    monkeypatch.setattr(Direction, "shortened", lambda direction, share: share * direction.step)
    assert 1.15 * usual < spent()


@pytest.mark.parametrize(("name", "seed"), [("g12", 1033), ("g07", 1040)])
def test_a_descent_does_not_creep_on_a_wrong_entry_model(name, seed):
    """In g12 the model is that of another sphere, and in g07 it is just within its tolerance."""
    case = named(name)
    assert cost(case, case.f_opt + 1e-4, 400, seed) < 200


def test_waves_are_not_taken_for_kinks():
    case = named("g08")
    starts = np.random.default_rng(0).uniform(case.xl, case.xu, (60, 2))
    assert sum(len(descend(case, x0, 15).state.bundle.rows) for x0 in starts) <= 1


def test_a_merit_weight_rises_at_once_and_falls_by_halves():
    state = descend(BlackBox(lambda x: x[0], lambda x: [1 - x[0]]), [3, 3]).state
    state.merit_weights, norms = np.array([8.0]), np.ones(1)
    assert exact_penalty(state, norms, np.array([2.0]))[1] == pytest.approx([5.5])
    assert exact_penalty(state, norms, np.array([20.0]))[1] == pytest.approx([30])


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
    boundary = FlagBoundary(state, Trials(state.box, state.iterate.point), FlagDetector(2, 1), 1)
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
    assert float(capsys.readouterr().out.split("|")[-2]) > 1.1
