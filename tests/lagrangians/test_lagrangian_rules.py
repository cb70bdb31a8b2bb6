"""Each formula against a case worked out on paper. Rows are (f, g..., h...)."""

import numpy as np
import pytest
from black_box import optimum, solves
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.de import DE
from scipy.optimize import minimize_scalar

from pymoo_al import PHR, AugLag, ClosedForm, Hyperbolic
from pymoo_al.core.feasibility import Constraints
from pymoo_al.lagrangians.hyperbolic import hyperbola, hyperbolic_multipliers, hyperbolic_term
from pymoo_al.lagrangians.phr import phr_multipliers, phr_term
from pymoo_al.papers.em import PublishedPHR

ONE_G, ONE_H = Constraints(1, 0, 1e-4), Constraints(0, 1, 1e-4)


def update(terms, *row):
    terms.update(np.array(row, dtype=float), np.array([row], dtype=float))


@given(st.floats(-10, 10), st.floats(0, 10), st.floats(0.1, 100))
def test_phr_is_the_textbook_term(c, mu, rho):
    textbook = rho / 2 * max(0, c + mu / rho) ** 2 - mu**2 / (2 * rho)
    assert phr_term(np.array([c]), mu, rho) == pytest.approx(textbook, abs=1e-9)


def test_phr_multipliers_stay_positive():
    assert phr_multipliers(np.array([0.5, -0.1, -3]), 1.0, 4.0) == pytest.approx([3, 0.6, 0])


def test_phr_works_in_units_of_the_sample_and_damps_its_step():
    sample = np.column_stack([np.linspace(-20, 20, 5), np.linspace(-2, 2, 5)])  # spreads 20 and 2
    terms = PHR(penalty=8, damping=0.5).start(ONE_G, sample)
    assert terms.value(np.array([10.0, 1.0])) == pytest.approx(0.5 + 4 * 0.25)
    update(terms, 10, 1)
    assert terms.multipliers == pytest.approx([0.5 * 8 * 0.5 * 20 / 2])


def test_phr_raises_a_penalty_that_keeps_being_violated_and_lowers_one_that_is_straddled():
    sample = np.column_stack([np.linspace(-2, 2, 5)] * 3)
    terms = PHR(penalty=8).start(Constraints(2, 0, 1e-4), sample)
    crowd = np.array([[0, 1, 0.2], [0, 2, -0.1]])
    for _ in range(4):
        terms.update(crowd.mean(0), crowd)
    assert terms.penalties == pytest.approx([8 * 2**2, 8 * 2**-0.8])


def test_only_one_side_of_an_equality_pushes():
    terms = PHR(penalty=2, damping=0.5).start(ONE_H, np.column_stack([np.linspace(-1, 1, 5)] * 2))
    for h in (1, -0.25):
        update(terms, 0, h)
    assert terms.mu == pytest.approx([0.5, 0], abs=1e-3)


def test_the_published_rules_of_the_em_paper():
    terms = PublishedPHR().start(Constraints(1, 1, 1e-4), np.array([[6.0, 2.0, 0.0]]))
    assert terms.penalty == pytest.approx(3)  # 2 |f| over the squared violation
    assert terms.value(np.array([1.0, 2.0, -1.001])) == pytest.approx(1 + 1.5 * (4 + 1))
    update(terms, 1, 2, -1.001)
    assert terms.multipliers == pytest.approx([6, -3]) and terms.penalty == pytest.approx(3)
    assert terms.band == 5e-4
    update(terms, 1, 2, -1.0005)  # the violation has not halved
    assert terms.multipliers == pytest.approx([12, -6]) and terms.penalty == pytest.approx(6)
    for _ in range(2):  # feasible and complementary, but no more so than before
        update(terms, 1, 1e-9, terms.band)
    assert terms.penalty == pytest.approx(3)


def test_the_hyperbolic_term_and_its_multipliers():
    c = np.array([3.0, -3.0])
    assert hyperbolic_term(c, np.array([1.0, 2.0]), 10.0, 4.0) == pytest.approx(3 - 6 + 80 + 20)
    assert hyperbolic_multipliers(c, np.array([1.0, 2.0]), 2.0, 4.0) == pytest.approx([2.2, 0.8])
    assert hyperbola(np.array(-1e9), 1.0) == pytest.approx(0.5e-9, rel=1e-12, abs=0)


@pytest.mark.parametrize("penalty", [1e-3, 1, 1e3])
def test_a_hyperbolic_multiplier_recovers_from_an_overshoot(penalty):
    def values(x):
        return np.stack([(x - 2) ** 2, x - 1, -3 - x], axis=-1)

    terms = Hyperbolic(penalty=penalty).start(Constraints(2, 0, 1e-4), values(np.linspace(-5, 5)))
    for _ in range(60):
        x = minimize_scalar(
            lambda x: terms.value(values(x)), bounds=(-5, 5), options={"xatol": 1e-12}
        ).x
        update(terms, *values(x))
    assert x == pytest.approx(1, abs=1e-4)


def test_the_closed_form_as_printed_and_its_safeguard():
    terms = ClosedForm().start(ONE_H, np.array([[0.0, 1.0], [1.0, 2.0]]))
    update(terms, 1, 0.5)  # (-1 - 0.25) / (0.5 - 0.25)
    assert terms.multipliers == pytest.approx([-5])
    assert terms.value(np.array([3.0, 2.0])) == pytest.approx(3 - 5 * 2 + 6 * 4)
    update(terms, 1, 1e-4)  # at the pole, Hestenes' update takes over
    assert terms.multipliers == pytest.approx([-5 + 2 * 6 * 1e-4])


def test_a_closed_form_above_one_is_refused():
    terms = ClosedForm().start(ONE_H, np.array([[0.0, 1.0], [1.0, 2.0]]))
    update(terms, 2, 2)  # it would be 3
    assert terms.multipliers == pytest.approx([4]) and terms.penalties == pytest.approx([1])


@pytest.mark.parametrize(("rule", "expected"), [("hestenes", 2.4), ("no-sum", 0.4)])
def test_the_standard_updates(rule, expected):
    terms = ClosedForm(rule).start(ONE_H, np.array([[0.0, 1.0], [1.0, 2.0]]))
    for h in (1, 0.2):
        update(terms, 0, h)
    assert terms.multipliers == pytest.approx([expected])


@pytest.mark.parametrize(
    ("lagrangian", "name"),
    [(Hyperbolic(), name) for name in ("g06", "g11", "g24")]
    + [(ClosedForm(), f"eq{number}") for number in range(1, 6)],
)
def test_each_earns_its_answer_under_de_with_no_local_search(lagrangian, name):
    inner = DE(pop_size=50, variant="DE/rand/1/bin", CR=0.9, F=0.7)
    method = AugLag(inner, lagrangian=lagrangian, local_search=None)
    assert solves(name, method, 15_000, 1e-3 * abs(optimum(name)))
