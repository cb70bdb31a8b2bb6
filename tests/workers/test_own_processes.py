"""`workers=` and `timeout=` on processes of this machine."""

import copy
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from simulated import OPTIMUM, Simulation, Vectorised, outcome, points, records, solve
from worker_cases import Logged, alive, children, wait_until

from pymoo_al import AFSAugLag, EMAugLag, read_journal
from pymoo_al.compare import compare

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*(code has changed|fork)"),
]


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = children()
    yield
    assert children() <= before


def test_the_others_go_on_while_one_point_takes_long(tmp_path, journal):
    def slow_once(problem, x, out):
        if len(problem.seen) > 10 and problem.claims("slow"):
            n_before = len(problem.seen)
            wait_until(lambda: len(problem.seen) > n_before + 10)

    problem = Logged(tmp_path, slow_once)
    result = solve(problem, EMAugLag(workers=3, journal=journal), 150)
    assert result.success and result.F[0] < OPTIMUM + 1e-4
    assert len(problem.seen) == len(set(problem.seen)) == result.algorithm.evaluator.n_eval == 150
    assert sorted(points(journal)) == sorted(problem.seen)
    assert len(problem.pids) == 3 and os.getpid() not in problem.pids
    assert os.listdir(tmp_path).count("run.jsonl.in-flight") == 0


def test_a_vectorised_problem_gets_a_row_at_a_time_and_callbacks_stay_here():
    def reports_size(X, out, n):
        out["rows"] = np.full(len(X), len(X))

    sizes, evaluated = [], []
    problem = Vectorised(reports_size, callback=lambda X, out: sizes.extend(out["rows"]))
    evaluator = Evaluator(callback=lambda pop: evaluated.extend(pop.get("F")))
    result = solve(problem, EMAugLag(workers=2), 30, evaluator=evaluator)
    assert sizes == [1] * 30 and len(evaluated) == result.algorithm.evaluator.n_eval == 30
    assert not problem.seen


def test_options_reach_a_worker_as_they_are_and_so_does_the_algorithm():
    best = object()

    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, algorithm, **kwargs):
            assert algorithm.n_gen >= 1 and algorithm.problem is self
            out["F"] = (x["a"] - 0.3) ** 2 + abs(x["n"] - 2) + (x["c"] is not best)

    variables = {"a": Real(bounds=(0, 1)), "n": Integer(bounds=(0, 5))}
    variables["c"] = Choice(options=[object(), best])
    result = solve(Mixed(vars=variables, requires_kwargs=True), EMAugLag(workers=2), 150)
    assert result.F[0] < 1e-3 and result.X["c"] is best


def starts_programs_and_hangs(problem, x, out):
    if len(problem.seen) > 3 and problem.claims("hung"):
        orphan = "sleep 600 > /dev/null & echo $!"  # it has neither our session nor a parent
        started = subprocess.run(orphan, shell=True, start_new_session=True, stdout=subprocess.PIPE)
        bare = subprocess.Popen(["/bin/sleep", "600"], start_new_session=True, env={})
        problem.log("family", [os.getpid(), int(started.stdout), bare.pid])
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        time.sleep(600)


@pytest.mark.parametrize("keywords", [{"workers": 2}, {"batch_size": 3}, {}], ids=str)
def test_a_point_that_exceeds_the_timeout_fails_with_all_it_started(tmp_path, journal, keywords):
    problem, left = Logged(tmp_path, starts_programs_and_hangs), []

    def look(algorithm):
        if any("error" in record for record in records(journal)):
            left.append(alive(*problem.read("family")))

    algorithm = EMAugLag(timeout=1, journal=journal, **keywords)
    result = solve(problem, algorithm, 25, callback=look)
    (failed,) = (record for record in records(journal) if record["f"] == "nan")
    assert "timeout of 1 s" in failed["error"] and failed["seconds"] >= 1
    assert "1 of 25 evaluations failed" in result.message and "timeout" in result.message
    assert left and not any(left) and len(problem.seen) == 25


def test_with_a_timeout_the_seed_alone_still_fixes_a_run_in_batches():
    def uneven(x, out, n):
        time.sleep(0.003 * (os.getpid() * n % 3))

    timed = solve(Simulation(uneven), EMAugLag(batch_size=3, timeout=60), 60)
    assert outcome(timed) == outcome(solve(Simulation(), EMAugLag(batch_size=3), 60))


@pytest.mark.parametrize("method", [EMAugLag, AFSAugLag])
def test_a_published_method_takes_its_own_path_on_workers(method):
    in_parallel = solve(Simulation(), method.paper(8, workers=3), 60)
    assert outcome(in_parallel) == outcome(solve(Simulation(), method.paper(8), 60))


def leaves_a_fork_and_dies():
    if os.fork():
        os._exit(3)
    time.sleep(600)


@pytest.mark.parametrize(
    ("die", "text"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "died with the code -9"),
        (leaves_a_fork_and_dies, "died with the code 3"),
        (lambda: sys.exit(4), "sys.exit(4)"),
    ],
)
def test_a_point_that_kills_its_process_fails_alone(tmp_path, journal, die, text):
    problem = Logged(tmp_path, lambda problem, x, out: problem.claims("died") and die())
    result = solve(problem, EMAugLag(workers=2, on_error="skip", journal=journal), 20)
    assert "1 of 20 evaluations failed" in result.message and text in result.message
    assert sorted(points(journal)) == sorted(problem.seen)


