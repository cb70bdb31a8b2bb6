"""What a noisy run claims, against the true means."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_cases import Noisy, disc
from simulated import solve

from pymoo_al import EMAugLag
from pymoo_al.core.confidence import Confidence
from pymoo_al.core.feasibility import Constraints
from pymoo_al.models.regression import fit

ROOT = Path(__file__).parents[2]
BENCHMARK = str(ROOT / "examples" / "benchmark_noisy.py")


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("ball", "heavy tails"),
        ("exponentials", "only f"),
        ("valley", "tiny"),
        ("circle", "uneven"),
        ("circle", "only f"),
        ("wells", "normal"),
        ("cliff", "large"),
        ("mixed", "crashes"),
        ("knapsack", "normal"),
    ],
)
def test_kinds_of_problem_and_noise(name, noise):
    verdict = runpy.run_path(BENCHMARK)["judge"](name, noise, 1, 900)
    assert verdict["feasible"] and verdict["gap"] < 1.5


def test_any_budget_gives_an_honest_answer():
    scores, feasible = [], []
    for budget in range(1, 120, 3):
        result = solve(problem := Noisy(seed=budget, noise=0.2), EMAugLag(noisy=True), budget)
        assert sum(problem.sizes) == budget and result.success == (result.X is not None)
        if result.success:
            truth = problem.truth(result)
            feasible.append(truth[1] <= 0)
            scores += list((np.r_[result.F, result.G] - truth) / np.r_[result.F_se, result.G_se])
    assert len(feasible) > 35 and np.mean(feasible) >= 0.95
    assert abs(np.mean(scores)) < 0.4 and 0.7 < np.std(scores) < 1.5


class SkipsOffTheSphere(Noisy):
    """The optimum is -3."""

    def __init__(self, noise_of_h, eq_tol):
        super().__init__(None, np.array([0.03, noise_of_h]), n_var=3, n_ieq_constr=0, n_eq_constr=1)
        self.means, self.eq_tol = lambda X: np.c_[X @ [1, 2, 2], (X**2).sum(1) - 1], eq_tol

    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["F"] = np.where(np.abs(out["H"]) <= self.eq_tol, out["F"], np.nan)


@pytest.mark.parametrize(("noise_of_h", "eq_tol"), [(0, 1e-4), (0.003, 0.01)])
def test_skipped_draws_lead_along_a_curved_equality(noise_of_h, eq_tol):
    problem = SkipsOffTheSphere(noise_of_h, eq_tol)
    f, h = problem.truth(solve(problem, EMAugLag(noisy=True, eq_tol=eq_tol), 200))
    assert f == pytest.approx(-3, abs=0.03) and abs(h) <= eq_tol


@pytest.mark.filterwarnings("error")
def test_a_long_run_of_failures_at_the_start():
    def means(X):
        return Noisy().means(X) + (np.nan if sum(problem.sizes) < 60 else 0)

    f, g = (problem := Noisy(means)).truth(solve(problem, EMAugLag(noisy=True), 300))
    assert f < -1.2 and g <= 0


def test_lucky_draws_do_not_make_a_problem_feasible():
    problem = Noisy(lambda X: np.column_stack([X[:, 0], 0.02 + X[:, 1] ** 2]))
    result = solve(problem, EMAugLag(noisy=True), 600, return_least_infeasible=True)
    assert not result.success and result.CV > 0 and result.G_se > 0
    assert "No point is feasible with 95 % confidence: the best one has G[0]" in result.message


def test_draws_of_a_pass_or_fail_that_agree_by_chance_prove_nothing():
    rng = np.random.default_rng(0)

    def draws(X):  # the chance of failing is 0.3, and may be 0.1
        return np.column_stack([X[:, 0], (rng.random(len(X)) < 0.3) - 0.1])

    for seed in range(15):
        assert not solve(Noisy(draws, 0.0), EMAugLag(noisy=True), 5 + 2 * seed, seed).success


def test_a_box_that_is_far_too_wide():
    def means(X):
        return np.column_stack([X.sum(1), (X * X).sum(1) + 0.1 * X[:, 0] ** 4 - 1])

    f, g = (problem := Noisy(means, xl=-700, xu=1000)).truth(
        solve(problem, EMAugLag(noisy=True), 700)
    )
    assert f < -1.3 and g <= 0


def test_twenty_variables_that_all_interact():
    Q = np.linalg.qr(np.random.default_rng(5).normal(size=(20, 20)))[0]
    problem = Noisy(
        lambda X: ((X - 0.5) @ Q) ** 2 @ np.logspace(-1, 1, 20)[:, None], n_var=20, n_ieq_constr=0
    )
    assert problem.truth(solve(problem, EMAugLag(noisy=True), 1500))[0] < 0.05


def test_a_single_draw_proves_nothing():
    result = solve(Noisy(), EMAugLag(noisy=True), 1, return_least_infeasible=True)
    assert not result.success and result.G < 0 and result.F_se == np.inf


def test_without_noise_the_answer_is_exact():
    result = solve(problem := Noisy(noise=0.0), EMAugLag(noisy=True), 120)
    assert result.F[0] == problem.truth(result)[0] == pytest.approx(-np.sqrt(2), abs=1e-6)
    assert result.F_se == result.G_se == 0
    assert result.ieq_multipliers == pytest.approx([0.7071], abs=1e-3)


def test_the_risks_of_all_constraints_add_up():
    """Each of ten constraints passes alone, by 2.2 standard errors."""
    V = np.tile([[1.0], [-1.0]], (50, 11)) - 0.22
    one = Confidence(Constraints(1, 0, 1e-4)).estimate(np.zeros(1), V[:, :2], np.ones(2))
    ten = Confidence(Constraints(10, 0, 1e-4)).estimate(np.zeros(1), V, np.ones(11))
    assert one.is_feasible and not ten.is_feasible


def test_trying_again_and_again_does_not_pass_a_point_on_the_limit():
    rng, n_passed = np.random.default_rng(0), 0
    for _ in range(150):
        judge, draws = Confidence(Constraints(1, 0, 1e-4)), rng.normal(size=(15, 20, 2))
        n_passed += any(judge.estimate(np.zeros(1), V, np.ones(2)).is_feasible for V in draws)
    assert n_passed <= 12


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 1000), st.floats(-8, 8))
def test_the_regression_recovers_any_quadratic(d, seed, decades):
    rng = np.random.default_rng(seed)
    Z, A, b = rng.uniform(-1, 1, (200, d)), rng.normal(size=(d, d)), rng.normal(size=d)
    y = 10**decades * (np.sum(Z @ A * Z, axis=1) + Z @ b + 3)
    model = fit(Z, y[:, None], np.ones(200), np.zeros(1))
    assert model.jacobian(Z[0])[0] / 10**decades == pytest.approx((A + A.T) @ Z[0] + b, abs=1e-4)


def test_an_outlier_does_not_bend_the_regression():
    Z = (rng := np.random.default_rng(0)).uniform(-1, 1, (300, 2))
    y = Z[:, 0] + 0.1 * rng.normal(size=300) + 100 * (np.arange(300) == 0)
    model = fit(Z, y[:, None], np.ones(300), np.full(1, 0.1))
    assert np.abs(model.values(Z)[:, 0] - Z[:, 0]).mean() < 0.1


def test_the_benchmark_in_quick_mode(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [BENCHMARK, "--quick"])
    runpy.run_path(BENCHMARK, run_name="__main__")
    assert "| all | 100% | 100% |" in capsys.readouterr().out


@pytest.mark.parametrize("n_eval", [5, 8, 13, 30, 77])
def test_without_noise_the_best_point_is_never_dropped(n_eval):
    seen = []

    def rastrigin(X):
        seen.extend(f := (X**2 + 10 - 10 * np.cos(2 * np.pi * X)).sum(1))
        return np.column_stack([f, X[:, 0] - 4.87654321])

    result = solve(Noisy(rastrigin, 0.0, n_var=5, xl=-5.0, xu=5.0), EMAugLag(noisy=True), n_eval)
    assert result.success and result.F[0] == min(seen) == 0


@pytest.mark.parametrize("unit", [1e-170, 1e160])
def test_standard_errors_of_any_size(unit):
    problem = Noisy(lambda X: unit * disc(X), 0.05 * unit)
    result = solve(problem, EMAugLag(noisy=True), 500)
    assert result.success and problem.truth(result)[0] / unit < -1.25
    assert 1e-3 < result.F_se[0] / unit < 0.05 and 1e-3 < result.G_se[0] / unit < 0.05
