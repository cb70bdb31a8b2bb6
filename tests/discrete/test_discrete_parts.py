"""The parts of the search over discrete variables, each against a plain calculation."""

import ctypes
import itertools
import subprocess
import sys

import numpy as np
import pytest
from discrete_cases import Design
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.variable import Choice, Integer

from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Point, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.local.discrete.cuts import Cuts
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.milp import milp_step
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.ordering import ordered_by_effect
from pymoo_al.local.discrete.profiles import parabola, with_hyperbolas
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.subproblem import Subproblem
from pymoo_al.local.discrete.tabu import tabu_step


def context_of(kinds, function, n_ieq):
    """`function` gets a row of `Space`."""
    space, rng = Space(Design(kinds, None)), np.random.default_rng(0)

    def evaluate(X):
        return np.array([function(x) for x in X], dtype=float)

    return Context(space, Constraints(n_ieq, 0, 1e-4), rng, lambda x: None, evaluate)


def point_of(context, x):
    return Point(x := np.array(x, dtype=float), context.evaluate(x[None])[0])


def measured(context, x):
    lattice = Lattice(context.space)
    measurement, none = Measurement(context, lattice), np.zeros(lattice.n, dtype=bool)
    model = run_blocking(context, measurement.first(point_of(context, x), lattice.top))
    return measurement, model, Region(lattice.top, none, none)


@given(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=9, unique=True))
@settings(max_examples=30, deadline=None, derandomize=True)
def test_the_levels_of_stock_sizes_ascend(sizes):
    lattice = Lattice(Space(Design([Choice(options=sizes)], None)))
    levels = np.arange(len(sizes), dtype=float)[:, None]
    X = lattice.place(np.zeros(1), levels)
    assert [sizes[int(index)] for index in X[:, 0]] == sorted(sizes)
    assert np.array_equal(lattice.levels(X), levels)


def test_a_hyperbola_is_exact_for_a_reciprocal_and_never_nan():
    def rows(size):
        return np.column_stack([3 * size, 5 / (size + 1), size > 4])

    at, far = np.array([5.0, 7.0]), np.array([0.5, 30.0])
    changes = rows(at) - rows(np.array([4.0]))
    with np.errstate(all="ignore"):
        curve = with_hyperbolas(parabola(4.0, at, changes, np.full(3, 1e-13)), at, changes, True)
    assert curve(far)[:, :2] == pytest.approx((rows(far) - rows(np.array([4.0])))[:, :2])
    assert curve(at) == pytest.approx(changes)  # the last row is a step, whose slope is infinite


@given(st.integers(0, 10**6))
@settings(max_examples=15, deadline=None, derandomize=True)
def test_both_solvers_match_enumeration_on_tables(seed):
    tables = np.random.default_rng(seed).normal(size=(4, 3, 3))
    tables[:, 0] = 0  # so the origin is feasible

    def function(x):
        return tables[range(4), np.array(x, dtype=int)].sum(0) - [0, 0.5, 0.5]

    context = context_of([Choice(options=list("abc"))] * 4, function, 2)
    _, model, region = measured(context, [0] * 4)
    problem = Subproblem(Moves(context, model, region), region, [], settled=True)
    ranked = sorted(
        (function(x)[0], x)
        for x in itertools.product(range(3), repeat=4)
        if (function(x)[1:] <= 0).all()
    )
    excluded = np.array([ranked[0][1], (0, 0, 0, 0)], dtype=float)
    second = min(ranked[1][0], 0) if len(ranked) > 1 else 0
    for x in (milp_step(problem, excluded), tabu_step(problem, excluded, context.rng)):
        assert (0 if x is None else function(x)[0]) == pytest.approx(second, rel=0.02)


def test_a_bad_step_is_traced_to_the_pair_behind_it():
    """Either of two parallel members may go, but not both. The other six don't matter."""
    context = context_of(
        [Integer(bounds=(0, 1))] * 8, lambda x: [x.sum(), 9 * (x[0] + x[1] == 0) - 1], 1
    )
    measurement, model, region = measured(context, [1] * 8)
    trial, cuts = point_of(context, [0] * 8), Cuts(context.constraints, model.point)
    with np.errstate(all="ignore"):
        undone = run_blocking(context, measurement.trace(model, trial, np.ones(2)))
        cuts.add_interaction(model, trial, undone)
        problem = Subproblem(Moves(context, model, region), region, cuts.items, settled=True)
    x = milp_step(problem, np.zeros((1, 8)))
    assert x[:2].sum() == 1 and not x[2:].any()
    assert milp_step(problem, np.vstack([np.zeros(8), np.eye(8)[:2]]))[:2].any()


def test_only_labels_that_all_rows_agree_on_get_an_order():
    sizes, other = np.random.default_rng(0).uniform(1, 9, (2, 40))

    def function(x):
        one, two = x.astype(int)
        return sizes[one] ** 2 + sizes[two], 1 / sizes[one] + other[two]

    context = context_of([Choice(options=[f"part {i}" for i in range(40)])] * 2, function, 1)
    start = point_of(context, [0, 0])
    lattice = run_blocking(context, ordered_by_effect(context, Lattice(context.space), start))
    assert lattice.labelled.tolist() == [False, True]
    assert lattice.levels(np.array([sizes.argmax(), 5.0])).tolist() == [39, 5]


@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "gnu_get_libc_version"), reason="needs glibc")
@pytest.mark.parametrize(
    ("manager", "expected"),
    [
        ("c_output_discarded", {"before", "python", "after"}),
        ("_descriptor_swapped", {"before", "after"}),
    ],
)
def test_what_c_prints_is_discarded(manager, expected):
    script = f"""
import ctypes
from pymoo_al.numerics.silence import {manager}
puts = ctypes.CDLL(None).puts
puts(b"before")
with {manager}():
    puts(b"stray")
    print("python", flush=True)
puts(b"after")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert set(done.stdout.split()) == expected
