"""A script with workers, under real signals."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from simulated import points
from worker_cases import alive, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def start(folder, method, *code):
    return subprocess.Popen(
        [
            sys.executable,
            *(code or [Path(__file__).with_name("killable_workers.py")]),
            folder,
            method,
        ],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        # A shell's background job inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        start_new_session=True,
        stdout=subprocess.PIPE,
        text=True,
    )


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_it_leaves_no_process_and_pays_again_only_for_what_was_in_flight(tmp_path, number):
    (tmp_path / "hang").touch()
    with start(tmp_path, "fork") as script:
        try:
            wait_until(lambda: len(lines(tmp_path / "hung")) == 2)
            family = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
        finally:
            os.killpg(script.pid, number)
        assert script.wait() == -number and len(family) >= 4
    wait_until(lambda: not alive(family))
    assert len(points(tmp_path / "run.jsonl")) == len(lines(tmp_path / "calls")) - 2

    (tmp_path / "hang").unlink()
    with start(tmp_path, "fork") as script:
        assert "limit of 60 evaluations" in script.stdout.read()
    calls = [tuple(json.loads(line)) for line in lines(tmp_path / "calls")]
    assert len(calls) == 62 and sorted(set(calls)) == sorted(points(tmp_path / "run.jsonl"))


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_classes_without_a_file_as_in_a_notebook(tmp_path, method):
    (tmp_path / "fail").touch()
    code = Path(__file__).with_name("killable_workers.py").read_text()
    with start(tmp_path, method, "-c", code) as script:
        printed = script.stdout.read()
    assert printed == "caught by its class\n" and len(points(tmp_path / "run.jsonl")) >= 28


def test_a_script_that_ends_in_mid_run_does_not_wait_for_its_workers(tmp_path):
    code = (
        "import time, simulated, pymoo_al\n"
        "slow = simulated.Simulation(lambda x, out, n: time.sleep(600 * all(x == 1)))\n"
        "algorithm = pymoo_al.EMAugLag(workers=2, x0=[1, 1, 1]).setup(slow)\n"
        "algorithm.next()"
    )
    with start(tmp_path, "", "-c", code) as script:
        try:
            assert script.wait(60) == 0
        finally:
            script.kill()
