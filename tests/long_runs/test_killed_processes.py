"""Real processes, real signals."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from killable_run import BUDGET, METHODS
from simulated import Simulation, outcome, points, solve

from pymoo_al import EMAugLag

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
HERE = Path(__file__).parent


@contextlib.contextmanager
def script(folder, method, seed, pause_at=0):
    with subprocess.Popen(
        [sys.executable, HERE / "killable_run.py", folder, method, str(seed)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        # A shell's background job inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            print(pause_at, file=process.stdin, flush=True)
            if pause_at:
                assert process.stdout.readline() == "paused\n"
            yield process
        finally:
            process.kill()


def test_a_script_without_a_seed_killed_twice_ends_as_an_unbroken_run(tmp_path):
    pauses = [1, 150]
    for pause_at in pauses:
        with script(tmp_path, "default", None, pause_at) as process:
            process.send_signal(signal.SIGKILL)
            assert process.wait() == -signal.SIGKILL
    with script(tmp_path, "default", None) as process:
        printed = process.stdout.read()

    journal, unbroken = tmp_path / "run.jsonl", Simulation()
    seed = json.loads(journal.read_text().splitlines()[0])["seed"]
    assert printed == f"{outcome(solve(unbroken, EMAugLag(), BUDGET, seed))}\n"
    assert points(journal) == unbroken.seen
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(set(calls)) == BUDGET < len(calls) <= BUDGET + len(pauses)


@pytest.mark.filterwarnings("ignore:.*code has changed")
def test_a_second_run_is_refused_until_the_first_is_killed_in_full_flight(tmp_path):
    journal, second = tmp_path / "run.jsonl", Simulation()
    with script(tmp_path, "cmaes", 1, pause_at=50) as process:
        before = journal.read_bytes()
        with pytest.raises(RuntimeError, match="in use by another run"):
            solve(second, EMAugLag(journal=journal))
        assert journal.read_bytes() == before and not second.seen
        print(file=process.stdin, flush=True)
        while journal.stat().st_size < 2 * len(before) and process.poll() is None:
            pass
    resumed = solve(second, METHODS["cmaes"](journal=journal), BUDGET)
    assert outcome(resumed) == outcome(solve(Simulation(), METHODS["cmaes"](), BUDGET))
    assert len((tmp_path / "calls").read_text().splitlines() + second.seen) <= BUDGET + 1


def test_ctrl_c_costs_only_the_point_it_interrupts(tmp_path):
    with script(tmp_path, "cmaes", 1, pause_at=7) as process:
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    calls = [tuple(json.loads(line)) for line in (tmp_path / "calls").read_text().splitlines()]
    assert points(tmp_path / "run.jsonl") == calls[:6]
