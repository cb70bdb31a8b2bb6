"""A point that takes its process down is found, and blocks the run no longer."""

import contextlib
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest
from simulated import Simulation, Vectorised, points, records, solve

from pymoo_al import EMAugLag

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*(code has changed|runs have died|fork)"),
]


@pytest.fixture(scope="module")
def first_points():
    solve(problem := Simulation(), EMAugLag(10), 10)
    return problem.seen


class Kills:
    def __init__(self, point):
        self.point = point

    def __call__(self, X, out, n):
        if self.point in map(tuple, X.reshape(-1, 3)):
            os.kill(os.getpid(), signal.SIGKILL)


def run(problem, journal, on_error="skip"):
    return solve(problem, EMAugLag(10, journal=journal, on_error=on_error), 20)


def dies(*arguments):
    process = multiprocessing.get_context("fork").Process(target=run, args=arguments)
    process.start()
    process.join()
    return process.exitcode == -signal.SIGKILL


@pytest.mark.parametrize(("kind", "n_deaths"), [(Simulation, 4), (Vectorised, 6)])
def test_under_skip_it_becomes_a_failed_point(journal, first_points, kind, n_deaths):
    problem = kind(Kills(first_points[4]))
    assert [dies(problem, journal) for _ in range(n_deaths + 1)] == [True] * n_deaths + [False]
    assert [tuple(r["x"]) for r in records(journal) if r["f"] == "nan"] == [first_points[4]]
    assert len(records(journal)) == 20 and os.listdir(journal.parent) == [journal.name]

    mended = kind()
    assert "To try it again, put # at the start of its line" in run(mended, journal).message
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join("#" * ("runs died" in line) + line for line in lines))
    assert "failed" not in run(mended, journal).message and mended.seen == [first_points[4]]


def test_otherwise_it_is_an_error_that_names_it(journal, first_points):
    assert all(dies(Simulation(Kills(first_points[0])), journal, "raise") for _ in range(3))
    problem = Simulation()
    for _ in range(2):
        with pytest.raises(RuntimeError, match=f"{first_points[0][0]}.*try it again") as caught:
            run(problem, journal, "raise")
    assert not problem.seen
    os.remove(str(caught.value).rpartition("delete ")[2].removesuffix("."))
    run(problem, journal, "raise")
    assert points(journal) == problem.seen and len(problem.seen) == 20


def test_a_point_that_kills_a_worker_is_found_too(journal, first_points):
    for _ in range(8):
        with ProcessPoolExecutor(2) as pool, contextlib.suppress(BrokenProcessPool):
            problem = Simulation(
                Kills(first_points[4]), exclude_from_serialization=["elementwise_runner"]
            )
            problem.elementwise_runner = pool.map
            run(problem, journal)
            break
    assert [tuple(r["x"]) for r in records(journal) if r["f"] == "nan"] == [first_points[4]]


def test_a_job_that_is_killed_after_each_point_advances_and_blames_none(journal):
    problem = Simulation(lambda x, out, n: n == 2 and os.kill(os.getpid(), signal.SIGKILL))
    assert all(dies(problem, journal) for _ in range(6))
    assert len(records(journal)) == 6 and "failed" not in run(Simulation(), journal).message


def test_one_death_does_not_break_up_a_batch(journal, first_points):
    assert dies(Vectorised(Kills(first_points[4])), journal)
    run(problem := Vectorised(), journal)
    assert problem.sizes[0] == 10


def test_ctrl_c_and_points_handed_out_by_ask_never_count(journal):
    def interrupted(x, out, n):
        raise KeyboardInterrupt

    def asks_and_dies():
        EMAugLag(10, journal=journal).setup(Simulation(), termination=("n_eval", 1), seed=1).ask()
        os.kill(os.getpid(), signal.SIGKILL)

    for _ in range(4):
        with pytest.raises(KeyboardInterrupt):
            run(Simulation(interrupted), journal)
        process = multiprocessing.get_context("fork").Process(target=asks_and_dies)
        process.start()
        process.join()
    assert "failed" not in run(Simulation(), journal).message
