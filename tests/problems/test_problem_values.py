"""Every problem against values that were computed without this package."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymoo.gradient.automatic import AutomaticDifferentiation
from pymoo.problems.single.g import G12

from pymoo_al.problems import get_problem, suite

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def read_reference(name):
    return json.loads(Path(__file__).with_name(f"{name}_reference.json").read_text())["problems"]


CEC, FLOUDAS = read_reference("cec2006"), read_reference("floudas")
REFERENCE = CEC | FLOUDAS
ROOT2 = 2**0.5
SMALL = {  # f*, and f, g, h worked out by hand at one point
    "eq1": (1.946184, [3, 2], [2, 7]),
    "eq2": (3.875, [3, 2], [11, 7]),
    "eq3": (12.48599, [4, 3], [8, 11]),
    "eq4": (1, [3, 2], [13, 6]),
    "eq5": (0.4166667, [4, 2], [18, 1]),
    "eq6": (0.07877682, [3, 1, -2, 0, 3], [114, -6 - 3 * ROOT2, -1 - 2 * ROOT2, 7]),
    "eq7": (0.05394985, [1, 2, -1, 0.5, 3], [np.exp(-3), 5.25, -9.5, 10]),
    "eq8": (0.2415051, [3, 1, -2, 3, 3], [97, 27 - 2 * ROOT2, 137 - ROOT2]),
    "fish": (-0.047764467932642, [0.25, 0.75], [-64, 1.5845, 11.3125]),
}
NAMES = [*REFERENCE, *SMALL]


def values(problem, X):
    return np.hstack(problem.evaluate(np.array(X), return_values_of=["F", "G", "H"]))


def jacobian(problem, X):
    return np.concatenate(problem.evaluate(X, return_values_of=["dF", "dG", "dH"]), axis=1)


def box_points(problem, shares):
    """Points at the given shares of each variable's range, with 0 and 1 exactly on the bounds."""
    return np.where(shares == 1, problem.xu, problem.xl + shares * (problem.xu - problem.xl))


def faces_and_corners(problem):
    shares = np.random.default_rng(0).uniform(-1, 2, (200, problem.n_var)).clip(0, 1)
    return np.vstack([problem.xl, problem.xu, box_points(problem, shares)])


@pytest.mark.parametrize("name", REFERENCE)
def test_values_and_bounds_match_the_reference(name):
    problem, reference = get_problem(name), REFERENCE[name]
    stands_for_zero = {"g02": 1e-16, "g14": 1e-6}.get(name, 0)
    assert_array_equal(problem.xl, np.add(reference["xl"], stands_for_zero))
    assert_array_equal(problem.xu, reference["xu"])
    for point in reference["points"]:
        assert (problem.n_ieq_constr, problem.n_eq_constr) == (len(point["g"]), len(point["h"]))
        expected = [point["f"], *point["g"], *point["h"]]
        assert_allclose(values(problem, point["x"]), expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("name", SMALL)
def test_small_problems_match_values_worked_out_by_hand(name):
    _, x, expected = SMALL[name]
    assert_allclose(values(get_problem(name), x), expected, rtol=1e-13)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "g20"])
def test_the_optimum_is_feasible_and_has_the_published_value(name):
    problem = get_problem(name)
    X, front = problem.pareto_set(), problem.pareto_front()
    f, g, h = problem.evaluate(X, return_values_of=["F", "G", "H"])
    assert front.shape == (1, 1)
    assert_allclose(f, front, rtol=1e-11)
    if name in SMALL:
        assert_allclose(front, SMALL[name][0], rtol=3e-7)
    else:
        assert front.item() == REFERENCE[name]["f_opt"]
    assert (problem.xl <= X).all() and (problem.xu >= X).all()
    assert (g <= 1e-9).all()
    assert (np.abs(h) <= 1e-9 + 1e-4 * (name in CEC)).all()


def test_g20_claims_no_optimum():
    problem = get_problem("g20")
    assert problem.pareto_front() is None
    assert problem.pareto_set() is None


