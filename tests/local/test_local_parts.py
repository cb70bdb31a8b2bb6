import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.problem import Problem

from pymoo_al import HookeJeeves, RandomLine
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Context, Point, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.local.sqp.hessian import damped_bfgs


def search_from_origin(search, function):
    asked = []

    def evaluate(X):
        asked.extend(map(tuple, X.tolist()))
        return function(X.T)[:, None]

    space = Space(Problem(n_var=2, xl=-10, xu=10))
    context = Context(
        space, Constraints(0, 0, 1), np.random.default_rng(0), lambda x: None, evaluate
    )
    start = Point(np.zeros(2), function(np.zeros((2, 1))))
    return run_blocking(context, search.search(context, start, lambda V: V[..., 0])), asked


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] + 2.5) ** 2


def test_hooke_jeeves_explores_then_follows_its_pattern_then_shrinks():
    found, asked = search_from_origin(HookeJeeves(), bowl)
    assert asked[:7] == [(1, 0), (1, 1), (1, -1), (2, -2), (3, -2), (3, -1), (3, -3)]
    assert found.x == pytest.approx([3, -2.5])


def test_the_random_line_moves_each_axis_once_and_no_further_than_its_step():
    found, asked = search_from_origin(RandomLine(step=0.01), bowl)
    assert 0 < found.x[0] <= 0.2 and -0.2 <= found.x[1] < 0
    assert len(asked) <= 20 and asked[-1] == tuple(found.x)


@given(st.integers(0, 10_000))
def test_bfgs_stays_positive_definite_and_meets_the_secant_equation_where_it_can(seed):
    step, change = np.random.default_rng(seed).normal(size=(2, 4))
    B = damped_bfgs(np.eye(4), step, change)
    assert np.linalg.eigvalsh(B).min() > 0
    if step @ change > 0.2 * step @ step:
        assert B @ step == pytest.approx(change)
