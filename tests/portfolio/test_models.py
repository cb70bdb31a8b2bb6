"""The search on kernel models: what it fits, where it opens the run, and what it gains."""

import zlib

import numpy as np
import pytest
from black_box import BlackBox, disc
from contexts import finish, knowledge_for
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.core.search import Point
from pymoo_al.models.kernel import GaussianProcesses
from pymoo_al.strategies.model_search import ModelSearch


@given(st.integers(0, 1000), st.floats(-200, 200))
def test_a_process_interpolates_at_any_scale_and_its_slopes_are_its_own(seed, decades):
    P = np.random.default_rng(seed).random((25, 2))
    Y = 10**decades * np.column_stack([np.exp(3 * P[:, 0]), np.sin(3 * P.sum(1))])
    Y[:5, 1] = np.nan
    model = GaussianProcesses(P, Y, np.zeros(2, dtype=bool))
    warped, p, steps = model.warp(Y[5:]), np.full(2, 0.5), 1e-3 * np.eye(2)
    size = np.ptp(warped, axis=0)
    assert (np.abs(model.values(P[5:]) - warped) < 0.05 * size).all()
    slopes = (model.values(p + steps) - model.values(p - steps)).T / 2e-3
    assert (np.abs(model.jacobian(p) - slopes) < 0.01 * size[:, None]).all()
    assert model.warp(np.zeros(2))[1] == pytest.approx(0, abs=1e-12)


def test_noise_gets_a_nugget_and_a_smooth_output_none():
    P = (rng := np.random.default_rng(0)).random((40, 2))
    Y = np.column_stack([P.sum(1) ** 2] * 2) + [0, 0.02] * rng.normal(size=(40, 1))
    nuggets = GaussianProcesses(P, Y, np.zeros(2, dtype=bool)).nuggets
    assert nuggets[0] == 0 < nuggets[1]


def meshed(values, x):
    """Errors of 0.1 %, which are the same at each call."""
    seeds = [zlib.crc32(point.tobytes()) for point in x.T.copy()]
    return values * (1 + 1e-3 * np.array([np.random.default_rng(s).normal() for s in seeds]))


def box(n):
    return {"xl": [1] * n, "xu": [10] * n}


@pytest.mark.parametrize(
    ("problem", "pays", "most"),
    [
        (BlackBox(lambda x: x.sum(0)), False, 3),
        (disc(), False, 4),
        (BlackBox(lambda x: np.cosh(x).sum(0)), None, 4),
        (BlackBox(lambda x: x.sum(0) + (7 * x[0]) % 1), None, 4),
        (BlackBox(lambda x: np.cosh(x).sum(0), **box(20)), False, 3),
        (
            BlackBox(
                lambda x: x[0], lambda x: [meshed(x.sum(0), x + k) for k in range(4)], **box(20)
            ),
            None,
            6,
        ),
    ],
    ids=["linear", "quadratic", "curved", "sawtooth", "many variables", "many and rough"],
)
def test_it_declines_where_the_sqp_is_cheaper(problem, pays, most):
    search, n = ModelSearch(knowledge := knowledge_for(problem)), problem.n_var
    finish(knowledge.context, search._test(np.full(n, 2.0), np.linspace(0.6, 0.9, n)))
    assert search._pays is pays and len(knowledge.context.history) <= most


@pytest.mark.parametrize(
    ("f", "is_rough"),
    [
        (lambda x: meshed(x.sum(0), x), True),
        (lambda x: x.sum(0).round(2), True),
        (lambda x: x.sum(0).round(5), False),
        (lambda x: 1e6 * (x.sum(0) - 4.002), False),
    ],
    ids=["mesh", "three digits", "six digits", "steep near zero"],
)
def test_two_tiny_steps_tell_roughness(f, is_rough):
    search, x = ModelSearch(knowledge := knowledge_for(BlackBox(f))), np.full(2, 2.001)
    point = Point(x, knowledge.context.evaluate(x[None])[0])
    assert finish(knowledge.context, search._is_rough(point)) == is_rough


def median_f(make, n_eval, seeds=5, **keywords):
    runs = [
        minimize(make(), EMAugLag(**keywords), ("n_eval", n_eval), seed=s) for s in range(seeds)
    ]
    return np.median([run.F[0] if run.success else np.inf for run in runs])


def test_a_cantilever_with_a_meshs_errors_and_collapses_in_sixty_evaluations():
    def cantilever():
        def load(x):
            return np.array([61, 37, 19, 7, 1]) @ x**-3.0

        def f(x):
            return np.where(load(x) > 2, np.nan, meshed(0.0624 * x.sum(0), x))

        return BlackBox(f, lambda x: [meshed(load(x), x) - 1 + 0 * f(x)], **box(5))

    assert median_f(cantilever, 60) < 1.02 * 1.33996


def test_a_jump_is_not_taken_for_a_slope():
    def sawtooth():
        def f(x):
            values = 1 - np.linspace(1, 2, 8) @ x / 12 + 0.08 * ((10 * x[0] + 7 * x[1]) % 1)
            return [float(f"{value:.6g}") for value in values]

        return BlackBox(f, lambda x: [(x**2).sum(0) / 8 - 0.6], xl=[0] * 8, xu=[1] * 8)

    assert median_f(sawtooth, 330, x0=np.full(8, 0.3)) < 0.235


def test_points_that_were_evaluated_before_replace_the_design():
    def make():
        return BlackBox(lambda x: np.cosh(x / 3 - 1).sum(0), **box(6))

    earlier = minimize(make(), EMAugLag(60), ("n_eval", 60), seed=9).pop
    assert median_f(make, 12, sampling=earlier) < 6.1
