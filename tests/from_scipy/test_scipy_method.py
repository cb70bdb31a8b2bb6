"""`scipy.optimize.minimize(..., method=scipy_method)`."""

import warnings

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)
from scipy.sparse import csr_matrix

from pymoo_al import scipy_method

BOX = [(-5, 5), (-5, 5)]


class Bowl:
    """Under x0 + x1 <= 1 its minimum is 2, at (1, 0)."""

    def __init__(self):
        self.seen = []

    def __call__(self, x, centre=(2, 1)):
        self.seen.append(x.copy())
        f = ((x - centre) ** 2).sum()
        x[:] = np.nan  # scipy's own methods hand out copies
        return f


def solve(fun, x0=(0, 0), options=None, **keywords):
    options = {"maxfev": 120, "seed": 1, **(options or {})}
    return minimize(fun, x0, method=scipy_method, options=options, **{"bounds": BOX, **keywords})


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x: 1 - x.sum()},
        [{"type": "EQ", "fun": lambda x, c: x.sum() - c, "jac": lambda x, c: [1, 1], "args": (1,)}],
        LinearConstraint([1, 1], ub=1),
        LinearConstraint(csr_matrix([[1, 1], [1, 0], [0, 1]]), [1, -9, -np.inf], [1, 9, np.inf]),
        NonlinearConstraint(lambda x: [x.sum(), x @ x], -np.inf, [1, 9]),
        (NonlinearConstraint(np.sum, -3, 1, jac=lambda x: csr_matrix([[1, 1]])), Bounds(-4, 4)),
    ],
)
def test_every_form_of_constraints(constraints):
    result = solve(bowl := Bowl(), constraints=constraints)
    assert isinstance(result, OptimizeResult) and result.success and result.status == 0
    assert result.x == pytest.approx([1, 0], abs=0.01) and result.fun == pytest.approx(2, abs=1e-3)
    assert result.nfev == len(bowl.seen) == 120 and result.maxcv <= 1e-4


@pytest.mark.parametrize(
    "bounds, x",
    [
        (None, [2, 1]),
        (Bounds(0.2, 0.5), [0.5, 0.5]),
        (Bounds([3, -np.inf], np.inf, keep_feasible=True), [3, 1]),
        ([(None, 1), (0, 0)], [1, 0]),
        (np.array([[0, 1], [2, 3]]), [1, 2]),
    ],
)
def test_every_form_of_bounds_even_with_x0_outside(bounds, x):
    assert solve(Bowl(), bounds=bounds, constraints=None).x == pytest.approx(x, abs=0.01)


def test_args_and_both_forms_of_jac():
    def both(x, centre):
        return bowl(x.copy(), centre), 2 * (x - centre)

    slopes, bowl = [], Bowl()
    result = solve(both, args=(np.array([3, -1]),), jac=True)
    assert result.x == pytest.approx([3, -1], abs=1e-3) and result.nfev == len(bowl.seen)
    result = solve(Bowl(), jac=lambda x: slopes.append(x) or 2 * (x - (2, 1)))
    assert result.fun < 1e-8 and result.njev == len(slopes)


@pytest.mark.parametrize("options", [{}, {"batch_size": 4}])
def test_keep_feasible_keeps_points_from_fun_and_from_its_budget(options):
    constraint = NonlinearConstraint(
        lambda x: [x.sum(), x[0]], -np.inf, [1, 4], keep_feasible=[1, 0]
    )
    result = solve(bowl := Bowl(), (4, 4), options, constraints=constraint)
    assert max(map(sum, bowl.seen)) <= 1 and result.nfev == len(bowl.seen) == 120
    assert result.fun == pytest.approx(2, abs=0.01) and "at maxfev = 120." in result.message


def test_a_constraint_that_can_never_be_kept_ends_the_run():
    constraint = LinearConstraint([1, 1], lb=11, keep_feasible=True)
    result = solve(Bowl(), options={"maxfev": 2}, constraints=constraint)
    assert not result.success and result.nfev == 0


def test_without_a_feasible_point_it_gives_the_nearest_and_names_the_constraint():
    result = solve(Bowl(), constraints=[LinearConstraint([1, 0], -9), LinearConstraint([1, 1], 11)])
    assert (result.success, result.status) == (False, 1) and "constraints[1] by 1" in result.message
    assert result.maxcv == pytest.approx(1, abs=0.01) and result.x == pytest.approx(
        [5, 5], abs=0.01
    )


def test_integrality():
    result = solve(bowl := Bowl(), (0.3, 0.3), {"integrality": [1, 0]}, args=((1.7, 0.4),))
    assert result.x == pytest.approx([2, 0.4], abs=0.01) and all(x[0] % 1 == 0 for x in bowl.seen)


def test_each_form_of_callback_sees_the_gains_and_can_stop():
    points, states = [], []
    result = solve(Bowl(), callback=points.append)
    assert len(points) == result.nit > 1 and np.array_equal(points[-1], result.x)

    def stop_at_second(intermediate_result):
        states.append(intermediate_result)
        if len(states) == 2:
            raise StopIteration

    for callback in (stop_at_second, lambda x, state: state.nit == 2):
        result = solve(bowl := Bowl(), callback=callback)
        assert (result.success, result.status, result.fun) == (False, 99, states[1].fun)
        assert len(bowl.seen) == states[1].nfev and "StopIteration" in result.message


def test_the_keywords_of_the_algorithm_and_the_default_stop(tmp_path, capsys):
    options = {"journal": tmp_path / "run.jsonl", "maxfev": None, "disp": True}
    first = solve(Bowl(), options=options)
    assert first.message in capsys.readouterr().out and first.fun < 1e-8
    assert solve(bowl := Bowl(), options=options).fun == first.fun and not bowl.seen
    with pytest.warns(UserWarning, match="code has changed"):
        solve(lambda x: x @ x, options=options | {"maxfev": 1})
    result = solve(lambda x: (x - 1) @ (x - 1), options={"workers": 2, "maxfev": 40})
    assert result.nfev == 40 and result.fun < 0.1


def test_what_is_ignored_gets_scipys_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(Bowl(), tol=1e-3, hess=np.diag, hessp=np.dot, options={"maxiter": 3, "maxfev": 5})
    assert [w.category for w in caught] == [RuntimeWarning, RuntimeWarning, OptimizeWarning]
    assert str(caught[2].message) == "Unknown solver options: maxiter, tol"
    assert {w.filename for w in caught} == {__file__}


@pytest.mark.parametrize(
    "keywords, words",
    [
        ({"bounds": [(0, 1)] * 3}, "each of the 2 entries"),
        ({"bounds": [(1, 0), (0, 1)]}, "crossed"),
        ({"constraints": {"type": "less", "fun": sum}}, '"eq" or "ineq"'),
        ({"constraints": [sum]}, r"constraints\[0\] must be"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "3 columns"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], 1)}, "has 1 values"),
        ({"options": {"integrality": [1, 0, 1]}}, "integrality"),
        ({"options": {"maxfev": 0}}, "maxfev"),
    ],
)
def test_a_mistake_is_named_before_fun_is_called(keywords, words):
    bowl = Bowl()
    with pytest.raises((TypeError, ValueError), match=words):
        solve(bowl, **keywords)
    assert not bowl.seen
