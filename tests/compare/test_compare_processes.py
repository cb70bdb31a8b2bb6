import multiprocessing
import threading
from multiprocessing.pool import ThreadPool

import pytest
from compare_cases import Corner, dies_at_seed_two
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import ElementwiseProblem
from pymoo.parallelization import StarmapParallelization

from pymoo_al.compare import compare


class Bowl(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x @ x


def timeless(report):
    return [{**run, "seconds": None} for run in report.runs]


@pytest.fixture
def spawning():
    """As on macOS and Windows."""
    usual = multiprocessing.get_start_method()
    multiprocessing.set_start_method("spawn", force=True)
    yield
    multiprocessing.set_start_method(usual, force=True)


def test_the_runs_do_not_depend_on_n_jobs(spawning, unshifted):
    def runs(n_jobs):
        names = ["EMAugLag", "as penalty", "ISRES"]
        return timeless(compare([Corner(), "fp2.1"], names, seeds=2, n_eval=120, n_jobs=n_jobs))

    assert runs(2) == runs(1)


def test_what_cannot_reach_a_worker_is_named(spawning):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="'mine' can't be pickled.*n_jobs=1"):
        compare(Corner(), {"mine": lambda problem, seed, n_eval: lock.locked()}, n_jobs=2)


def test_a_process_that_dies_costs_one_run():
    before = set(multiprocessing.active_children())
    report = compare(Corner(), dies_at_seed_two, seeds=5, n_jobs=2)
    assert [run["success"] for run in report.runs] == [True, False, True, True, True]
    assert "seed 2: Its process died with the code -9" in str(report)
    assert set(multiprocessing.active_children()) <= before


def test_a_problems_own_pool_is_used_by_one_job_and_left_alone_by_several():
    sizes = []
    with ThreadPool(2) as pool:

        def starmap(function, points):
            sizes.append(len(points))
            return pool.starmap(function, points)

        runner = StarmapParallelization(starmap)
        problem = Bowl(n_var=2, xl=-1, xu=1, elementwise_runner=runner)
        several = compare(problem, DE(pop_size=10), seeds=2, n_eval=20, n_jobs=2)
        one = compare(problem, DE(pop_size=10), seeds=2, n_eval=20)
    assert sizes == [10] * 4
    assert timeless(several) == timeless(one)
