"""The built-in rivals get the whole budget, follow the seed, and really search."""

import numpy as np
import pytest
from compare_cases import Corner, only_run
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling

from pymoo_al.compare import compare

HANDLERS = ["feasibility first", "as penalty", "as objective", "adaptive epsilon", "SRES", "ISRES"]


def test_the_default_field_spends_exactly_its_budget():
    problem = Corner()
    runs = compare(problem, seeds=1, n_eval=257).runs
    assert [run["algorithm"] for run in runs] == ["EMAugLag", *HANDLERS, "SLSQP multistart"]
    assert [(run["n_eval"], run["error"]) for run in runs] == [(257, None)] * 8
    assert len(problem.seen) == 8 * 257
    assert runs[0]["success"] and runs[-1]["success"]


@pytest.mark.parametrize("name", [*HANDLERS, "SLSQP multistart"])
def test_the_seed_decides_the_run_and_the_global_generator_is_left_alone(name):
    def points(seed):
        problem = Corner()
        compare(problem, name, seeds=[seed], n_eval=150 if "RES" not in name else 450)
        return problem.seen

    state = np.random.get_state()
    assert points(0) == points(0) != points(1)
    assert all(np.array_equal(a, b) for a, b in zip(state, np.random.get_state()))


@pytest.mark.parametrize("name", HANDLERS)
def test_each_handler_comes_near_the_optimum_and_never_below_it(name):
    run = only_run("g24", name, n_eval=2500)
    assert run["f_opt"] - 1e-9 <= run["f"] <= run["f_opt"] + 0.06


def test_a_users_adaptive_handler_gets_a_tolerance_that_shrinks_with_the_budget():
    tolerances = []
    inner = DE(pop_size=10, callback=lambda a: tolerances.append(a.adapted_config["cv_eps"]))
    only_run(Corner(), AdaptiveEpsilonConstraintHandling(inner), n_eval=200)
    assert max(tolerances) > 0 == tolerances[-1]


def test_slsqp_is_a_strong_rival():
    ceilings = {"g04": 150, "g05": 150, "g07": 600, "g10": 500, "g11": 300, "g21": 1500}
    report = compare(list(ceilings), "SLSQP multistart", seeds=2, n_eval=3000, stop_at_target=True)
    for row in report.rows:
        assert row["success"] == 1 and row["evaluations"] <= ceilings[row["problem"]], row


def test_slsqp_uses_gradients_when_it_may():
    def cost(gradients):
        run = only_run("fp3.1", "SLSQP multistart", gradients=gradients, stop_at_target=True)
        return run["n_eval_to_target"]

    assert cost(True) < cost(False) / 2
