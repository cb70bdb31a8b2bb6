"""Each safeguard: what it finds out, and how far one descent gets with it and without it."""

import numpy as np
import pytest
from benchmark_cases import chance, named, worst
from black_box import DISC_OPTIMUM, BlackBox, disc
from descents import descend, without
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.safeguards import (
    FlagSafeguard,
    HiddenConstraintSafeguard,
    KinkSafeguard,
    NoiseSafeguard,
)

bowl, circle = disc().functions["F"], disc().functions["G"]


def test_a_smooth_problem_sets_none_of_them_off():
    descent = descend(disc(), [-3, 4])
    state = descent.state
    assert not (state.noise or len(state.bundle.rows) or state.box.hidden or len(state.flags))
    assert descent.context.notes == []


def test_noise_is_measured_and_the_differences_widen():
    problem = BlackBox(lambda x: bowl(x) + 1e-5 * chance(x.T))
    descent = descend(problem, [-3, 4])
    assert descent.state.noise.sizes[0] == pytest.approx(1e-5 / 12**0.5, rel=0.8)
    assert descent.state.noise.step > 1e-5 and descent.f < 1e-4
    plain = descend(problem, [-3, 4], safeguards=without(NoiseSafeguard))
    assert plain.f > 1e-4 or plain.n_eval > 2 * descent.n_eval


def test_rounded_inputs_are_noise_too():
    problem = BlackBox(lambda x: bowl(np.round(x, 4)), lambda x: circle(np.round(x, 4)))
    assert descend(problem, [-3, 4]).f < DISC_OPTIMUM + 1e-3
    assert descend(problem, [-3, 4], safeguards=without(NoiseSafeguard)).f > DISC_OPTIMUM + 0.1


def test_the_message_names_the_keyword_only_when_the_search_has_met_noise():
    rng = np.random.default_rng(0)
    random = BlackBox(lambda x: bowl(x) + 1e-3 * rng.normal(size=x.shape[1]), circle)
    assert "noisy=True" in minimize(random, EMAugLag(), ("n_eval", 200), seed=1).message
    assert "noisy" not in minimize(disc(), EMAugLag(), ("n_eval", 200), seed=1).message


@pytest.mark.parametrize("seed", range(4))
def test_it_is_named_too_when_the_noise_drowns_the_widest_differences(seed):
    rng = np.random.default_rng(seed)
    loud = BlackBox(lambda x: bowl(x) + rng.normal(size=x.shape[1]))
    assert "noisy=True" in minimize(loud, EMAugLag(), ("n_eval", 50), seed=seed).message
    cusp = BlackBox(lambda x: np.sqrt(np.abs(x - 0.3)).sum(0))
    assert "noisy" not in minimize(cusp, EMAugLag(), ("n_eval", 100), seed=seed).message


def test_the_row_with_a_kink_gets_cuts_that_lead_along_the_ridge():
    problem = worst(named("g07"))
    descent = descend(problem, [1] * 10)
    assert descent.state.bundle.rows.tolist() == [1] and descent.f < problem.f_opt + 1e-4
    assert descend(problem, [1] * 10, safeguards=without(KinkSafeguard)).f > problem.f_opt + 1e-2


def test_a_kink_in_the_objective():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    problem = BlackBox(lambda x: np.abs(turn @ (x - 1)).sum(0), xl=[-5] * 5, xu=[5] * 5)
    descent = descend(problem, [4, -3, 2, -4, 0])
    assert descent.state.bundle.rows.tolist() == [0] and descent.f < 1e-5


def test_the_edge_of_a_failing_region_becomes_a_plane():
    problem = BlackBox(lambda x: np.where(0.8 * x[0] + 0.6 * x[1] > 0, np.nan, bowl(x)))
    descent = descend(problem, [-4, 1])
    assert descent.state.box.hidden.normals[-1] == pytest.approx([0.8, 0.6], abs=1e-3)
    assert descent.f == pytest.approx(2.2**2, abs=1e-5)
    assert descend(problem, [-4, 1], safeguards=without(HiddenConstraintSafeguard)).f > 5


def test_a_jump_becomes_a_plane():
    problem = BlackBox(lambda x: bowl(x) + 1000 * (x[0] >= 1))
    descent = descend(problem, [-4, -3])
    assert descent.state.box.hidden.normals.tolist() == [[1, 0]]
    assert descent.f == pytest.approx(1, abs=1e-6)


def test_a_flag_is_told_from_a_smooth_limit_and_its_boundary_is_followed():
    problem = BlackBox(bowl, lambda x: [x[1] - 4, circle(x)[0] > 0])
    descent = descend(problem, [-0.3, 0.6])
    assert descent.state.flags.tolist() == [2] and descent.f < DISC_OPTIMUM + 1e-3
    assert descend(problem, [-0.3, 0.6], safeguards=without(FlagSafeguard)).f > DISC_OPTIMUM + 1e-2


def test_a_flag_with_three_faces_gets_three_planes():
    problem = BlackBox(lambda x: x.sum(0), lambda x: [x.min(0) < 0.8], xl=[0] * 3, xu=[1] * 3)
    descent = descend(problem, [0.99, 0.9, 0.85])
    assert descent.f < 2.4 + 1e-3 and descent.n_eval < 400


def test_a_limit_that_is_zero_where_it_holds_is_no_flag():
    problem = BlackBox(bowl, lambda x: np.maximum(circle(x), 0))
    result = minimize(problem, EMAugLag(x0=[0, 0]), ("n_eval", 600), seed=1)
    assert result.F[0] < DISC_OPTIMUM + 1e-4


def test_rounding_is_looked_for_at_a_later_start_where_f_looks_flat():
    pattern = JacobianPattern()
    descend(BlackBox(bowl), [-3, 4], pattern=pattern)
    rounded = BlackBox(lambda x: bowl(x).round(3))
    assert descend(rounded, [-3.123, 4.0771], pattern=pattern).state.noise
