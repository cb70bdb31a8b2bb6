import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymoo_al.numerics.projection import nearest_step
from pymoo_al.numerics.qp import ActiveSetSolver, Polyhedron, least_violation, solve_relaxed


def inequalities(A, upper):
    A = np.array(A, dtype=float)
    ones = np.ones(A.shape[1])
    return Polyhedron(A, np.full(len(A), -np.inf), np.array(upper, dtype=float), -ones, ones)


@given(
    st.integers(0, 10_000), st.integers(1, 6), st.integers(0, 8), st.sampled_from([1e-6, 1.0]),
    st.booleans(),
)  # fmt: skip
def test_a_solution_meets_the_conditions_of_karush_kuhn_and_tucker(
    seed, n, m, curvature, is_degenerate
):
    rng = np.random.default_rng(seed)
    root, A, slope = rng.normal(size=(n, n)), rng.normal(size=(m, n)), rng.normal(size=n)
    B, A = curvature * (root @ root.T + np.eye(n)), A / np.linalg.norm(A, axis=1, keepdims=True)
    upper = A @ rng.uniform(-1, 1, n) + rng.random(m) * (not is_degenerate)
    if is_degenerate:  # every row twice, and all through one point
        A, upper = np.vstack([A, A]), np.append(upper, upper) + 1e-11
    solver, region = ActiveSetSolver(B, slope), inequalities(A, upper)
    solution = solver.solve(region)
    assert solution or (is_degenerate and curvature < 1)  # rounding may then close the region
    step, y = solution or solve_relaxed(solver, region)
    assert (A @ step - upper <= 1e-8).all() and (y >= 0).all()
    assert np.abs(y * (A @ step - upper)).max(initial=0) < 1e-8 * (1 + y.sum())
    assert np.clip(step - (slope + B @ step + y @ A), -1, 1) == pytest.approx(step, abs=1e-5)


def test_an_inconsistent_subproblem_says_so_and_is_relaxed_evenly():
    region = inequalities([[1, 0], [-1, 0]], [-0.2, -0.4])
    solver = ActiveSetSolver(np.eye(2), np.array([0.0, 0.5]))
    assert solver.solve(region) is None
    assert solve_relaxed(solver, region).step == pytest.approx([0.1, -0.5], abs=1e-6)
    assert solver.solve(inequalities(region.A, [-0.2, 0.4])).step == pytest.approx([-0.2, -0.5])


def test_a_steep_row_weighs_more_in_the_least_violation():
    assert least_violation(inequalities([[1], [-3]], [-0.5, 0])) == pytest.approx([-0.05])


@pytest.mark.parametrize("distance", [3.0, 1e10, 1e200])
def test_a_row_beyond_the_box_is_approached_as_far_as_the_box_goes(distance):
    assert nearest_step(inequalities([[1, 0], [0, 0]], [-distance, -1])) == pytest.approx([-1, 0])


def test_dependent_equalities_have_multipliers_of_either_sign():
    A, level = np.array([[0.6, 0.8], [0.6, 0.8]]), np.full(2, 0.5)
    region = Polyhedron(A, level, level, -np.ones(2), np.ones(2))
    step, y = ActiveSetSolver(np.eye(2), np.zeros(2)).solve(region)
    assert step == pytest.approx([0.3, 0.4]) and y.sum() == pytest.approx(-0.5)


def test_many_inconsistent_rows_need_no_square_matrix():
    angles = np.linspace(0, 2 * np.pi, 50_000, endpoint=False)
    A = np.column_stack([np.cos(angles), np.sin(angles)])
    region = inequalities(A, A @ [0.3, -0.2] - 0.1)
    assert least_violation(region) == pytest.approx([0.3, -0.2], abs=1e-3)
