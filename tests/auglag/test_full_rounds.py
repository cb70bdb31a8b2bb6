import numpy as np
import pytest
from black_box import DISC_OPTIMUM, disc, reaches, solves
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize

from pymoo_al import AugLag, EMAugLag
from pymoo_al.problems import get_problem


@pytest.mark.parametrize("size", [2, 16])
@pytest.mark.parametrize("make", [EMAugLag, lambda **keywords: AugLag(DE(pop_size=25), **keywords)])
def test_the_rounds_are_full(make, size):
    problem = disc()
    result = minimize(problem, make(batch_size=size), ("n_eval", 60 * size), seed=1)
    assert problem.sizes == [size] * 60
    assert result.F[0] == pytest.approx(DISC_OPTIMUM)


@pytest.mark.parametrize(
    ("name", "rounds"), {"g01": 25, "g04": 8, "g05": 9, "g07": 20, "g10": 20, "g19": 30}.items()
)
def test_few_rounds_reach_the_optimum(name, rounds):
    assert solves(name, EMAugLag(batch_size=16), 16 * rounds)


def test_without_local_searches_the_population_is_sized_to_the_rounds():
    problem = disc()
    assert reaches(problem, EMAugLag(local_search=None, batch_size=16), DISC_OPTIMUM + 1e-2, 3000)
    assert np.mean(problem.sizes) > 15


def test_local_searches_do_not_crowd_the_population_out_of_the_rounds():
    result = minimize(get_problem("g02"), EMAugLag(batch_size=16), ("n_eval", 12_000), seed=1)
    assert sum(record["step"] == "population" for record in result.trace) > 1
