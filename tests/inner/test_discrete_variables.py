import numpy as np
import pytest
from black_box import BlackBox
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from pymoo_al import EM, AugLag, EMAugLag


def integer_ga():
    return GA(pop_size=20, sampling=IntegerRandomSampling(), repair=RoundingRepair())


@pytest.mark.parametrize("inner", [integer_ga(), EM(repair=RoundingRepair())])
def test_integers(inner):
    problem = BlackBox(
        lambda x: -5 * x[0] - 8 * x[1],
        lambda x: [x[0] + x[1] - 6, 5 * x[0] + 9 * x[1] - 45],
        xl=[0, 0], xu=[30, 30], vtype=int,
    )  # fmt: skip
    result = minimize(problem, AugLag(inner), ("n_eval", 150), seed=1)
    assert result.X.tolist() == [0, 5] and len(set(problem.seen)) == len(problem.seen)
    assert all(isinstance(value, int) for x in problem.seen for value in x)


class RoundFirst(Repair):
    def _do(self, problem, X, **kwargs):
        X[:, 0] = np.round(X[:, 0])
        return X


def test_a_repair_that_rounds_one_variable_leaves_the_others_to_the_local_search():
    problem = BlackBox(
        lambda x: (x[0] - 2.4) ** 2 + x[1] ** 2 + x[2] ** 2,
        h=lambda x: [x[1] + x[2] - x[0]],
        xl=[-5] * 3,
        xu=[5] * 3,
    )
    result = minimize(problem, AugLag(GA(20, repair=RoundFirst())), ("n_eval", 600), seed=1)
    assert pytest.approx([2, 1, 1], abs=1e-4) == result.X
    assert all(x[0] == round(x[0]) for x in problem.seen)


class Strut(ElementwiseProblem):
    PRICES = {"steel": (1.0, 1.0), "alloy": (1.5, 4.0), "wood": (0.5, 0.1)}  # and strengths

    def __init__(self):
        variables = {
            "material": Choice(options=list(self.PRICES)), "count": Integer(bounds=(1, 9)),
            "painted": Binary(), "width": Real(bounds=(0.1, 5)), "depth": Real(bounds=(0.1, 5)),
        }  # fmt: skip
        super().__init__(vars=variables, n_ieq_constr=1, n_eq_constr=1)

    def _evaluate(self, x, out, *args, **kwargs):
        assert isinstance(x["count"], int) and isinstance(x["painted"], bool)
        price, strength = self.PRICES[x["material"]]
        out["F"] = price * (x["width"] + x["depth"]) + (x["count"] - 3) ** 2 + x["painted"]
        out["G"] = 8 - strength * x["width"] * x["depth"]
        out["H"] = x["width"] - 2 * x["depth"]


@pytest.mark.parametrize("batch_size", [None, 8])
def test_mixed_variables(batch_size):
    method = AugLag(MixedVariableGA(pop_size=20), batch_size=batch_size)
    result = minimize(Strut(), method, ("n_eval", 400), seed=1)
    assert (result.X["material"], result.X["count"], result.X["painted"]) == ("alloy", 3, False)
    assert result.F[0] == pytest.approx(4.5, abs=1e-4)


def test_named_real_variables_need_no_other_inner_solver():
    class Plate(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = x["a"] + 4 * x["b"], 1 - x["a"] * x["b"]

    problem = Plate(vars={"a": Real(bounds=(0, 5)), "b": Real(bounds=(0, 5))}, n_ieq_constr=1)
    result = minimize(problem, EMAugLag(10, x0={"a": 1, "b": 1}), ("n_eval", 300), seed=1)
    assert (result.X["a"], result.X["b"]) == pytest.approx((2, 0.5), abs=1e-4)
