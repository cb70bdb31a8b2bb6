"""What holds for every problem, method, seed and budget."""

import numpy as np
from black_box import BlackBox
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize

from pymoo_al import AFSAugLag, AugLag, ClosedForm, EMAugLag, HookeJeeves

METHODS = [
    EMAugLag(),
    EMAugLag(batch_size=5),
    EMAugLag(8, local_search=None),
    EMAugLag(6, lagrangian=ClosedForm(), local_search=HookeJeeves()),
    EMAugLag.paper(),
    AFSAugLag(7),
    AFSAugLag.paper(10),
    AugLag(DE(pop_size=10)),
]
SHAPES = [np.square, np.abs, np.sin, np.floor, np.sqrt, np.exp, np.zeros_like]


@st.composite
def problems(draw):
    """Makers of a problem: smooth, kinked, stepped, flat or half failing, in any box."""
    n, n_g, n_h = draw(st.integers(1, 4)), draw(st.integers(0, 3)), draw(st.integers(0, 2))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    xl = rng.uniform(-3, 1, n)
    xu = xl + draw(st.lists(st.sampled_from([0, 1e-9, 1, 4, 4]), min_size=n, max_size=n))
    weights = rng.normal(size=(1 + n_g + n_h, n, 1))
    shapes = [draw(st.sampled_from(SHAPES)) for _ in weights]

    def part(rows):
        return lambda x: [shapes[i](sum(weights[i] * x)) - 0.5 for i in rows]

    g, h = range(1, 1 + n_g), range(1 + n_g, len(weights))
    return lambda: BlackBox(part([0]), g and part(g), h and part(h), xl, xu)


@settings(max_examples=40)
@given(problems(), st.sampled_from(METHODS), st.integers(0, 3), st.integers(1, 250))
def test_budget_bounds_and_answer(make, method, seed, budget):
    problem = make()
    result = minimize(problem, method, ("n_eval", budget), seed=seed)
    seen = np.array(problem.seen)
    assert len(set(problem.seen)) == len(seen) == result.algorithm.evaluator.n_eval <= budget
    assert ((problem.xl <= seen) & (seen <= problem.xu)).all()

    F, G, H = make().evaluate(seen, return_values_of=["F", "G", "H"])
    feasible = np.isfinite(F[:, 0]) & (G <= 0).all(1) & (np.abs(H) <= 1e-4).all(1)
    assert result.success == feasible.any()
    if result.success:
        row = problem.seen.index(tuple(result.X))
        assert feasible[row] and result.F[0] == F[row, 0] == F[feasible].min()
        assert np.array_equal(result.G, G[row]) and np.array_equal(result.H, H[row])


@given(problems(), st.sampled_from(METHODS), st.integers(0, 3))
def test_the_seed_decides_the_run_and_numpys_state_is_left_alone(make, method, seed):
    first, second, before = make(), make(), np.random.get_state()[1].copy()
    for problem in (first, second):
        minimize(problem, method, ("n_eval", 80), seed=seed)
    assert first.seen == second.seen
    assert np.array_equal(np.random.get_state()[1], before)


def test_a_box_of_one_point_ends_after_it():
    problem = BlackBox(lambda x: x[0] + x[1], xl=[1, 2], xu=[1, 2])
    result = minimize(problem, EMAugLag(), ("n_eval", 1000), seed=1)
    assert problem.seen == [(1, 2)] and result.F[0] == 3
    assert "no new point" in result.message
