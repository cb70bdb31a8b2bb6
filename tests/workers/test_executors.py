"""`executor=`: the user's threads, processes and Dask cluster."""

import copy
import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest
from simulated import OPTIMUM, Simulation, points, raises_at, records, solve
from worker_cases import Logged, wait_until

from pymoo_al import EMAugLag

pytestmark = pytest.mark.filterwarnings("ignore:.*(code has changed|runs have died|fork)")


def test_threads_share_the_problem_and_are_left_running():
    lock, together = threading.Lock(), threading.Barrier(3, timeout=30)
    problem = Simulation(lambda x, out, n: lock and n <= 3 and together.wait())
    with ThreadPoolExecutor(8) as pool:
        result = solve(problem, EMAugLag(workers=3, executor=pool), 150, save_history=True)
        assert pool.submit(int, "1").result() == 1
    assert len(problem.seen) == len(set(problem.seen)) == 150 and result.F[0] < OPTIMUM + 1e-4


def test_copies_share_it_and_a_pickle_leaves_it_out():
    with ThreadPoolExecutor(2) as pool:
        algorithm = EMAugLag(workers=2, executor=pool)
        assert copy.copy(algorithm).executor is copy.deepcopy(algorithm).executor is pool
        assert pickle.loads(pickle.dumps(algorithm)).executor is None
        algorithm.setup(Simulation(), termination=("n_eval", 30), seed=1).next()
        loaded = pickle.loads(pickle.dumps(algorithm))
        assert loaded.executor is None and loaded.workers == 2
        loaded.executor, n_seen = pool, len(loaded.problem.seen)
        result = loaded.run()
    assert len(loaded.problem.seen) > n_seen and pickle.loads(pickle.dumps(result)).message


class Counter:
    def __init__(self):
        self.count, self.lock = 0, threading.Lock()

    def add(self, X, out):
        self.count += len(X)


class InTurns(Executor):
    """Gives the jobs to its processes in turn, and notes their sizes."""

    def __init__(self, count):
        context = multiprocessing.get_context("fork")
        self.pools, self.sizes = [ProcessPoolExecutor(1, context) for _ in range(count)], []
        for pool in self.pools:
            pool.submit(int).result()

    def submit(self, *job):
        self.sizes.append(len(pickle.dumps(job)))
        return self.pools[len(self.sizes) % len(self.pools)].submit(*job)

    def shutdown(self, wait):
        for pool in self.pools:
            pool.shutdown()


@pytest.mark.parametrize(("n_processes", "workers"), [(3, 3), (4, 1)])
def test_the_problem_is_not_sent_with_each_point(tmp_path, n_processes, workers):
    problem = Logged(tmp_path, mesh=bytes(100_000), callback=Counter().add)
    with InTurns(n_processes) as pool:
        solve(problem, EMAugLag(workers=workers, executor=pool), 60)
    assert len(problem.seen) == problem.callback.__self__.count == 60
    assert len(problem.pids) == n_processes
    assert sum(size > 100_000 for size in pool.sizes) <= n_processes + (workers == 1)


def test_a_problem_that_cannot_be_sent_is_no_failed_point(journal):
    algorithm = {"workers": 2, "on_error": "skip", "journal": journal}
    with ProcessPoolExecutor(2) as pool, pytest.raises(TypeError, match="can't be pickled.*thread"):
        solve(Simulation(lock=threading.Lock()), EMAugLag(executor=pool, **algorithm))
    assert not records(journal)


def test_nor_is_an_executor_that_was_shut_down(journal):
    pool = ThreadPoolExecutor(1)
    problem = Simulation(lambda x, out, n: n == 5 and pool.shutdown(False, cancel_futures=True))
    with pytest.raises(RuntimeError, match="shut ?down"):
        solve(problem, EMAugLag(workers=3, executor=pool, on_error="skip", journal=journal))
    assert points(journal) == problem.seen and len(problem.seen) == 5


def test_ctrl_c_keeps_what_is_back_and_does_not_wait(journal):
    release = threading.Event()

    def fault(x, out, n):
        if n == 8:
            release.wait(30)
        raises_at(9, KeyboardInterrupt)(x, out, n)

    problem = Simulation(fault)
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            solve(problem, EMAugLag(workers=2, executor=pool, journal=journal))
        release.set()
    assert sorted(points(journal)) == sorted(problem.seen[:7])


def kills_at_x0(problem, x, out):
    if x.tolist() == [1, 1, 1]:
        os.kill(os.getpid(), signal.SIGKILL)


def test_a_point_that_breaks_the_pool_is_found_by_the_journal(tmp_path, journal):
    problem, keywords = Logged(tmp_path, kills_at_x0), {"on_error": "skip", "journal": journal}
    for _ in range(12):
        with ProcessPoolExecutor(2) as pool:
            try:
                solve(problem, EMAugLag(x0=[1, 1, 1], workers=2, executor=pool, **keywords), 12)
                break
            except BrokenProcessPool as error:
                assert "values so far are kept" in str(error)
    assert [r["x"] for r in records(journal) if r["f"] == "nan"] == [[1, 1, 1]]
    assert len(records(journal)) == 12


def loses_a_worker(problem, x, out):
    if len(problem.seen) > 15 and problem.claims("lost"):
        os.kill(os.getpid(), signal.SIGKILL)


def test_a_dask_cluster_that_loses_a_worker_and_then_its_client(tmp_path, journal):
    from distributed import Client, LocalCluster

    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster:
        problem, client = Logged(tmp_path, loses_a_worker), Client(cluster)
        result = solve(problem, EMAugLag(workers=2, executor=client, journal=journal), 50)
        assert "failed" not in result.message and client.submit(int, "1").result() == 1
        assert set(points(journal)) == set(problem.seen) and len(records(journal)) == 50
        assert 51 <= len(problem.seen) <= 52 and len(problem.pids) >= 2

        problem.fault = lambda problem, x, out: wait_until((problem.folder / "end").exists)
        threading.Timer(0.3, client.close).start()
        with pytest.raises(Exception, match="closed|cancelled"):
            solve(problem, EMAugLag(workers=2, executor=client, on_error="skip"))
        (tmp_path / "end").touch()
