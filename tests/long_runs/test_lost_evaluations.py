"""Each value is kept as it arrives, whatever happens to the file or to the batch's other points."""

import multiprocessing
import os
import pickle
import shutil
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.evaluator import Evaluator
from pymoo.parallelization import StarmapParallelization
from simulated import Simulation, Vectorised, Waits, design, outcome, points, records, solve

from pymoo_al import EMAugLag, read_journal
from pymoo_al.problems import get_problem


class Counting(Simulation):
    n_points = 0

    def evaluate(self, X, *args, **kwargs):
        self.n_points += len(X)
        return super().evaluate(X, *args, **kwargs)


class OwnLoop(Evaluator):
    """It sets only what the problem declares, and no mark that it has."""

    def _eval(self, problem, pop, evaluate_values_of, **kwargs):
        for member in pop:
            member.F, member.G, member.H = problem.evaluate(member.X)


def no_mesh_on_the_left(x, out, n):
    if x[0] < 0:
        raise RuntimeError("no mesh")


def failed(journal):
    return [tuple(record["x"]) for record in records(journal) if record["f"] == "nan"]


@pytest.mark.parametrize("kind", [Simulation, Counting])
def test_a_serial_run_writes_each_point_before_the_next(journal, kind):
    written = []
    problem = kind(lambda x, out, n: written.append(len(records(journal))))
    solve(problem, EMAugLag(20, journal=journal), 40)
    assert written[2:] == list(range(2, 40)) and getattr(problem, "n_points", 40) == 40
    assert os.listdir(journal.parent) == [journal.name]


@pytest.mark.parametrize("kind", [ThreadPool, multiprocessing.Pool, ProcessPoolExecutor])
def test_a_pool_writes_each_point_as_it_finishes(journal, kind):
    alone = Simulation()
    solve(alone, EMAugLag(20), 20)
    with kind(2) as pool:
        starmap = getattr(pool, "starmap", lambda f, X: pool.map(f, *zip(*X)))
        runner = StarmapParallelization(starmap)
        problem = Simulation(Waits(journal, alone.seen[0], 19), elementwise_runner=runner)
        solve(problem, EMAugLag(20, journal=journal), 20)
    assert points(journal)[-1] == alone.seen[0]


@pytest.mark.parametrize("has_journal", [False, True])
def test_the_time_limit_is_checked_between_points(journal, has_journal):
    def takes_an_hour(x, out, n):
        algorithm.start_time -= 3600

    problem = Simulation(takes_an_hour)
    algorithm = EMAugLag(20, journal=journal if has_journal else None)
    result = algorithm.setup(problem, termination=("time", "02:30:00"), seed=1).run()
    assert len(problem.seen) == algorithm.evaluator.n_eval == 3
    assert "time limit" in result.message and "failed" not in result.message


def test_a_pool_starts_no_point_after_the_time_limit():
    with ThreadPool(1) as pool:
        runner = StarmapParallelization(pool.starmap)
        problem = Simulation(lambda x, out, n: time.sleep(0.2), elementwise_runner=runner)
        algorithm = EMAugLag(20).setup(problem, termination=("time", 0.2), seed=1)
        assert "failed" not in algorithm.run().message
    assert len(problem.seen) == algorithm.evaluator.n_eval == 1


def replace(path, data):
    path.with_name("new").write_bytes(data)
    path.with_name("new").replace(path)


