"""The optima of the mixed designs, against enumeration and an independent flow solver."""

import itertools
import pickle

import numpy as np
import pytest
from pymoo.core.variable import Real
from scipy.optimize import fsolve, minimize

from pymoo_al.problems import get_problem, suite
from pymoo_al.problems.mixed.machines import WIRES


@pytest.mark.parametrize("name", suite("mixed"))
def test_the_optimum_is_feasible_and_has_its_value(name):
    problem = pickle.loads(pickle.dumps(get_problem(name)))
    f, g, h = problem.evaluate(problem.pareto_set(), return_values_of=["F", "G", "H"])
    assert f[0, 0] == pytest.approx(problem.pareto_front()[0, 0], rel=1e-9, abs=0)
    assert (g <= 0).all() and (np.abs(h) < 1e-12).all()


def vessels():
    """The shortest vessel of each radius is the cheapest."""
    shell, head, radius = np.meshgrid(range(1, 31), range(1, 21), np.linspace(40, 65, 2000))
    return (
        shell,
        head,
        radius,
        np.clip(1296e3 / (np.pi * radius**2) - 4 / 3 * radius + 1e-9, 10, 200),
    )


@pytest.mark.parametrize(
    ("name", "grid", "within"),
    [
        ("gears", lambda: np.meshgrid(*[np.arange(12.0, 61)] * 4, sparse=True), 1e-9),
        ("vessel", vessels, 1e-3),
        ("spring", lambda: np.meshgrid(range(1, 71), np.linspace(0.6, 3, 1000), WIRES[31:]), 3e-3),
    ],
)
def test_no_point_of_a_grid_beats_the_optimum(name, grid, within):
    problem, x = get_problem(name), grid()
    f, *g = problem.formulas(x if name == "gears" else np.array(x, dtype=float))
    least = f[np.all([row <= 0 for row in g], axis=0)].min() if g else f.min()
    assert 1 - 1e-9 <= least / problem.pareto_front()[0, 0] <= 1 + within


@pytest.mark.parametrize(
    ("name", "assignments"),
    [
        ("reducer", [(teeth,) for teeth in range(17, 29)]),
        ("process1", list(itertools.product((0, 1), repeat=3))),
        ("process2", list(itertools.product((0, 1), repeat=4))),
    ],
)
def test_slsqp_on_every_assignment_finds_the_optimum(name, assignments):
    problem, ends = get_problem(name), []
    real = np.array([isinstance(kind, Real) for kind in problem.vars.values()])
    bounds = np.array([kind.bounds for kind in problem.vars.values() if isinstance(kind, Real)])
    for assignment in assignments:

        def values(reals, assignment=assignment):
            x = np.empty(len(real))
            x[real], x[~real] = reals, assignment
            f, *rows = problem.formulas(x)
            g, h = np.split(rows, [problem.n_ieq])
            return np.array([f / problem.optimum[0], *-g, *(1e-9 - h), *(1e-9 + h)])

        limits = {"type": "ineq", "fun": lambda reals, values=values: values(reals)[1:]}
        end = minimize(
            lambda reals, values=values: values(reals)[0],
            bounds @ [0.9, 0.1],
            method="SLSQP",
            bounds=bounds,
            constraints=limits,
            tol=1e-10,
        )
        if values(end.x)[1:].min() > -1e-7:
            ends.append(end.fun)
    assert min(ends) == pytest.approx(1, abs=1e-6)


def test_the_truss_has_its_published_stress_and_displacement():
    problem = get_problem("truss")
    g = problem.evaluate(problem.pareto_set())[1][0]
    assert (25 + g[:10].max(), 2 + g[10:].max()) == pytest.approx((14.197, 1.9989), abs=1e-3)


@pytest.mark.parametrize("name", ["twoloop", "hanoi"])
def test_the_heads_of_a_network_balance_every_node(name):
    """Solved here for the heads, and in the package for the flows."""
    problem = get_problem(name)
    starts, ends, lengths = np.array(problem.pipes).T
    inches = np.random.default_rng(0).choice(list(problem.prices)[-3:], len(lengths))
    lost = problem.evaluate([dict(zip(problem.vars, inches))])[1][0] + problem.spare_head

    def imbalance(lost):
        drop = np.append(0, lost)[ends - 1] - np.append(0, lost)[starts - 1]
        capacity = 130**1.852 * (0.0254 * inches) ** 4.871 / (10.667 * lengths)
        flows = 3600 * np.sign(drop) * (capacity * np.abs(drop)) ** (1 / 1.852)
        return (np.bincount(ends, flows) - np.bincount(starts, flows, len(lost) + 2))[
            2:
        ] - problem.demands

    assert lost == pytest.approx(fsolve(imbalance, 1.01 * lost), rel=1e-6)
