import runpy
from pathlib import Path

import numpy as np
import pytest
from black_box import BlackBox, disc, reaches
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.local.sqp import rescaling

EXAMPLES = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "benchmark_scales.py"))
PROBLEMS, rate = EXAMPLES["PROBLEMS"], EXAMPLES["rate"]


def solves(case, n_eval, seed=1, **keywords):
    *definition, least = case
    target = least + 1e-6 * max(1, min(abs(least), 20))
    return reaches(BlackBox(*definition), EMAugLag(**keywords), target, n_eval, seed)


@pytest.mark.parametrize("name", PROBLEMS)
def test_bounds_that_say_nothing_about_the_scale(name):
    assert solves(PROBLEMS[name], 10_000)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(4, 15), st.floats(0.05, 0.95), st.sampled_from([np.tanh, np.arctan, np.log1p]))
def test_a_rate_of_any_size(decades, target, effect):
    case = rate(lambda k: effect(10**decades * k), target)
    assert solves(case, 1500) or solves(case, 3000, seed=2)


@pytest.mark.parametrize("name", ["tanh 1e-7", "ten decades", "Rosenbrock 1e6"])
def test_scales_are_found_in_batches_too(name):
    assert solves(PROBLEMS[name], 6000, batch_size=4)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_multipliers_hold_at_the_variables_own_scales(seed):
    def multipliers(problem):
        return minimize(problem, EMAugLag(), ("n_eval", 800), seed=seed).ieq_multipliers

    # At the bounds' scale, the rate is on its bound and the second constraint is active.
    tiny = BlackBox(
        lambda x: 1e12 * x[0] + (x[1] - 0.3) ** 2,
        lambda x: [np.exp(-1e12 * x[0]) - 0.5, 1e12 * x[0] - 5],
        xl=[0, 0],
        xu=[1, 1],
    )
    assert multipliers(tiny) == pytest.approx([2, 0], abs=1e-3)
    wide = BlackBox(
        lambda x: x[0] + x[1],
        lambda x: [-9 - x[0] - x[1], 1 - x[0], 2 - x[1]],
        xl=[-1e12] * 2,
        xu=[1e12] * 2,
    )
    assert multipliers(wide) == pytest.approx([0, 1, 1], abs=1e-3)


def test_the_box_moves_on_to_a_minimum_outside_it():
    # Either variable alone can move by only 1e-3, and the minimum is hundreds away.
    def f(x):
        return np.sqrt(1 + 1e6 * (x[0] - x[1]) ** 2) + 1e-6 * (x[0] + x[1] - 900) ** 2

    assert solves((f, None, None, [-1e9] * 2, [1e9] * 2, 1), 2000, x0=[0, 0])


def test_later_starts_find_other_basins_at_the_same_scale():
    def f(x):
        return ((x**2 - 1) ** 2 + 0.2 * x).sum(0)

    assert solves((f, None, None, [-1e9] * 2, [1e9] * 2, -0.4048), 1500, x0=[1, 1])


@pytest.mark.parametrize("make", [disc, lambda: BlackBox(lambda x: np.cosh(x - 1).sum(0))])
def test_a_well_scaled_problem_pays_nothing_for_its_first_minimum_and_little_later(
    make, monkeypatch
):
    def points():
        problem = make()
        minimize(problem, EMAugLag(), seed=1)
        return problem.seen

    seen = points()
    monkeypatch.setattr(rescaling.Rescaling, "_can_afford", lambda *_: False)
    plain = points()
    assert seen[:12] == plain[:12] and len(seen) < len(plain) + 100
