"""noisy=True with the journal, copies, workers and the other keywords."""

import pickle
from multiprocessing.pool import Pool, ThreadPool

import numpy as np
import pytest
from noisy_cases import Noisy, Random, Repeatable
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from pymoo.parallelization import DaskParallelization, StarmapParallelization
from simulated import outcome, points, records, solve

from pymoo_al import AFSAugLag, AugLag, EMAugLag, read_journal


@pytest.fixture(scope="module")
def whole():
    problem = Repeatable()
    return solve(problem, EMAugLag(noisy=True), 150), problem.seen


@pytest.mark.parametrize("cut", [2, 71, 150])
def test_the_journal_keeps_every_draw_and_resumes_exactly(whole, cut, tmp_path):
    (result, seen), path = whole, tmp_path / "run.jsonl"
    solve(Repeatable(), EMAugLag(noisy=True, journal=path), cut)
    resumed = solve(rest := Repeatable(points(path)), EMAugLag(noisy=True, journal=path), 150)
    assert points(path) == seen and rest.seen == seen[cut:] and len(set(seen)) < 120
    assert outcome(resumed) == outcome(result) and resumed.F_se == result.F_se


def test_a_deleted_journal_is_written_again_with_its_repeats(whole, tmp_path):
    path = tmp_path / "run.jsonl"
    method = EMAugLag(noisy=True, journal=path)
    solve(Repeatable(), method, 150, callback=lambda a: a.n_gen == 2 and path.unlink())
    assert points(path) == whole[1]


def test_ask_and_tell_in_parts_with_pickles_between(whole, tmp_path):
    problem, path = Repeatable(), tmp_path / "run.jsonl"
    method = EMAugLag(noisy=True, journal=path).setup(problem, termination=("n_eval", 150), seed=1)
    for count in range(1000):
        if not method.has_next():
            break
        method.tell(infills=method.evaluator.eval(problem, method.ask()[:3]))
        if count % 20 == 0:
            method = pickle.loads(pickle.dumps(method))
    result = pickle.loads(pickle.dumps(method.result()))
    assert outcome(result) == outcome(whole[0]) and points(path) == whole[1]
    assert result.G_se == whole[0].G_se == pickle.loads(pickle.dumps(method)).result().G_se


def test_a_draw_cannot_be_told_more_often_than_it_was_asked_for():
    method = EMAugLag(noisy=True).setup(problem := Noisy(), seed=1)
    pop = method.evaluator.eval(problem, method.ask())
    with pytest.raises(ValueError, match="did not give"):
        method.tell(infills=[*pop, pop[0]])


def test_earlier_draws_are_free_and_count_once(tmp_path):
    solve(Noisy(), EMAugLag(noisy=True, journal=(path := tmp_path / "run.jsonl")), 150)
    method = EMAugLag(noisy=True, sampling=read_journal(path), journal=path)
    result = solve(problem := Noisy(seed=1), method, 250)
    assert sum(problem.sizes) == 250 and len(records(path)) == 400 and result.success


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_each_repeat_on_a_worker_is_a_draw_of_its_own(kind, tmp_path):
    if kind == "dask":
        client = pytest.importorskip("distributed").Client
        pool = client(
            host="127.0.0.1", protocol="tcp", processes=False, n_workers=1, dashboard_address=None
        )
        runner = DaskParallelization(pool)
    else:
        pool = ThreadPool(2) if kind == "threads" else Pool(2)
        runner = StarmapParallelization(pool.starmap)
    with pool:
        problem = Random(n_var=2, xl=-1, xu=1, elementwise_runner=runner)
        solve(problem, EMAugLag(noisy=True, batch_size=4, journal=(path := tmp_path / "j")), 24)
        assert solve(problem, EMAugLag(noisy=True), 4).F_se > 0
    assert len({record["f"] for record in records(path)}) == 24 > len(set(points(path)))


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_every_batch_is_full(noise):
    result = solve(problem := Noisy(noise=noise), EMAugLag(noisy=True, batch_size=8), 480)
    assert set(problem.sizes) == {8} and problem.truth(result)[0] < -1.3


@pytest.mark.parametrize("method", [AFSAugLag(noisy=True), AugLag(DE(10), noisy=True)])
def test_other_methods(method):
    f, g = (problem := Noisy()).truth(solve(problem, method, 400))
    assert f < -1.3 and g <= 0


def test_x0_without_bounds():
    problem = Noisy(lambda X: Noisy().means(X / 100 - 3), xl=None, xu=None)
    f, g = problem.truth(solve(problem, EMAugLag(noisy=True, x0=[1, 1]), 900))
    assert f < -1.3 and g <= 0


def test_the_default_stop():
    result = minimize(problem := Noisy(), EMAugLag(noisy=True), seed=1)
    assert "unlikely to pay" in result.message and sum(problem.sizes) < 2500
    assert problem.truth(result)[0] < -1.35 and result.ieq_multipliers is None


@pytest.mark.parametrize("named", [EMAugLag, AFSAugLag])
def test_bad_settings(named):
    with pytest.raises(ValueError, match=rf"no noisy=True. Use {named.__name__}\(noisy=True\)"):
        named.paper(noisy=True)
    with pytest.raises(ValueError, match="noisy must be True or False"):
        named(noisy=0.1)


def test_without_the_keyword_no_point_comes_twice():
    result = solve(problem := Repeatable(), EMAugLag(), 100)
    assert len(set(problem.seen)) == 100 and result.F_se is None and np.isfinite(result.F)