def test_the_official_optimum_of_g22_can_be_beaten():
    problem = get_problem("g22")
    f, g, *h = values(problem, CEC["g22"]["better_x"])
    assert g <= 0 and np.abs(h).max() <= 1e-4
    assert problem.pareto_front().item() - f == pytest.approx(0.06, abs=1e-3)


def test_g12_agrees_with_the_loop_over_all_balls():
    problem = get_problem("g12")
    X = faces_and_corners(problem)
    assert_allclose(values(problem, X), values(G12(), X), atol=1e-14)


def test_g08_takes_its_limit_where_the_formula_is_zero_over_zero():
    at_zero, beside = values(get_problem("g08"), [[0, 0.3], [1e-9, 0.3]])[:, 0]
    assert at_zero == pytest.approx(beside, rel=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_the_whole_box_evaluates_without_warnings_also_after_pickling(name):
    problem = get_problem(name)
    X = faces_and_corners(problem)
    V = values(problem, X)
    assert name == "g20" or np.isfinite(V).all()
    copy = pickle.loads(pickle.dumps(problem))
    assert_array_equal(values(copy, X), V)
    assert copy.name() == name
    assert len(copy.source) > 20


@pytest.mark.parametrize("name", NAMES)
def test_points_outside_the_box_do_not_raise(name):
    problem = get_problem(name)
    X = box_points(problem, np.random.default_rng(0).uniform(-2, 3, (20, problem.n_var)))
    with np.errstate(all="ignore"):
        assert len(values(problem, X)) == 20
    if name in FLOUDAS:
        assert np.isfinite(values(problem, X)).all() and np.isfinite(jacobian(problem, X)).all()


@pytest.mark.parametrize("name", FLOUDAS)
def test_gradients_agree_with_differences_and_are_finite_on_the_bounds(name):
    problem = get_problem(name)
    X = np.array([point["x"] for point in FLOUDAS[name]["points"]])
    steps = 1e-6 * (problem.xu - problem.xl)
    for x, exact in zip(X, jacobian(problem, X)):
        change = values(problem, x + np.diag(steps)) - values(problem, x - np.diag(steps))
        noise = 1e-14 * (1 + np.abs(values(problem, x)).max())
        assert_allclose(2 * steps * exact, change.T, rtol=1e-6, atol=noise)
    assert np.isfinite(jacobian(problem, faces_and_corners(problem))).all()


@pytest.mark.parametrize("name", FLOUDAS)
def test_values_depend_neither_on_the_batch_nor_on_asking_for_gradients(name):
    problem = get_problem(name)
    X = faces_and_corners(problem)[:20]
    for x, in_batch in zip(X, values(problem, X)):
        alone = problem.evaluate(x, return_values_of=["F", "G", "H", "dF", "dG", "dH"])
        assert_array_equal(np.hstack(alone[:3]), in_batch)


@pytest.mark.parametrize("asked", [["F", "G", "H"], ["F", "G", "H", "dG"]])
def test_only_the_gradients_asked_for_are_set(asked):
    problem = get_problem("fp4.3")
    out = problem.evaluate(problem.xu, return_values_of=asked, return_as_dictionary=True)
    assert sorted(out) == sorted(asked)
    assert all(np.isfinite(value).all() for value in out.values())


@pytest.mark.parametrize("name", ["g04", "g08", "g11", "g12", "g17", "eq7", "fish"])
def test_automatic_differentiation_applies_to_our_formulas(name):
    problem = get_problem(name)
    x = box_points(problem, np.linspace(0.43, 0.61, problem.n_var))
    steps = 1e-6 * np.eye(problem.n_var)
    slopes = (values(problem, x + steps) - values(problem, x - steps))[:, 0] / 2e-6
    _, exact = AutomaticDifferentiation(problem).evaluate(x, return_values_of=["F", "dF"])
    assert_allclose(exact[0], slopes, rtol=1e-4, atol=1e-5)


def test_the_suites_hold_every_problem_in_order():
    assert list(suite("g")) == list(CEC)
    assert list(suite("floudas")) == list(FLOUDAS)
    assert list(suite("equality")) == list(SMALL)
    assert (len(CEC), len(FLOUDAS)) == (24, 28)
