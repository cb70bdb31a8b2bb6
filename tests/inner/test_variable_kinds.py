"""EM and AFS on integers, switches and choices, alone and as inner algorithms."""

import copy
from decimal import Decimal

import numpy as np
import pytest
from black_box import BlackBox
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize

from pymoo_al import AFS, EM, AFSAugLag, AugLag, EMAugLag
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.space import Space
from pymoo_al.inner.encoding import Encoding


class MyEM(EM):
    """A subclass is run by ask and tell."""


def under_auglag(kind):
    return lambda **keywords: AugLag(kind(**keywords), local_search=None)


METHODS = [EM, AFS, EMAugLag, AFSAugLag, under_auglag(EM), under_auglag(AFS), under_auglag(MyEM)]
BUDGETS = {EMAugLag: 250, AFSAugLag: 250}  # a population alone gets 1,000
FINISHES = [None, (1, 2), object(), "matt"]
SIZES = [8.0, 0.5, 12, 3.0, 1.5, 20.0, 5.0]


class Bracket(ElementwiseProblem):
    def __init__(self, **more):
        variables = {
            "finish": Choice(options=FINISHES), "size": Choice(options=SIZES),
            "count": Integer(bounds=(-3, 9)), "ribbed": Binary(), **more,
        }  # fmt: skip
        super().__init__(vars=variables, n_ieq_constr=1)
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        assert type(x["count"]) is int and type(x["ribbed"]) is bool and x["size"] in SIZES
        self.seen.append(x)
        cost = [3, 2, 0, 1][FINISHES.index(x["finish"])]
        out["F"] = cost + x["size"] + (x["count"] - 4) ** 2 - x["ribbed"] + x.get("gap", 0) ** 2
        out["G"] = 4 - x["size"]


@pytest.mark.parametrize("method", METHODS)
def test_every_kind_of_variable(method):
    problem = Bracket(gap=Real(bounds=(-1, 1)))
    result = minimize(problem, method(), ("n_eval", BUDGETS.get(method, 1000)), seed=1)
    best = {"finish": FINISHES[2], "size": 5.0, "count": 4, "ribbed": True}
    assert {**best, "gap": pytest.approx(0, abs=0.1)} == result.X


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("vtype", [int, bool])
def test_arrays_of_integers_and_of_switches(method, vtype):
    problem = BlackBox(
        lambda x: -np.arange(1, 9) @ x, lambda x: [x.sum(0) - 3],
        xl=[0] * 8, xu=[1 if vtype is bool else 2] * 8, vtype=vtype,
    )  # fmt: skip
    result = minimize(problem, method(), ("n_eval", BUDGETS.get(method, 1000)), seed=1)
    assert result.F[0] == (-21 if vtype is bool else -23) and result.X.dtype == vtype
    assert {type(value) for x in problem.seen for value in x} == {vtype}
    assert len(set(problem.seen)) == len(problem.seen)


@pytest.mark.parametrize("method", [EM, AFS, under_auglag(EM)])
def test_a_small_space_ends_when_it_is_exhausted(method):
    problem = BlackBox(lambda x: (x**2).sum(0), xl=[-3, -3], xu=[4, 4], vtype=int)
    result = minimize(problem, method(), ("n_eval", 10_000), seed=1)
    assert len(problem.seen) == len(set(problem.seen)) == 64 and "no new point" in result.message


class EvenCount(Repair):
    def _do(self, problem, X, **kwargs):
        for x in X:
            x["count"] -= x["count"] % 2 * np.sign(x["count"])
        return X


@pytest.mark.parametrize("method", [EM, AFS, EMAugLag])
def test_a_repair_and_a_sampling_get_and_give_dicts(method):
    first = [{"finish": "matt", "size": 12, "count": n, "ribbed": False} for n in (0, 2, 6, 8)]
    problem = Bracket()
    algorithm = method(sampling=first, repair=EvenCount())
    result = minimize(problem, algorithm, ("n_eval", BUDGETS.get(method, 1000)), seed=1)
    assert problem.seen[:4] == first and {x["count"] % 2 for x in problem.seen} == {0}
    assert result.F[0] == 4 and len(problem.seen) <= 4 * 7 * 6 * 2


@pytest.mark.parametrize("method", [EM, EMAugLag])
def test_first_points_may_hold_options_that_are_equal_only_to_themselves(method):
    first = [{"finish": FINISHES[2], "size": 5.0, "count": n, "ribbed": True} for n in range(5)]
    known = minimize(Bracket(), EM(sampling=first), ("n_gen", 1), seed=1).pop
    result = minimize(Bracket(), method(sampling=known), ("n_eval", 5), seed=1)
    assert first[4] == result.X


class Part:
    """Equal only to itself, and printed like any other."""

    def __init__(self, *masses):
        self.masses = np.array(masses)

    def __str__(self):
        return "a part"


class Assembly(ElementwiseProblem):
    def __init__(self, options):
        super().__init__(vars={"part": Choice(options=options), "x": Real(bounds=(0, 1))})
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(x["part"])
        out["F"] = x["part"].masses.sum() + x["x"]


def test_x0_and_copied_points_may_hold_any_object():
    parts = [Part(1, 2), Part(1, 1), Part(1, 3)]
    problem = Assembly(parts)
    result = minimize(problem, EMAugLag(x0={"part": parts[2], "x": 0.5}), ("n_eval", 20), seed=1)
    assert problem.seen[0] is parts[2] and result.X["part"] is parts[1]
    algorithm = EMAugLag(8).setup(problem, termination=("n_eval", 8), seed=1)
    pop = copy.deepcopy(algorithm.ask())  # as if it had been to another process
    algorithm.tell(infills=pop.set(F=problem.evaluate(pop.get("X"))))
    assert algorithm.result().X["part"] is parts[1]


def test_x0_tells_apart_options_with_the_same_contents():
    parts = [Part(1, 1) for _ in range(3)]
    problem = Assembly(parts)
    minimize(problem, EMAugLag(x0={"part": parts[2], "x": 0.5}), ("n_eval", 1), seed=1)
    assert problem.seen[0] is parts[2]


def test_decimals_are_stock_sizes():
    space = Space(Assembly([Decimal(size) for size in ("2.5", "0.8", "1.2")]))
    assert Encoding(space).n_coordinates == 2 and not Lattice(space).labelled.any()
    assert not Geometry(space).is_label.any()


def test_pymoos_sampling_of_mixed_variables():
    problem = Bracket(finish=Choice(options=["matt"]))
    assert minimize(problem, EM(sampling=MixedVariableSampling()), ("n_eval", 300), seed=1).F == 5


def test_numbers_are_ordered_by_value_and_labels_are_all_equally_far_apart():
    encoding = Encoding(Space(Bracket()))
    sizes = encoding.to_unit(np.array([[0.0, i, 0, 0] for i in np.argsort(SIZES)]))
    assert np.diff(sizes[:, 0]) == pytest.approx(1 / 6)
    labels = encoding.to_unit(np.array([[i, 0.0, 0, 0] for i in range(4)]))
    assert np.array_equal(np.abs(labels[:, None] - labels).sum(2), 2 - 2 * np.eye(4))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_encoding_gives_back_its_rows_and_a_mutation_changes_one_variable(seed):
    encoding, rng = Encoding(Space(Bracket())), np.random.default_rng(seed)
    X = encoding.sample(20, rng)
    assert np.array_equal(encoding.from_unit(encoding.to_unit(X), rng), X)
    mutants = encoding.mutate(X, rng)
    assert ((mutants != X).sum(1) == 1).all() and np.array_equal(encoding.round(mutants), mutants)
