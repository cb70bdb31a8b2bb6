import numpy as np
import pytest
from pymoo.optimize import minimize

from pymoo_al import ClosedForm, EMAugLag
from pymoo_al.core.feasibility import Constraints
from pymoo_al.papers.closed_form import solve
from pymoo_al.problems import get_problem


@pytest.mark.parametrize(
    ("f", "h", "expected"), [(2, 2, 3), (1, 1e-4, -10001), (1, 0, 0), (1, 1, 0)]
)
def test_the_formula_has_no_safeguard_but_on_a_pole(f, h, expected):
    terms = ClosedForm.paper().start(Constraints(0, 1, 1e-4), np.ones((1, 2)))
    terms.update(np.array([f, h], dtype=float), np.array([[f, h]], dtype=float))
    assert terms.multipliers == pytest.approx([expected], rel=1e-7)
    assert terms.value(np.array([0.0, 2.0])) == pytest.approx(2 * expected + 4 * (1 - expected))


def test_the_trace_says_which_updates_the_formula_made():
    def used(lagrangian):
        method = EMAugLag(lagrangian=lagrangian, local_search=None)
        trace = minimize(get_problem("eq5"), method, ("n_eval", 1000), seed=1).trace
        return [bool(record["closed_form"][0]) for record in trace]

    assert set(used(ClosedForm.paper())) == {True} and not used(ClosedForm())[-1]


def test_the_papers_loop_with_hestenes_update_solves_its_linear_example():
    outcome = solve(get_problem("eq5"), ClosedForm("hestenes"))
    assert outcome.x == pytest.approx([5 / 6, -1 / 6], abs=1e-4) and outcome.n_eval < 300
