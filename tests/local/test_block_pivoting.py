import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymoo_al.numerics.block_pivoting import BlockPivotingSolver
from pymoo_al.numerics.qp import ActiveSetSolver, Polyhedron


def program(seed, n, p):
    """A third of the rows have two sides, and the bounds are near enough to be met."""
    rng = np.random.default_rng(seed)
    root, A = rng.normal(size=(n, n)) / n**0.5, rng.normal(size=(p, n)) / n**0.5
    upper = A @ rng.uniform(-0.3, 0.3, n) + 0.2 * rng.random(p)
    lower = np.where(np.arange(p) % 3, -np.inf, upper - 0.2)
    region = Polyhedron(A, lower, upper, np.full(n, -0.6), np.full(n, 0.6))
    return root @ root.T + 0.5 * np.eye(n), 0.5 * rng.normal(size=n), region


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 40), st.integers(0, 60))
def test_it_agrees_with_the_dual_method(seed, n, p):
    B, gradient, region = program(seed, n, p)
    ours, theirs = (k(B, gradient).solve(region) for k in (BlockPivotingSolver, ActiveSetSolver))
    assert ours.step == pytest.approx(theirs.step, abs=1e-8)
    assert ours.multipliers == pytest.approx(theirs.multipliers, abs=1e-6)


def test_a_large_regular_program_needs_no_fallback(monkeypatch):
    B, gradient, region = program(0, 250, 200)
    expected = ActiveSetSolver(B, gradient).solve(region).step
    monkeypatch.delattr(ActiveSetSolver, "solve")
    assert BlockPivotingSolver(B, gradient).solve(region).step == pytest.approx(expected, abs=1e-8)


def test_duplicate_rows_are_solved_and_inconsistent_ones_are_not():
    B, gradient, region = program(1, 30, 20)
    expected = ActiveSetSolver(B, gradient).solve(region).step
    twice = region.with_rows(region.A, region.upper)
    assert BlockPivotingSolver(B, gradient).solve(twice).step == pytest.approx(expected, abs=1e-8)
    empty = region.with_rows(-region.A, -region.upper - 0.1)
    assert BlockPivotingSolver(B, gradient).solve(empty) is None
