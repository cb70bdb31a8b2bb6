"""`python -m pymoo_al run.jsonl`."""

import csv
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from named_cases import BOX, CALLS, PARTS, bolted, fenced, solve

from pymoo_al import EMAugLag, Simulation
from pymoo_al.__main__ import main

FIXTURES = Path(__file__).parent.parent / "compatibility"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def report(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pymoo_al", *map(str, arguments)])
        main()
        return capsys.readouterr().out

    return run


def rows_of(file):
    with open(file, encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def test_a_finished_run_is_reported_as_its_result_is(path, report):
    result = solve(bolted(), 40, journal=path)
    table, text = result.to_dataframe(), report(path)
    assert f"40 evaluations: {table['feasible'].sum()} feasible" in text and "No run is" in text
    assert f"improved at evaluation {table['load'][table['feasible']].idxmax() + 1}," in text
    assert "\n\n".join(str(result).split("\n\n")[1:3]) in text


def test_it_follows_the_last_limits_options_and_tolerance(path, report):
    points = [{"wall": w, "bolts": 4, "metal": m} for w in (3, 8) for m in ("steel", "alloy")]
    solve(bolted(), 4, journal=path, sampling=points)
    assert "load = 64," in report(path)
    solve(bolted(limits={"mass": (11, 11)}), 4, journal=path, eq_tol=0.1)
    assert "load = 24," in report(path)
    solve(bolted(variables=PARTS | {"metal": ["steel"]}), 2, journal=path)
    assert "load = 32," in report(path) and "2 set aside" in report(path)
    solve(bolted(requires=[lambda wall, **_: wall < 5]), 4, journal=path)
    assert "load = 64" not in report(path)


def test_the_table_keeps_text_from_a_spreadsheet_and_numbers_whole(path, report, tmp_path):
    def run(x, kind):
        if x > 0.9:
            raise RuntimeError("\x1b[2Jno mesh,\nat all")
        return {"=y": -x, "note": "-1+é"}

    problem = Simulation(run, {"x": (0, 1), "kind": ["@cmd"]}, minimize="=y")
    points = [{"x": x, "kind": "@cmd"} for x in (1 / 3, 1.0, 0.1, 0.2)]
    solve(problem, 4, journal=path, on_error="skip", sampling=points)
    text = report(path, "--csv", tmp_path / "table.csv")
    assert "at evaluation 2, was RuntimeError: \\x1b[2Jno mesh, at all" in text
    first, failed, *_ = rows_of(tmp_path / "table.csv")
    assert (float(first["'=y"]), first["kind"], first["note"]) == (-1 / 3, "'@cmd", "'-1+é")
    assert (failed["'=y"], failed["status"]) == ("", "failed")


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*/*.jsonl")), ids=lambda file: file.stem)
def test_the_journals_of_earlier_releases(file, report, tmp_path):
    n_records = sum('"format"' not in line for line in file.read_text().splitlines())
    assert report(file, "--csv", tmp_path / "table.csv").startswith(f"{n_records} evaluations")
    assert len(rows_of(tmp_path / "table.csv")) == n_records


def test_under_noise_it_does_not_report_the_luckiest_draw(path, report):
    rng = np.random.default_rng(0)
    problem = Simulation(lambda a, b: {"y": a + b + rng.normal()}, BOX, minimize="y")
    luckiest = solve(problem, 100, journal=path, noisy=True).to_dataframe()["y"].min()
    assert "standard error" in report(path) and f"{luckiest:.6g}" not in report(path)


def test_points_that_wait_for_tell_are_in_flight(path, report):
    start = {"wall": 2.5, "bolts": 7, "metal": "alloy"}
    algorithm = EMAugLag(journal=path, workers=3, x0=start).setup(bolted(), seed=1)
    count = len(algorithm.ask())
    assert f"has {count} point" in report(path) and "2.5" in report(path)


def test_a_live_run_is_followed_until_it_dies(path):
    script = (
        "import sys, time; from pymoo.optimize import minimize; from pymoo_al import *\n"
        "calls = []\n"
        "def run(x): calls.append(x); time.sleep(600 * (len(calls) > 3)); return {'y': x}\n"
        "minimize(Simulation(run, {'x': (0, 1)}, minimize='y'), EMAugLag(journal=sys.argv[1]))"
    )
    command = [sys.executable, "-m", "pymoo_al", path, "--follow"]
    # A shell that runs the tests in the background has them ignore Ctrl-C.
    heed = (lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if os.name == "posix" else None
    watcher = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed)
    run = subprocess.Popen([sys.executable, "-c", script, path])
    watchdog = threading.Timer(300, watcher.kill)  # or a missing line would be awaited for ever
    watchdog.start()
    try:
        lines = (line for line in watcher.stdout if line.strip())
        assert any(
            line.startswith("3 evaluations")
            and "under way, with 1 point in flight" in next(lines) + next(lines)
            for line in lines
        )
        run.kill()
        run.wait()
        assert any("has died" in line for line in watcher.stdout)
        if os.name == "posix":
            watcher.send_signal(signal.SIGINT)
            assert watcher.wait() == 0
    finally:
        watchdog.cancel()
        for process in (run, watcher):
            process.kill()
            process.communicate()


def test_a_mistake_gets_one_line_and_harms_no_file(path, report):
    with pytest.raises(SystemExit, match="run.jsonl: No such file"):
        report(path)
    solve(fenced(), 3, journal=path)
    with pytest.raises(SystemExit):
        report(path, "--csv", path)
    assert solve(fenced(), 3, journal=path) and not CALLS
    path.write_text("wall,load\n1,2\n")
    with pytest.raises(SystemExit, match="is not a pymoo_al journal.$"):
        report(path)
