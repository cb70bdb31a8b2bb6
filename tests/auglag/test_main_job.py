import numpy as np
import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc, optimum, solves
from pymoo.optimize import minimize
from pymoo.termination.default import DefaultSingleObjectiveTermination

from pymoo_al import EMAugLag
from pymoo_al.problems import get_problem

CEILINGS = {
    "g01": 600, "g03": 2000, "g04": 60, "g05": 60, "g06": 60, "g07": 120, "g08": 2000, "g09": 400,
    "g10": 120, "g11": 100, "g12": 150, "g13": 2500, "g14": 1200, "g15": 200, "g16": 100,
    "g17": 5000, "g18": 800, "g19": 250, "g21": 600, "g22": 1500, "g23": 600, "g24": 250,
    "fp2.6": 400, "fp2.7(5)": 800, "fp2.8": 400, "fp5.4": 1000, "fp6.3": 1500, "fp7.2": 3000,
}  # fmt: skip


@pytest.mark.parametrize("name", CEILINGS)
def test_the_optimum_within_a_ceiling(name):
    relative = name.startswith("fp")
    assert solves(name, EMAugLag(), CEILINGS[name], 1e-4 * max(1, relative * abs(optimum(name))))


def test_many_valleys_need_the_population_and_the_default_stop_waits_for_it():
    settled = []
    result = minimize(
        get_problem("g02"), EMAugLag(), ("n_eval", 40_000), seed=1,
        callback=lambda algorithm: settled.append(algorithm.settled),
    )  # fmt: skip
    assert result.F[0] < -0.7
    assert max(settled) < 1


@pytest.mark.parametrize("name", ["g04", "g06", "g24"])
def test_the_default_stop_is_quick_on_an_easy_problem(name):
    result = minimize(get_problem(name), EMAugLag(), seed=1)
    assert result.F[0] <= optimum(name) + 1e-4
    assert result.algorithm.evaluator.n_eval <= 2000
    assert "unlikely to pay" in result.message


@pytest.mark.parametrize("termination", [DefaultSingleObjectiveTermination(), ("n_gen", 100)])
@pytest.mark.parametrize("name", ["g05", "g10", "g21"])
def test_pymoos_own_stops_leave_time_for_the_answer(name, termination):
    result = minimize(get_problem(name), EMAugLag(), termination, seed=1)
    assert result.F[0] <= optimum(name) + 1e-4