class NoMesh(Exception):
    pass


def raises_no_mesh():
    raise NoMesh("too thin")


@pytest.mark.parametrize(
    ("fail", "kind"), [(raises_no_mesh, NoMesh), (lambda: os._exit(1), RuntimeError)]
)
def test_an_exception_lets_the_others_finish_and_the_run_go_on(tmp_path, fail, kind):
    def fails_while_another_runs(problem, x, out):
        if len(problem.seen) > 10 and problem.claims("slow"):
            wait_until((tmp_path / "failed").exists)
            time.sleep(0.2)
        elif (tmp_path / "slow").exists() and problem.claims("failed"):
            fail()

    problem = Logged(tmp_path, fails_while_another_runs)
    algorithm = EMAugLag(workers=3).setup(problem, termination=("n_eval", 5000), seed=1)
    with pytest.raises(kind):
        algorithm.run()
    assert algorithm.evaluator.n_eval == len(problem.seen) - 1 and not alive(problem.pids)
    algorithm.termination.n_max_evals = budget = len(problem.seen) + 10
    assert "failed" not in algorithm.run().message
    assert len(problem.seen) == budget + 1 == len(set(problem.seen)) + 1


def test_a_stop_lets_running_points_finish_and_keeps_them(tmp_path, journal):
    def waits_for_the_stop(problem, x, out):
        if len(problem.seen) > 10 and problem.claims("slow"):
            wait_until((tmp_path / "stopped").exists)
            time.sleep(0.2)
            out["F"], out["G"], out["H"] = -1.0, 0.0, 0.0

    def stop(algorithm):
        if (tmp_path / "slow").exists():
            (tmp_path / "stopped").touch()
            algorithm.termination.terminate()

    problem = Logged(tmp_path, waits_for_the_stop)
    result = solve(problem, EMAugLag(workers=3, journal=journal), 5000, callback=stop)
    assert result.F[0] == -1 and result.message.startswith("Stopped on request")
    assert len(records(journal)) == len(problem.seen) == result.algorithm.evaluator.n_eval < 5000


@pytest.mark.parametrize("n_quick", [0, 5])
def test_a_time_limit_does_not_wait(tmp_path, n_quick):
    def hangs(problem, x, out):
        if not any(problem.claims(f"quick {number}") for number in range(n_quick)):
            time.sleep(600)

    problem = Logged(tmp_path, hangs)
    result = minimize(problem, EMAugLag(workers=2), ("time", 1), seed=1, verbose=True)
    assert result.message.startswith("Stopped at the time limit")
    assert result.algorithm.evaluator.n_eval <= n_quick and not result.algorithm.has_next()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))])
def test_a_copy_in_mid_run_pays_again_only_for_what_was_in_flight(tmp_path, clone):
    before, problem = children(), Logged(tmp_path)
    algorithm = EMAugLag(workers=3).setup(problem, termination=("n_eval", 60), seed=1)
    while algorithm.evaluator.n_eval < 20:
        algorithm.next()
    twin = clone(algorithm)
    del algorithm
    gc.collect()
    wait_until(lambda: not alive(children() - before))
    assert twin.run().success and twin.evaluator.n_eval == 60 <= len(problem.seen) <= 63


def test_an_output_that_cannot_come_back_does_not_cost_the_others():
    def with_handles(x, out, n):
        out["lock"], out["mass"] = threading.Lock(), 2 * x[0]

    result = solve(Simulation(with_handles), EMAugLag(workers=2), 40)
    assert result.opt[0].get("mass") == 2 * result.X[0]


def test_a_constraint_that_is_never_set_is_named():
    with pytest.raises(ValueError, match=r'never sets out\["G"\]'):
        solve(Simulation(lambda x, out, n: out.update(G=None, H=0.0)), EMAugLag(workers=2))


@pytest.mark.parametrize("keywords", [{"workers": 2}, {"batch_size": 4}, {}], ids=str)
def test_the_journal_has_each_points_own_start_and_duration(journal, keywords):
    def timed(x, out, n):
        out["begun"] = time.time()
        time.sleep(0.002)
        out["ended"] = time.time()

    before = time.time()
    solve(Simulation(timed), EMAugLag(journal=journal, **keywords), 12)
    started, seconds, begun, ended = read_journal(journal).get(
        "started", "seconds", "begun", "ended"
    )
    assert (before <= started).all() and (started <= begun + 1e-5).all()
    assert (ended - 1e-3 <= started + seconds).all() and len(set(started)) == 12


def test_compare_counts_and_judges_what_workers_evaluate():
    for n_jobs in (1, 2):
        report = compare(Simulation(), EMAugLag(workers=2), seeds=1, n_eval=60, n_jobs=n_jobs)
        (run,) = report.runs
        assert run["error"] is None and run["n_eval"] == 60 and run["f"] is not None
