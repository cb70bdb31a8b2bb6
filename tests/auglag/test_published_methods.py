import pytest
from black_box import DISC_OPTIMUM, BlackBox, disc, optimum
from pymoo.optimize import minimize

from pymoo_al import AFSAugLag, EMAugLag, HookeJeeves, RandomLine
from pymoo_al.problems import get_problem


@pytest.mark.parametrize(("search", "tolerance"), [(HookeJeeves(), 1e-4), (RandomLine(), 1e-2)])
def test_the_em_paper_solves_a_small_problem(search, tolerance):
    result = minimize(disc(), EMAugLag.paper(local_search=search), ("n_eval", 15_000), seed=1)
    assert result.F[0] == pytest.approx(DISC_OPTIMUM, abs=tolerance)


def test_the_papers_limits_and_population_size():
    problem = disc()
    result = minimize(problem, EMAugLag.paper(max_outer=3, max_inner=2, local_search=None), seed=1)
    assert len(result.trace) == 3 and "3 outer iterations" in result.message
    assert problem.sizes == [20] + [19] * 8  # min(200, 10 n), and the best point stays put


def test_an_interior_first_iterate_does_not_end_the_run():
    problem = BlackBox(lambda x: (x**2).sum(0), lambda x: [x[0] - 100])
    result = minimize(problem, EMAugLag.paper(max_inner=2), seed=1)
    assert 1 < len(result.trace) < 50 and result.F[0] < 1e-10


def test_the_fish_example():
    runs = [minimize(get_problem("fish"), AFSAugLag.paper(), seed=seed) for seed in (1, 2, 3, 4)]
    best = min(run.F[0] for run in runs if run.success)
    assert optimum("fish") - 1e-4 < best <= -0.04776
