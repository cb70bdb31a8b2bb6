"""`workers=` for a user who runs the jobs."""

import copy
import os
import pickle
import time

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from simulated import OPTIMUM, SHAPE, Simulation, design, points
from worker_cases import children

from pymoo_al import EMAugLag, read_journal


def start(n_eval=100, workers=4, callback=None, **keywords):
    algorithm = EMAugLag(workers=workers, callback=callback, **keywords)
    return algorithm.setup(Problem(**SHAPE), termination=("n_eval", n_eval), seed=1)


def ask(algorithm):
    return [tuple(member.X) for member in algorithm.ask()]


def tell(algorithm, *xs):
    X = np.array(xs)
    F, G, H = (values[:, None] for values in design(X.T))
    return algorithm.tell(infills=Population.new(X=X, F=F, G=G, H=H))


def drive(algorithm, running, n_tells=np.inf):
    """Jobs end in a random order. Returns those that were told."""
    told, rng = [], np.random.default_rng(0)
    while algorithm.has_next() and len(told) < n_tells:
        running += ask(algorithm)
        assert 0 < len(running) <= algorithm.workers and not ask(algorithm)
        told.append(running.pop(rng.integers(len(running))))
        tell(algorithm, told[-1])
    return told


def test_each_point_is_given_once_and_may_be_told_at_any_time():
    before, algorithm = children(), start(200)
    slowest, *running = ask(algorithm)
    assert len(running) == 3 and not ask(algorithm) and children() == before
    told = drive(algorithm, running, 2)
    running.append(slowest)
    told += drive(algorithm, running)
    assert len(told) == len(set(told)) == algorithm.evaluator.n_eval == 200 and not running
    assert algorithm.result().F[0] < OPTIMUM + 1e-4


def test_points_in_flight_count_toward_the_budget():
    algorithm = start(n_eval=5)
    first = ask(algorithm)
    tell(algorithm, *first[:3])
    (last,) = ask(algorithm)
    tell(algorithm, last)
    assert algorithm.has_next() and not ask(algorithm)
    assert "limit of 5 evaluations" in tell(algorithm, first[3]).message
    assert not algorithm.has_next()


def test_a_lost_job_is_told_as_nan_and_no_point_twice():
    algorithm = start(n_eval=30)
    lost, *others = algorithm.ask()
    lost.F = np.array([np.nan])
    algorithm.tell(infills=lost)
    for wrong in (lost.X, lost.X / 2):
        with pytest.raises(ValueError, match="not in flight"):
            tell(algorithm, wrong)
    assert tuple(lost.X) not in drive(algorithm, [tuple(member.X) for member in others])
    assert "1 of 30 evaluations failed" in algorithm.result().message


def stop_at_third(algorithm):
    if algorithm.n_gen == 3:
        algorithm.termination.terminate()


@pytest.mark.parametrize("restarts", [False, True])
def test_after_a_stop_the_run_waits_for_all_that_is_in_flight(tmp_path, restarts):
    def begin():
        return start(5000, callback=stop_at_third, journal=tmp_path / "run.jsonl")

    algorithm, running = begin(), []
    while not algorithm.termination.has_terminated():
        drive(algorithm, running, 1)
    assert running and not ask(algorithm)
    for x in running:
        if restarts:
            del algorithm
            algorithm = begin()
        assert algorithm.has_next()
        tell(algorithm, x)
    assert not algorithm.has_next() and "Stopped on request" in algorithm.result().message
    assert points(tmp_path / "run.jsonl")[-len(running) :] == running
    assert os.listdir(tmp_path) == ["run.jsonl"]


@pytest.fixture(params=["journal", "pickle", "deepcopy"])
def restarted(request, tmp_path):
    """A run that has been restarted, what it had been told, and what was in flight."""
    journal = tmp_path / "run.jsonl" if request.param == "journal" else None
    algorithm, running = start(journal=journal), []
    told = drive(algorithm, running, 30)
    running += ask(algorithm)
    if journal:
        del algorithm
        return start(journal=journal), told, running
    clone = (
        copy.deepcopy if request.param == "deepcopy" else lambda a: pickle.loads(pickle.dumps(a))
    )
    return clone(algorithm), told, running


def test_after_a_restart_the_points_in_flight_are_offered_once_more(restarted):
    algorithm, told, running = restarted
    assert ask(algorithm) == running and not ask(algorithm)
    told += drive(algorithm, running)
    assert len(told) == len(set(told)) == 100


def test_or_they_are_told_without_being_asked_for(restarted):
    algorithm, _, running = restarted
    tell(algorithm, running[2], running[0])
    offered = ask(algorithm)
    assert offered[:2] == running[1::2] and not set(offered[2:]) & set(running)
    assert len(offered) == 4 and algorithm.evaluator.n_eval == 32


@pytest.mark.parametrize("workers", [2, 7, None])
def test_a_restart_with_other_workers_loses_no_value(tmp_path, workers):
    algorithm, running = start(journal=tmp_path / "run.jsonl"), []
    told = drive(algorithm, running, 30)
    del algorithm
    algorithm = start(workers=workers, journal=tmp_path / "run.jsonl")
    tell(algorithm, *running)
    while algorithm.has_next():
        tell(algorithm, *ask(algorithm))
    kept = points(tmp_path / "run.jsonl")
    assert kept[:33] == told + running and len(kept) == len(set(kept)) == 100


@pytest.mark.parametrize("workers", [4, None])
def test_the_journal_times_a_point_from_ask_to_tell_across_a_restart(tmp_path, workers):
    before, journal = time.time(), tmp_path / "run.jsonl"
    x = ask(start(workers=workers, journal=journal))[0]
    between = time.time()
    tell(start(workers=workers, journal=journal), x)
    ((started,), (seconds,)) = read_journal(journal).get("started", "seconds")
    assert before <= started <= between <= started + seconds <= time.time()


def test_the_runs_own_workers_take_over_what_was_asked_for_and_hand_it_back():
    algorithm = EMAugLag(workers=3).setup(Simulation(), termination=("n_eval", 40), seed=1)
    ask(algorithm)
    for _ in range(3):
        algorithm.next()
    drive(algorithm, [])
    assert algorithm.evaluator.n_eval == 40
