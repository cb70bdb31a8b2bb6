"""Operators that keep a structure: no point that breaks it reaches the problem."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.sampling import Sampling
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem
from simulated import Simulation, solve

from pymoo_al import AugLag, EMAugLag, HookeJeeves

ORDERS = {
    "sampling": PermutationRandomSampling(),
    "crossover": OrderCrossover(),
    "mutation": InversionMutation(),
}


class Jobs(ElementwiseProblem):
    """The least weighted finishing time is 997, by Smith's rule."""

    def __init__(self, **keywords):
        super().__init__(**{"n_var": 9, "xl": 0, "xu": 8, "vtype": int, **keywords})

    def _evaluate(self, x, out, *args, **kwargs):
        assert sorted(x) == list(range(9))
        out["F"] = (1 + 3 * x % 7) @ np.cumsum(1 + 5 * x % 11)


def test_the_best_order_of_nine_jobs():
    values = [solve(Jobs(), AugLag(GA(20, **ORDERS)), 1000, seed).F[0] for seed in range(6)]
    assert np.median(values) == 997


@pytest.mark.parametrize(
    "method",
    [
        AugLag(GA(20, **ORDERS), batch_size=7),
        AugLag(GA(20, **ORDERS), noisy=True),
        AugLag(GA(20, **ORDERS), local_search=HookeJeeves(), x0=range(9)),
        AugLag(GA(6, **ORDERS | {"sampling": np.array([range(9), range(8, -1, -1)])})),
        AugLag(RandomSearch(20, PermutationRandomSampling())),
    ],
)
def test_no_other_part_makes_points(method):
    result = solve(Jobs(), method, 400)
    assert result.F[0] < 1300 and "may keep a structure" in result.message


def test_pymoos_salesman_and_flowshop():
    tour = solve(create_random_tsp_problem(8, 100, seed=1), AugLag(GA(20, **ORDERS)), 200).X
    assert sorted(tour) == list(range(8))
    flowshop = create_random_flowshop_problem(n_machines=5, n_jobs=10, seed=1)
    flowshop.xu[:] = 5
    with pytest.raises(ValueError, match="Widen xl and xu to cover 0 to 9"):
        solve(flowshop, AugLag(GA(20, **ORDERS)))
    flowshop.xu[:] = 9
    assert sorted(solve(flowshop, AugLag(GA(20, **ORDERS)), 100).X) == list(range(10))


class Subset(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        assert x.sum() == 3
        out["F"] = np.arange(12)[x].sum()


class ThreeOfTwelve(Sampling):
    def _do(self, problem, n_samples, **kwargs):
        return np.array([np.random.permutation(12) < 3 for _ in range(n_samples)])


class FirstParent(Crossover):
    def __init__(self):
        super().__init__(2, 1)

    def _do(self, problem, X, **kwargs):
        return X[:1]


class Swap(Mutation):
    def _do(self, problem, X, **kwargs):
        for x in X:
            i, j = np.random.choice(len(x), 2, replace=False)
            x[[i, j]] = x[[j, i]]
        return X


def test_a_subset_of_fixed_size():
    method = AugLag(GA(10, ThreeOfTwelve(), crossover=FirstParent(), mutation=Swap()))
    assert solve(Subset(n_var=12, vtype=bool), method, 200).F[0] <= 4
    for undeclared in (Subset(n_var=12), Subset(n_var=12, xl=0, xu=1)):
        with pytest.raises(ValueError, match="vtype=bool"):
            solve(undeclared, method)


def test_moves_that_would_break_an_order_are_refused():
    sampling = PermutationRandomSampling()
    for method in (EMAugLag(sampling=sampling), AugLag(GA(20, sampling))):
        with pytest.raises(ValueError, match="its moves break them.*OrderCrossover"):
            solve(Jobs(), method)
    with pytest.raises(ValueError, match="vtype=int"):
        solve(Jobs(vtype=None), AugLag(GA(20, **ORDERS)))


def test_an_operator_of_the_users_beside_free_ones_keeps_the_local_search():
    result = solve(Simulation(), AugLag(GA(10, mutation=Swap())), 100)
    assert result.F[0] == pytest.approx(0.75, abs=2e-4)
