"""What is refused before any evaluation."""

import multiprocessing.pool
from concurrent.futures import Executor

import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.parallelization import StarmapParallelization
from simulated import Simulation, solve

from pymoo_al import AFSAugLag, EMAugLag


@pytest.mark.parametrize("method", [EMAugLag, AFSAugLag.paper])
@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"workers": 0}, "workers must be at least 1"),
        ({"workers": 2.5}, "workers must be a whole number"),
        ({"workers": True}, "workers must be a whole number"),
        ({"workers": 2, "batch_size": 2}, "workers or batch_size, not both"),
        ({"timeout": 0}, "timeout must be a finite number above 0"),
        ({"timeout": "1h"}, "timeout must be a finite number"),
        ({"executor": Executor()}, "executor needs workers"),
        ({"executor": Executor(), "batch_size": 2}, "in place of batch_size"),
        ({"executor": multiprocessing.pool.Pool, "workers": 2}, "must be a concurrent.futures"),
        ({"executor": Executor(), "workers": 2, "timeout": 1}, "timeout can't be enforced"),
    ],
)
def test_settings_that_contradict_each_other(method, keywords, text):
    with pytest.raises((TypeError, ValueError), match=text):
        method(**keywords)


@pytest.mark.parametrize("keyword", ["workers", "timeout"])
@pytest.mark.parametrize("wrap", [lambda problem: problem, ConstraintsAsPenalty])
def test_a_problem_with_a_runner_of_its_own(keyword, wrap):
    problem = Simulation(elementwise_runner=StarmapParallelization(None))
    with pytest.raises(ValueError, match=f"{keyword} .* elementwise_runner"):
        solve(wrap(problem), EMAugLag(**{keyword: 2}))


def test_a_timeout_by_ask_and_tell():
    with pytest.raises(ValueError, match="timeout can't be enforced by ask and tell"):
        EMAugLag(workers=2, timeout=1).setup(Simulation()).ask()
