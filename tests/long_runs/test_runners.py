"""pymoo's parallel runners get whole batches, and the run does not depend on them."""

import multiprocessing
import os
import threading
from multiprocessing.pool import ThreadPool

import pytest
from distributed import Client, LocalCluster
from pymoo.parallelization import (
    DaskParallelization,
    JoblibParallelization,
    StarmapParallelization,
)
from simulated import Simulation, Vectorised, Waits, outcome, points, records, solve

from pymoo_al import EMAugLag


class TwoPartError(Exception):
    """Like many of its kind, it can be pickled and not unpickled."""

    def __init__(self, code, text):
        super().__init__(f"{code}: {text}")


def names_its_worker(x, out, n):
    out["worker"] = f"process {os.getpid()}, thread {threading.get_ident()}"


def no_mesh_on_the_left(x, out, n):
    if x[0] < 0:
        raise TwoPartError(17, "no mesh")


@pytest.fixture(scope="module", params=["threads", "processes", "joblib", "dask"])
def runner(request):
    if request.param == "dask":
        shape = {"n_workers": 2, "threads_per_worker": 1}
        with (
            LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as cluster,
            Client(cluster) as client,
        ):
            yield DaskParallelization(client)
    elif request.param == "joblib":
        yield JoblibParallelization(n_jobs=2)
    else:
        kind = ThreadPool if request.param == "threads" else multiprocessing.Pool
        with kind(2) as pool:
            yield StarmapParallelization(pool.starmap)


def test_the_run_does_not_depend_on_the_runner(runner, tmp_path):
    journal, alone = tmp_path / "run.jsonl", Simulation()
    problem = Simulation(names_its_worker, elementwise_runner=runner)
    result = solve(problem, EMAugLag(batch_size=8, journal=journal), 80, save_history=True)
    assert outcome(result) == outcome(solve(alone, EMAugLag(batch_size=8), 80))
    assert sorted(points(journal)) == sorted(alone.seen) and problem.elementwise_runner is runner
    here = {}
    names_its_worker(None, here, 0)
    assert result.algorithm.opt[0].get("worker") not in (None, here["worker"])


def test_an_exception_on_a_worker_costs_one_point(runner, tmp_path):
    journal, alone = tmp_path / "run.jsonl", Simulation()
    solve(alone, EMAugLag(10), 10)
    problem = Simulation(no_mesh_on_the_left, elementwise_runner=runner)
    with pytest.raises(Exception, match="17: no mesh") as caught:
        solve(problem, EMAugLag(10, journal=journal))
    assert sorted(points(journal)) == sorted(x for x in alone.seen if x[0] >= 0) != []
    assert "no_mesh_on_the_left" in str(caught.getrepr(style="native"))

    skipping = EMAugLag(10, batch_size=8, on_error="skip")
    expected = solve(Simulation(no_mesh_on_the_left), skipping, 40)
    assert outcome(solve(problem, skipping, 40))[:-1] == outcome(expected)[:-1]


def test_a_runner_gets_whole_batches():
    sizes, vectorised = [], Vectorised()

    def runner(function, X):
        sizes.append(len(X))
        return map(function, X)

    solve(Simulation(elementwise_runner=runner), EMAugLag(batch_size=8))
    solve(vectorised, EMAugLag(batch_size=8))
    assert sizes == vectorised.sizes and max(sizes) == 8 and len(sizes) <= 200 / 6


def test_a_pool_that_is_gone_is_not_taken_for_failed_points(tmp_path):
    journal = tmp_path / "run.jsonl"
    with ThreadPool(2) as pool:
        problem = Simulation(elementwise_runner=StarmapParallelization(pool.starmap))
        algorithm = EMAugLag(journal=journal, on_error="skip")
        with pytest.raises(ValueError, match="Pool not running"):
            solve(problem, algorithm, callback=lambda algorithm: pool.close())
    assert len(records(journal)) == len(problem.seen) > 0


def test_each_result_is_written_before_the_batch_is_back(runner, tmp_path):
    journal, alone = tmp_path / "run.jsonl", Simulation()
    solve(alone, EMAugLag(6), 6)
    problem = Simulation(Waits(journal, alone.seen[0], 2), elementwise_runner=runner)
    solve(problem, EMAugLag(6, journal=journal), 6)
    assert points(journal).index(alone.seen[0]) >= 2
