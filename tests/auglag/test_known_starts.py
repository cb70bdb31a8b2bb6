"""Points that were evaluated before the run guide its first starts."""

import numpy as np
import pytest
from black_box import BlackBox
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.optimize import minimize

from pymoo_al import AFSAugLag, EMAugLag
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context
from pymoo_al.core.space import Space
from pymoo_al.strategies.starts import given_starts

WELL = np.array([[4.0], [-4.0], [3.0]])


def narrow_well(**keywords):
    """A bowl with its floor at 0, and far from it a well that goes below -20."""

    def f(x):
        return (x**2).sum(0) - 70 * np.exp(-((x - WELL) ** 2).sum(0) / 0.1)

    return BlackBox(f, xl=[-5] * 3, xu=[5] * 3, **keywords)


def evaluated(problem, X):
    return Evaluator().eval(problem, Population.new(X=np.array(X, dtype=float)))


@pytest.mark.parametrize("method", [EMAugLag, AFSAugLag])
def test_the_first_descent_starts_at_the_best_known_point(method):
    X = [*np.random.default_rng(0).uniform(-5, 5, (50, 3)), WELL[:, 0] + 0.1]
    problem = narrow_well()
    result = minimize(problem, method(sampling=evaluated(narrow_well(), X)), ("n_eval", 80), seed=1)
    assert result.trace[0]["step"] == "known" and result.F[0] < -29


def test_a_worse_point_that_lies_apart_gets_a_start_before_the_best_ones_neighbours():
    X = [*np.random.default_rng(0).uniform(-0.3, 0.3, (20, 3)), WELL[:, 0] + 0.15]
    algorithm = EMAugLag(sampling=evaluated(narrow_well(), X))
    assert minimize(narrow_well(), algorithm, ("n_eval", 120), seed=1).F[0] < -29


def test_where_no_known_point_is_feasible_f_counts_too():
    X = np.array(
        [[-4, 0.01], [4, 0.02], [2.5, 0.03], [0.1, 0.04], *([x / 8, 3] for x in range(40))]
    )
    space, V = Space(BlackBox(lambda x: x[0])), np.column_stack([X[:, 0] ** 2, X[:, 1]])
    context = Context(space, Constraints(0, 1, 1e-4), None, None, None, known=(X, V))
    assert [start.x[0] for start in given_starts(context, Geometry(space), None)] == [-4, 0.1, 2.5]


def test_a_journal_from_other_bounds_guides_the_start(tmp_path):
    journal, wider = tmp_path / "run.jsonl", narrow_well()
    first = EMAugLag(x0=WELL[:, 0] + 0.1, journal=journal)
    minimize(narrow_well(), first, ("n_eval", 1), seed=1)
    wider.xu = wider.xu + 1
    with pytest.warns(UserWarning):
        result = minimize(wider, EMAugLag(journal=journal), ("n_eval", 80), seed=1)
    assert result.F[0] < -29
