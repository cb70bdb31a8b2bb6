"""Each of our additions to the paper, on a case that fails without it."""

from itertools import islice

import numpy as np
import pytest
from novel_cases import Formula, disc
from pymoo.optimize import minimize

from pymoo_al import LagrangianFlow, Novel
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.papers.novel import stages
from pymoo_al.problems import get_problem


def flow_from_a_random_start(name, seed, budget, **keywords):
    problem = get_problem(name)
    x0 = problem.xl + np.random.default_rng(seed).random(problem.n_var) * (problem.xu - problem.xl)
    return minimize(problem, LagrangianFlow(x0, **keywords), ("n_eval", budget))


def test_a_soft_start_keeps_a_very_infeasible_flow_from_getting_stiff():
    result = flow_from_a_random_start("fp3.1", 1, budget=800)
    assert "converged" in result.message and result.F[0] == pytest.approx(7049.248)


def test_the_multipliers_are_frozen_while_the_constraint_scale_rises():
    # With lambda = 0, the estimate is 2 h times the square of the scale, which ramps from 1 to 15.
    problem = Formula(lambda x: x[0], h=[lambda x: x[0] - 0.5], xl=[0], xu=[1])
    trace = minimize(problem, LagrangianFlow([1.0]), ("n_eval", 300)).trace
    t, x, estimate = np.array([(r["t"], r["f"], r["multipliers"][0]) for r in trace]).T
    without_lambda = 2 * (x - 0.5) * (15 - 14 * np.exp(-10 * t)) ** 2
    assert estimate[t < 0.5] == pytest.approx(without_lambda[t < 0.5], abs=1e-3)
    assert estimate[-1] == pytest.approx(-1, abs=0.01) != without_lambda[-1]


def test_the_hessian_model_lets_a_stiff_flow_converge():
    result = flow_from_a_random_start("fp4.7", 1, budget=500)
    assert "converged" in result.message and result.F[0] == pytest.approx(-16.739, abs=1e-3)


@pytest.mark.parametrize("slope", [1e7, 1e8, 1e9])
@pytest.mark.parametrize("x0", [[0.5, 0.9], [0.83, 0.4]])
def test_the_steps_grow_along_a_linear_objective(slope, x0):
    problem = Formula(lambda x: slope * x[0] + (x[1] - 0.3) ** 2, xl=[0, 0], xu=[1, 1])
    assert minimize(problem, LagrangianFlow(x0), ("n_eval", 250)).X[0] < 0.01


def test_a_steep_slope_against_a_bound_does_not_set_the_scale():
    problem = Formula(lambda x: 1e6 * x[0] + (x[1] - 0.3) ** 2, xl=[0, 0], xu=[1, 1])
    result = minimize(problem, LagrangianFlow([0.5, 0.9]), ("n_eval", 600))
    assert result.F[0] < 1e-10


def test_the_scale_follows_an_objective_that_flattens():
    problem = Formula(lambda x: np.exp(20 * x[0]) + (x[0] + 1) ** 2 + (x[1] - 1) ** 2)
    result = minimize(problem, LagrangianFlow([2, -1]), ("n_eval", 2000))
    assert pytest.approx([-1, 1], abs=1e-3) == result.X


def test_a_constraint_is_scaled_by_its_violation_where_that_exceeds_its_gradient():
    # Only x = 1 and beyond is feasible. At 0.1 the gradient is a 500th of the violation.
    problem = Formula(lambda x: x[0], g=[lambda x: 1 - x[0] ** 5])
    first = minimize(problem, LagrangianFlow([0.1, 0], inequalities="slack"), ("n_eval", 9)).trace[
        0
    ]
    # The estimate is g, times the square of its scale 1 / g, over f's scale 1 / 4.
    assert first["multipliers"][0] == pytest.approx(4, rel=1e-3)


def test_the_first_step_suits_a_very_stiff_start():
    problem = Formula(lambda x: x[0], g=[lambda x: 100 * (1 - x[0])], xl=[-2], xu=[2])
    result = minimize(problem, LagrangianFlow([-2], bounds="constraints"), ("n_eval", 300))
    assert result.trace[-1]["max_violation"] < 200 and np.abs(problem.seen).max() < 3


def test_a_conversion_that_fails_to_hold_a_concave_objective_is_undone():
    result = flow_from_a_random_start(
        "fp2.1", 1, budget=3000, bounds="constraints", weight=0.1, adapt_weight=False
    )
    assert "diverged" not in result.message and result.trace[-1]["max_violation"] < 1


def test_a_diverging_flow_begins_anew_at_half_the_weight():
    problem = Formula(lambda x: -4 * x[0] ** 2, xl=[-1], xu=[1])
    flow = LagrangianFlow([0.5], inequalities="slack", bounds="constraints")
    trace = minimize(problem, flow, ("n_eval", 800)).trace
    assert [record["w"] for record in trace if record["t"] == 0][:2] == [1, 0.5]


def test_a_flow_under_way_already_gives_a_feasible_point():
    result = minimize(get_problem("g06"), Novel(), ("n_eval", 150), seed=1)
    assert result.success


def test_starts_lie_inside_the_box_where_every_vertex_is_a_minimum():
    # A start with a coordinate on its lower bound would stay there, held by the root's slope.
    problem = Formula(lambda x: np.sqrt(x).sum() - 1.2 * (x**8).sum(), xl=[0, 0], xu=[1, 1])
    starts = [x for _, x in first_starts(problem, 12)]
    assert np.min(starts) >= 0.0199 and np.max(starts) <= 0.98


def test_starts_keep_apart_where_the_stages_agree():
    starts = np.array([x for _, x in first_starts(disc(), 6)])
    gaps = np.abs(starts[:, None] - starts).max(2)[np.triu_indices(6, 1)]
    assert gaps.min() >= 0.1


def test_a_stage_that_stands_on_a_failed_point_enters_from_its_leader():
    problem = Formula(lambda x: np.nan if x[0] < 1 else x @ x)
    starts = np.array([x for _, x in first_starts(problem, 12)])
    assert starts[0, 0] < 1 and (starts[:, 0] >= 1).sum() >= 6


def first_starts(problem, count):
    found = []

    class Starts(Novel):
        def _follow_flows(self, context):
            yield from ()
            box = UnitBox(context, context.space.xl)
            found.extend(islice(stages.starts(box, self._settings, 3), count))
            return "the starts are known"

    minimize(problem, Starts(), seed=2)
    return found
