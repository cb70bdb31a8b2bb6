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
from pymoo.core.variable import Choice, Integer, Real

from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Point, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.local.discrete.escapes import Escapes
from pymoo_al.local.discrete.measurement import Measurement
from pymoo_al.local.discrete.milp import milp_step
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.ordering import ordered_by_effect
from pymoo_al.local.discrete.profiles import Curve, bent_like
from pymoo_al.local.discrete.region import Region
from pymoo_al.local.discrete.relaxation import Relaxation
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


def test_one_probe_gives_a_parabola_if_the_bend_is_known():
    """The first row keeps its bend. The second has lost its effect, and so its bend too."""
    old = Curve(0.0, np.array([1.0, 1.0]), np.array([2.0, 2.0]))
    secant = np.diff(old(np.array([5.0, 6.0])), axis=0)[0] * [1, 0]
    new = bent_like(old, Curve(5.0, secant, np.zeros(2)), 6.0)
    far = np.array([-3.0, 9.0])
    assert new(far) == pytest.approx((old(far) - old(np.array([5.0]))) * [1, 0])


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


def test_the_relaxation_follows_a_valley_that_every_single_move_climbs_out_of():
    def function(x):
        return [100 * (x[0] + x[1] - x[2]) ** 2 + 100 * (x[0] - x[1]) ** 2 + np.cosh(x[2] / 9 - 6)]

    context = context_of([Integer(bounds=(0, 80))] * 3, function, 0)
    measurement, model, _ = measured(context, [5, 5, 10])
    relaxation = Relaxation(measurement, model, np.ones(3, dtype=bool))
    with np.errstate(all="ignore"):
        x = run_blocking(context, relaxation.solve(1.0))
    assert x == pytest.approx([27, 27, 54], abs=4) and (x == np.round(x)).all()


@pytest.mark.parametrize(
    ("function", "is_apart"),
    [
        (lambda x: [x[0] ** 2 + abs(x[1] - 4), x[0] - 1], True),
        (lambda x: [x[0] ** 2 * x[1], x[0] - 1], False),
        (lambda x: [x[0] ** 2 + x[1], x[0] - x[1]], False),
    ],
    ids=["a term of its own", "a product", "a shared constraint"],
)
def test_reals_are_apart_only_if_no_discrete_variable_touches_them(function, is_apart):
    context = context_of([Real(bounds=(0, 3)), Integer(bounds=(1, 9))], function, 1)
    measurement, model, _ = measured(context, [2, 4])
    assert measurement.is_apart == is_apart and model.slopes.any() != is_apart


def test_an_option_is_untuned_if_it_brings_an_idle_variable_to_life():
    """x[1] is at its minimum, so it has no slope either, but it matters under every option."""

    def function(x):
        return [1e3 + x[0] + (x[1] - 0.5) ** 2 + (x[0] == 2) * x[2], x[0] - 9]

    context = context_of([Choice(options=list("abcd")), *[Real(bounds=(0, 1))] * 2], function, 1)
    measurement, model, _ = measured(context, [0, 0.5, 0.5])
    escapes = Escapes(measurement)
    ((x, held),) = run_blocking(context, escapes.starts(model))
    assert x.tolist() == [2, 0.5, 0.5] and held.tolist() == [True]
    assert not run_blocking(context, escapes.starts(model))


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