@pytest.mark.parametrize("f_unit", [1e-6, 1.0, 1e7])
@pytest.mark.parametrize(("g_unit", "h_unit"), [(1, 1), (1e-8, 1e3), (1e9, 1e-1)])
def test_multipliers_are_the_analytic_ones_in_any_units(f_unit, g_unit, h_unit):
    problem = BlackBox(
        lambda x: f_unit * (x[0] ** 2 + 2 * x[1] ** 2 + np.exp(x[2])),
        lambda x: [g_unit * (1 - x[0] ** 3), g_unit * (x[1] - 4)],
        lambda x: [h_unit * (x[1] + x[2] - 1)],
        xl=[-5] * 3,
        xu=[5] * 3,
    )
    result = minimize(problem, EMAugLag(), ("n_eval", 300), seed=1)
    x = result.X
    assert result.ieq_multipliers == pytest.approx([2 / (3 * x[0]) * f_unit / g_unit, 0], rel=1e-3)
    assert result.eq_multipliers == pytest.approx([-4 * x[1] * f_unit / h_unit], rel=1e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_multipliers_follow_the_answer_to_a_twin_minimum(seed):
    result = minimize(get_problem("g11"), EMAugLag(), ("n_eval", 2500), seed=seed)
    assert result.eq_multipliers == pytest.approx([1], rel=1e-3)


def test_there_are_no_multipliers_far_from_a_minimum():
    result = minimize(disc(), EMAugLag(x0=[0, 0]), ("n_eval", 3), seed=1)
    assert result.success and result.ieq_multipliers is None


@pytest.mark.parametrize("pop_size", [None, 12])
def test_x0_is_the_first_point_and_the_first_start(pop_size):
    def wells(x):  # the deep one is too narrow to be found by chance
        return 0.01 * (x**2).sum(0) - 2 * np.exp(-400 * ((x - 3) ** 2).sum(0))

    problem = BlackBox(wells)
    result = minimize(problem, EMAugLag(pop_size, x0=(3.02, 2.99)), ("n_eval", 80), seed=1)
    assert problem.seen[0] == (3.02, 2.99)
    assert result.F[0] < -1.81


@pytest.mark.parametrize("eq_tol", [1e-2, 1e-9])
def test_eq_tol_is_used_and_kept(eq_tol):
    problem = BlackBox(lambda x: x[0] + x[1], h=lambda x: [x[0] ** 2 + x[1] ** 2 - 2])
    result = minimize(problem, EMAugLag(eq_tol=eq_tol), ("n_eval", 200), seed=1)
    assert abs(result.H[0]) <= eq_tol and result.CV[0] == 0
    assert result.F[0] == pytest.approx(-2 - eq_tol / 2, abs=0.01 * eq_tol + 1e-9)


class WithGradients(BlackBox):
    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["dF"], out["dG"] = (np.exp(X) * np.arange(1, 21))[:, None], -np.ones_like(X)[:, None]


def test_gradients_are_used_unless_declined():
    def best(**keywords):
        problem = WithGradients(
            lambda x: np.arange(1, 21) @ np.exp(x), lambda x: [-x.sum(0)], None, [-3] * 20, [3] * 20
        )
        return minimize(problem, EMAugLag(**keywords), ("n_eval", 40), seed=1).F

    assert best()[0] == pytest.approx(20 * np.exp(np.log(np.arange(1, 21)).mean()), rel=1e-6)
    assert best(gradients=False) is None or best(gradients=False)[0] > 1.01 * best()[0]


class WithGradientOfF(BlackBox):
    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["dF"] = (np.exp(X) * np.arange(1, 21))[:, None]


def test_the_gradient_of_f_alone_saves_differences_where_the_constraints_are_linear():
    problem = WithGradientOfF(
        lambda x: np.arange(1, 21) @ np.exp(x), lambda x: [-x.sum(0)], None, [-3] * 20, [3] * 20
    )
    result = minimize(problem, EMAugLag(), ("n_eval", 80), seed=1)
    assert result.F[0] == pytest.approx(20 * np.exp(np.log(np.arange(1, 21)).mean()), rel=1e-6)


def test_the_trace_has_a_record_for_each_outer_iteration():
    result = minimize(disc(), EMAugLag(20), ("n_eval", 1500), seed=1)
    assert {"population", "polish", "fresh", "hop"} <= {record["step"] for record in result.trace}
    counts = [record["n_eval"] for record in result.trace]
    assert counts == sorted(counts) and counts[-1] <= 1500
    first = result.trace[0]
    assert (first["f"], first["violation"]) == (pytest.approx(DISC_OPTIMUM), 0)
    assert first["multipliers"] == pytest.approx([5**0.5 - 1], rel=1e-3)
    assert all(record["penalty"] > 0 for record in result.trace)


def test_a_hundred_variables_and_constraints():
    rng = np.random.default_rng(0)
    A, pull = rng.normal(size=(100, 100)) / 10, np.tile([0.0, 1.0], 50)
    problem = BlackBox(
        lambda x: np.logspace(0, 1, 100) @ (np.cosh(x) - 1) - pull @ A @ x,
        lambda x: A @ x + 0.005 * (x**2).sum(0) - (pull == 0)[:, None],
        xl=[-3] * 100,
        xu=[5] * 100,
    )
    assert minimize(problem, EMAugLag(), ("n_eval", 2500), seed=1).F[0] < 1e-5
