"""What other programs and libraries do must not cost a value, a cause or the run."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from simulated import Simulation, solve

from pymoo_al import EMAugLag

FORK_AFTER_MILP = """
import multiprocessing, warnings
from pymoo.optimize import minimize
from scipy.optimize import milp
from pymoo_al import EMAugLag
from pymoo_al.problems import suite

def run():
    return minimize(next(iter(suite("mixed").values())), EMAugLag(), ("n_eval", 100), seed=1)

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    milp([1, 1], integrality=1, bounds=(0, 3), options={"threads": 4})
warnings.simplefilter("error", RuntimeWarning)
run()
child = multiprocessing.get_context("fork").Process(target=run, daemon=True)
child.start()
child.join(120)
assert child.exitcode == 0
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_fork_after_the_users_own_milp_with_threads():
    subprocess.run([sys.executable, "-c", FORK_AFTER_MILP], check=True)


@pytest.mark.parametrize(
    "error",
    [
        subprocess.CalledProcessError(3, "solver", stderr=b"x" * 5000 + b"mesh is inverted"),
        subprocess.TimeoutExpired("solver", 9, stderr="mesh is inverted"),
    ],
)
def test_the_end_of_a_programs_stderr_is_kept(error, tmp_path):
    def crashes(x, out, n):
        if n == 3:
            raise error

    method = EMAugLag(on_error="skip", journal=(path := tmp_path / "run.jsonl"))
    assert "mesh is inverted" in solve(Simulation(crashes), method, 20).message
    errors = [json.loads(line).get("error") for line in path.read_text().splitlines()]
    assert sum("mesh is inverted" in error for error in errors if error) == 1


def test_pandas_missing_value_is_a_failed_point():
    result = solve(Simulation(lambda x, out, n: n == 3 and out.update(F=pd.NA)), EMAugLag(), 30)
    assert "1 of 30 evaluations" in result.message


def test_an_output_that_the_journal_cannot_keep_gets_one_warning(tmp_path):
    problem = Simulation(lambda x, out, n: out.update(handle=object()))
    with pytest.warns(UserWarning, match="handle") as caught:
        solve(problem, EMAugLag(journal=tmp_path / "run.jsonl"), 30)
    assert len(caught) == 1
