import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymoo_al.core.search import Point
from pymoo_al.papers.novel import terms
from pymoo_al.papers.novel.conversion import Conversions
from pymoo_al.papers.novel.flow_problem import Linearization
from pymoo_al.papers.novel.hessian import SecantHessian
from pymoo_al.papers.novel.lagrangian import WeightedLagrangian
from pymoo_al.papers.novel.stages import first_apart
from pymoo_al.papers.novel.trace_function import TraceFunction
from pymoo_al.papers.novel.weight import WeightRule

IS_EQUALITY = np.array([False, False, True])


def linearise(x):
    """f, two g and one h, and their Jacobian."""
    a, b = x
    values = [a**2 * b, a**2 + b**2 - 1, a - b, np.sin(a) + b]
    return np.array(values), np.array([[2 * a * b, a**2], [2 * a, 2 * b], [1, -1], [np.cos(a), 1]])


def slopes(function, x, step=1e-7):
    return [(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))]


def vectors(size, low, high):
    return st.lists(st.floats(low, high), min_size=size, max_size=size).map(np.array)


def test_slack_lagrangian_by_hand():
    # 0.5 * 4 + (3² - 1²) / 2 + (0 - 2²) / 2 + (3 * -2 + 2²)
    value = WeightedLagrangian("slack", IS_EQUALITY, 0.5).value(
        np.array([4, 2, -5, -2]), np.array([1, 2, 3])
    )
    assert value == pytest.approx(2 + 4 - 2 - 2)


def test_maxq_lagrangian_by_hand():
    # s1 = ln 2, so q(2) = 3 / (1 + 1/4).
    p = 2**2.4
    value = WeightedLagrangian("maxq", IS_EQUALITY, 0.5).value(
        np.array([4, 2, -5, -2]), np.array([1, 2, 3])
    )
    assert value == pytest.approx(2 + (p + p**2) + 0 - 2)


@pytest.mark.parametrize("g, q", [(1e-9, 1.5), (1.001, 2.0), (40.0, 3.0)])
def test_the_exponent_rises_with_the_violation(g, q):
    p = terms.maxq(np.array([g]), np.zeros(1)).d_mu[0]
    assert np.log(p) / np.log(g) == pytest.approx(q, abs=1e-3)


@pytest.mark.parametrize("form", ["slack", "maxq"])
@given(x=vectors(2, -2, 2), multipliers=vectors(3, 0, 3), scales=vectors(4, 0.5, 2))
def test_gradients_agree_with_differences(form, x, multipliers, scales):
    lagrangian = WeightedLagrangian(form, IS_EQUALITY, 0.3)
    lagrangian.scales = scales
    values, jacobian = linearise(x)
    at = lagrangian.terms(values, multipliers)
    in_x = slopes(lambda x: lagrangian.value(linearise(x)[0], multipliers), x)
    in_multipliers = slopes(lambda m: lagrangian.value(values, m), multipliers)
    rounding = 1e-8 * abs(lagrangian.value(values, multipliers))
    gradient = lagrangian.sensitivities(at) @ jacobian
    # Exactly on a boundary, a difference of g^1.5 is off by the root of its step.
    assert gradient == pytest.approx(in_x, rel=1e-5, abs=5e-3 + rounding)
    assert at.d_mu == pytest.approx(in_multipliers, rel=1e-4, abs=1e-5 + rounding)


@given(g=st.floats(1e-6, 2), mu=st.floats(0, 50))
def test_converted_multiplier_is_equation_10_as_printed(g, mu):
    q, dq = 3 / (1 + 2**-g), 3 * np.log(2) * 2**-g / (1 + 2**-g) ** 2
    printed = (mu * g ** (q - 1) + 2 * g ** (2 * q - 1)) * (q + dq * g * np.log(g)) - 2 * g
    assert terms.converted_multipliers(np.array([g]), np.array([mu]))[0] == pytest.approx(printed)


@given(outside=st.floats(1e-6, 0.04), multipliers=vectors(3, 0, 50))
def test_a_conversion_keeps_the_direction_of_search(outside, multipliers):
    values, jacobian = linearise((1 + outside) * np.array([0.6, 0.8]))
    lagrangian = WeightedLagrangian("maxq", IS_EQUALITY, 0.3)
    before = lagrangian.sensitivities(lagrangian.terms(values, multipliers)) @ jacobian
    multipliers = Conversions(lagrangian).make(values, multipliers)
    after = lagrangian.sensitivities(lagrangian.terms(values, multipliers)) @ jacobian
    assert lagrangian.converted.tolist() == [True, False, False]
    assert after == pytest.approx(before)


@pytest.mark.parametrize("g, multiplier_after", [(-0.2, 0.0), (0.5, 1.0)])
def test_a_conversion_is_undone_when_it_pulls_outward_or_fails_to_hold(g, multiplier_after):
    lagrangian = WeightedLagrangian("maxq", np.array([False]), 1.0)
    conversions, near, later = Conversions(lagrangian), np.array([0, 0.01]), np.array([0, g])
    multipliers = conversions.make(near, np.ones(1))
    assert conversions.undo(near, multipliers, lagrangian.terms(near, multipliers)) is None
    multipliers = conversions.undo(later, multipliers, lagrangian.terms(later, multipliers))
    assert not lagrangian.converted[0]
    assert multipliers[0] == multiplier_after


@pytest.mark.parametrize(
    "windows, weights",
    [
        ([1, 0.91, 0.91, 0.91], [1, 0.5, 0.5, 0.25]),  # two whole windows between two changes
        ([1, 0.89, 0.79, 0.78], [1, 1, 1, 0.5]),
        ([0, 0, 0, 0], [1, 1, 1, 1]),
    ],
)
def test_the_weight_halves_when_a_window_gains_under_a_tenth(windows, weights):
    rule, weight, seen = WeightRule(1.0, negligible=1e-6), 1.0, []
    for violation in np.repeat(windows, 10):
        seen.append(weight := rule.update(weight, violation))
    assert seen[9::10] == weights


@given(seed=st.integers(0, 1000))
def test_the_trace_is_continuous_and_fills_the_box_from_coarse_to_fine(seed):
    trace = TraceFunction(2, np.random.default_rng(seed))
    path = trace(np.arange(0, 3000, 0.05)[:, None])
    assert path.min() >= 0 and path.max() <= 1
    assert np.abs(np.diff(path, axis=0)).max() < 0.04
    assert np.histogram2d(*path[:1000].T, bins=2, range=[[0, 1]] * 2)[0].all()
    assert (np.histogram2d(*path.T, bins=8, range=[[0, 1]] * 2)[0] > 0).mean() > 0.9


def test_a_start_is_the_lowest_point_that_repeats_no_earlier_one():
    candidates = [np.array([0.5]), np.array([0.7]), np.array([0.9])]
    assert first_apart(candidates, np.empty((0, 1))) == 0.5
    assert first_apart(candidates, np.array([[0.52]])) == 0.7
    assert first_apart(candidates, np.array([[0.52], [0.71], [0.95]])) == 0.9


def test_curvature_follows_the_present_forces():
    hessians = np.array([[[2, 1], [1, 0]], [[0, 0], [0, 4]]])
    positions = np.random.default_rng(1).random((12, 2))
    samples = [
        Linearization(u, np.zeros(2), hessians @ u, Point(u, np.zeros(2))) for u in positions
    ]
    model = SecantHessian(samples[0])
    for sample in samples[1:]:
        model.update(sample)
    expected = np.array([[2, 1], [1, 2]])
    assert model.matrix(np.array([1, 0.5])) == pytest.approx(expected, abs=0.03)
