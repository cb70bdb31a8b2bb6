"""What holds for runs on reals holds with discrete variables too."""

import itertools
import math
import pickle
from functools import partial

import numpy as np
import pytest
from black_box import BlackBox
from discrete_cases import STRUT, Design, from_catalogue, mostly_within, strut, transport
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.repair import Repair
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import EMAugLag
from pymoo_al.problems import get_problem


def truss():
    return from_catalogue(get_problem("truss"))


def discrete_part(result):
    return list(result.X.values())[:4]


@pytest.mark.parametrize("build", [strut, truss])
@pytest.mark.parametrize("batch_size", [None, 4])
def test_a_journal_resumes_exactly(build, batch_size, tmp_path):
    whole, pieces = build(), build()
    minimize(whole, EMAugLag(batch_size=batch_size), ("n_eval", 160), seed=1)
    for n_eval in (36, 160):
        method = EMAugLag(batch_size=batch_size, journal=tmp_path / "run.jsonl")
        minimize(pieces, method, ("n_eval", n_eval), seed=1)
    assert pieces.seen == whole.seen and len(set(whole.seen)) == 160


def test_ask_and_tell_with_a_pickle_midway_is_the_same_run():
    whole, problem = get_problem("spring"), get_problem("spring")
    expected = minimize(whole, EMAugLag(), ("n_eval", 120), seed=2)
    method = EMAugLag().setup(problem, termination=("n_eval", 120), seed=2)
    for step in itertools.count():
        if not method.has_next():
            break
        if step == 9:
            method = pickle.loads(pickle.dumps(method))
        infills = method.ask()
        method.evaluator.eval(problem, infills)
        method.tell(infills=infills)
    assert step > 9 and method.result().X == expected.X


def test_batches_are_full():
    problem = BlackBox(
        lambda x: ((x.T - [3, 14, 15, 9]) ** 2).sum(1),
        lambda x: [x[0] * x[1] - 30],
        xl=[0] * 4, xu=[40] * 4, vtype=int,
    )  # fmt: skip
    result = minimize(problem, EMAugLag(batch_size=8), ("n_eval", 240), seed=1)
    assert problem.sizes == [8] * 30 and result.X.tolist() == [2, 14, 15, 9]


@pytest.mark.parametrize("raises", [False, True])
def test_failed_points_are_searched_round(raises):
    def function(x):
        if x[0] == "steel" or x[1] in (2, 5) or x[4] > 4:
            return [1 / 0] if raises else [np.nan] * 3
        return strut().function(x)

    build = partial(Design, strut().vars.values(), function, 1, 1)
    assert mostly_within(build, 4.501, 600, EMAugLag(on_error="skip"))


def test_x0_comes_first_and_is_left_behind():
    problem, start = strut(), ("wood", 9, True, 5.0, 4.0, 2.0)
    result = minimize(problem, EMAugLag(x0=dict(zip(problem.vars, start))), ("n_eval", 300), seed=1)
    assert problem.seen[0] == start and discrete_part(result) == STRUT


class Ascending(Repair):
    def _do(self, problem, X, **kwargs):
        return np.sort(X, axis=1)


def test_a_repair_is_honoured():
    problem = BlackBox(
        lambda x: ((x.T - [30, 10, 50]) ** 2).sum(1), xl=[0] * 3, xu=[60] * 3, vtype=int
    )
    result = minimize(problem, EMAugLag(repair=Ascending()), ("n_eval", 150), seed=1)
    assert all(list(x) == sorted(x) for x in problem.seen)
    assert (
        result.F[0] < 500
    )  # 200 at best; a repair that moves several variables misleads the model


class InTens(Repair):
    def _do(self, problem, X, **kwargs):
        return (X + 5) // 10 * 10


def test_a_repair_that_undoes_short_moves_hides_no_variable():
    problem = BlackBox(
        lambda x: ((x.T - [13, 42, 71, 28]) ** 2).sum(1), xl=[0] * 4, xu=[100] * 4, vtype=int
    )
    result = minimize(problem, EMAugLag(repair=InTens()), ("n_eval", 20), seed=1)
    assert result.X.tolist() == [10, 40, 70, 30] and not (np.array(problem.seen) % 10).any()


def test_a_space_that_a_repair_makes_small_comes_to_an_end():
    problem = BlackBox(lambda x: x[0] - x[2], xl=[0] * 3, xu=[2] * 3, vtype=int)
    result = minimize(problem, EMAugLag(repair=Ascending()), ("n_eval", 400), seed=1)
    assert len(problem.seen) == 10 and result.F[0] == -2


def test_the_default_stop_and_the_multipliers_of_the_reals():
    problem = strut()
    result = minimize(problem, EMAugLag(), seed=1)
    assert discrete_part(result) == STRUT and len(problem.seen) < 6000
    # 1.5 - 4 depth a + b = 0 and 1.5 - 4 width a - 2 b = 0, at a width of 2 and a depth of 1
    assert result.ieq_multipliers == pytest.approx([9 / 32], abs=1e-3)
    assert result.eq_multipliers == pytest.approx([-3 / 8], abs=1e-3)


def test_the_default_stop_without_reals():
    problem = transport()
    result = minimize(problem, EMAugLag(), seed=1)
    assert result.F[0] == 290 and len(problem.seen) < 3000 and result.eq_multipliers is None


KINDS = [
    Binary(), Integer(bounds=(-1, 2)), Integer(bounds=(3, 3)), Real(bounds=(0.5, 0.5)),
    Choice(options=["a", "b", "c"]), Choice(options=[2.5, -1, 7]), Choice(options=[None]),
]  # fmt: skip
SIZES = [2, 4, 1, 1, 3, 3, 1]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    picks=st.lists(st.integers(0, 6), min_size=1, max_size=3),
    seed=st.integers(0, 99),
    n_eq=st.integers(0, 1),
    batch_size=st.sampled_from([None, 3]),
)
def test_a_small_space_of_random_values_is_exhausted_and_says_so(picks, seed, n_eq, batch_size):
    rng, table = np.random.default_rng(seed), {}

    def function(x):
        row = [rng.normal(), rng.normal() - 1, *rng.integers(2, size=n_eq)]
        return table.setdefault(
            tuple(x), row if rng.random() < 0.9 or not table else np.nan * np.array(row)
        )

    problem = Design([KINDS[pick] for pick in picks], function, 1, n_eq)
    result = minimize(problem, EMAugLag(batch_size=batch_size), seed=seed)
    assert len(problem.seen) == len(table) == math.prod(SIZES[pick] for pick in picks)
    feasible = [row[0] for row in table.values() if row[1] <= 0 and not any(row[2:])]
    assert (result.F[0] if result.success else None) == min(feasible, default=None)
    assert "no new point" in result.message


def test_a_space_of_hundreds_is_exhausted_too():
    problem = BlackBox(lambda x: (x**2).sum(0), xl=[0] * 3, xu=[6] * 3, vtype=int)
    result = minimize(problem, EMAugLag(), ("n_eval", 5000), seed=1)
    assert len(set(problem.seen)) == len(problem.seen) == 7**3 and "no new point" in result.message