EDITS = {
    "deleted": lambda path, old: path.unlink(),
    "deleted with its folder": lambda path, old: shutil.rmtree(path.parent),
    "replaced by a copy": lambda path, old: replace(path, path.read_bytes()),
    "replaced by an older copy": replace,
    "saved in place from an older copy": lambda path, old: path.write_bytes(old),
    "emptied": lambda path, old: path.write_bytes(b""),
    "saved with CRLF": lambda path, old: path.write_bytes(old.replace(b"\n", b"\r\n")),
    "saved as UTF-16": lambda path, old: path.write_text(path.read_text(), "utf-16"),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("at", [15, 30])
def test_records_that_the_file_loses_during_a_run_are_written_again(journal, edit, at):
    copies = []

    def meddle(x, out, n):
        copies.append(n == 5 and journal.read_bytes())
        if n == at:
            EDITS[edit](journal, copies[4])

    problem = Simulation(meddle)
    solve(problem, EMAugLag(journal=journal), 30)
    assert list(map(tuple, read_journal(journal).get("X"))) == problem.seen


@pytest.mark.filterwarnings("ignore:.*(bounds|code has changed)")
def test_so_are_the_records_outside_the_bounds(journal):
    wide, narrow = Simulation(), Simulation(lambda x, out, n: n == 3 and journal.unlink(), xl=0.0)
    solve(wide, EMAugLag(20, journal=journal), 20)
    solve(narrow, EMAugLag(journal=journal), 20)
    assert sorted(map(tuple, read_journal(journal).get("X"))) == sorted(wide.seen + narrow.seen)


def test_a_file_that_is_damaged_during_a_run_is_moved_aside(journal):
    problem = Simulation(lambda x, out, n: n == 9 and journal.write_text("my notes\n"))
    with pytest.warns(UserWarning, match="moved to"):
        solve(problem, EMAugLag(journal=journal), 20)
    assert points(journal) == problem.seen
    assert journal.with_name("run.jsonl.unreadable-1").read_text() == "my notes\n"


@pytest.mark.parametrize("kind", [Simulation, Vectorised])
@pytest.mark.parametrize("has_journal", [False, True])
def test_an_output_that_varies_in_length_fails_no_point(journal, kind, has_journal):
    def residuals(x):
        return np.ones(1 + int(abs(x[0]) * 3))

    def more(x, out, n):
        out["residuals"] = residuals(x) if x.ndim == 1 else [residuals(row) for row in x]

    algorithm = EMAugLag(20, on_error="skip", journal=journal if has_journal else None)
    result = solve(kind(more), algorithm, 80)
    assert outcome(result) == outcome(solve(kind(), EMAugLag(20), 80))
    for member in read_journal(journal) if has_journal else result.pop:
        assert np.array_equal(member.get("residuals"), residuals(member.X))


@pytest.mark.parametrize("wrap", [ConstraintsFromBounds, ConstraintsAsPenalty])
@pytest.mark.parametrize("has_journal", [False, True])
def test_under_pymoos_wrappers_an_exception_fails_one_point(journal, wrap, has_journal):
    problem = Simulation(no_mesh_on_the_left)
    algorithm = EMAugLag(20, on_error="skip", journal=journal if has_journal else None)
    result = solve(wrap(problem), algorithm, 60)
    assert f"{sum(x[0] < 0 for x in problem.seen)} of 60 evaluations failed" in result.message
    assert len(problem.seen) == 60


def test_the_slopes_of_the_objective_are_not_taken_for_those_of_its_penalised_form():
    def run(**keywords):
        return outcome(solve(ConstraintsAsPenalty(get_problem("fp2.1")), EMAugLag(**keywords), 50))

    assert run() == run(gradients=False)


def test_an_evaluator_with_its_own_loop(journal):
    problem = Simulation(no_mesh_on_the_left)
    solve(problem, EMAugLag(20, on_error="skip", journal=journal), 40, evaluator=OwnLoop())
    assert failed(journal) == [x for x in problem.seen if x[0] < 0] and len(problem.seen) == 40


def test_an_evaluator_can_send_the_problem_to_its_own_workers():
    class Sends(Evaluator):
        def _eval(self, problem, *args, **kwargs):
            assert type(twin := pickle.loads(pickle.dumps(problem))) is Simulation
            super()._eval(twin, *args, **kwargs)

    result = solve(Simulation(), EMAugLag(), 30, evaluator=Sends())
    assert outcome(result) == outcome(solve(Simulation(), EMAugLag(), 30))


def test_an_evaluator_that_sets_only_f_and_g():
    class Own(Evaluator):
        def _eval(self, problem, pop, evaluate_values_of, **kwargs):
            f, g, _ = design(pop.get("X").T)
            pop.set(F=f[:, None], G=g[:, None])

    result = solve(Simulation(n_eq_constr=0), EMAugLag(), evaluator=Own())
    assert result.F[0] == pytest.approx(0.25, abs=1e-4)
    with pytest.raises(ValueError, match=r'never sets out\["H"\]'):
        solve(Simulation(), EMAugLag(20), evaluator=Own())


@pytest.mark.parametrize("kind", [Simulation, Vectorised])
def test_an_exception_in_the_problems_callback_fails_no_point(journal, kind):
    problem = kind(callback=lambda X, out: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(problem, EMAugLag(10, journal=journal))
    with pytest.warns(UserWarning, match="callback raised ZeroDivisionError"):
        solve(problem, EMAugLag(10, journal=journal, on_error="skip"), 40)
    assert points(journal) == problem.seen and not failed(journal)


def test_runs_in_threads_share_a_problem_that_none_of_them_changes():
    meeting = threading.Barrier(2, timeout=20)

    class Shared(Simulation):
        def _evaluate(self, x, out, *args, **kwargs):
            meeting.wait()
            assert self is problem and vars(self) == attributes
            out["F"], out["G"], out["H"] = design(x)

    problem = Shared()
    attributes = dict(vars(problem))
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda seed: solve(problem, EMAugLag(), 30, seed), [1, 2]))
    assert [outcome(run) for run in runs] == [
        outcome(solve(Simulation(), EMAugLag(), 30, seed)) for seed in (1, 2)
    ]


def test_the_folder_is_synced_when_the_file_is_made(journal, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    synced = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda fd, what: synced.append(os.fstat(fd).st_ino))
    solve(Simulation(), EMAugLag(journal=journal), 3)
    assert set(synced) == {journal.stat().st_ino, journal.parent.stat().st_ino}
