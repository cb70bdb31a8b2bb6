"""An inner algorithm repeats from its seed, and no other thread or later code can tell how."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest
from black_box import disc
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES, SimpleCMAES
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize

from pymoo_al import AugLag


class Drawing(Algorithm):
    def draw(self):
        return np.random.uniform(-2, 2, (6, 2)) + np.random.default_rng().random((6, 2))

    def _infill(self):
        return Population.new(X=self.draw())

    _initialize_infill = _infill

    def _advance(self, infills=None, **kwargs):
        self.pop = infills


def points_of(kind):
    problem = disc()
    minimize(problem, AugLag(kind(), local_search=None), ("n_eval", 150), seed=1)
    return problem.seen


def global_state():
    _, key, *rest = np.random.get_state()
    return np.random.default_rng, np.random.rand, key.tolist(), rest


@pytest.mark.parametrize("kind", [CMAES, SimpleCMAES, PatternSearch, Drawing])
def test_runs_in_threads_repeat_and_leave_numpy_as_it_was(kind):
    before, alone = global_state(), points_of(kind)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(points_of, [kind] * 3)) == [alone] * 3
    assert global_state() == before and type(np.random) is ModuleType


def test_another_thread_sees_no_change_while_the_algorithm_draws():
    views = []

    class Watched(Drawing):
        def draw(self):
            inside.wait(10)
            inside.wait(10)
            Watched.draw = Drawing.draw
            return super().draw()

    inside, before = threading.Barrier(2), global_state()
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(points_of, Watched)
        inside.wait(10)
        views.append(global_state())
        inside.wait(10)
    assert views == [before] and run.result() == points_of(Drawing)


def test_an_algorithm_that_imports_numpys_global_functions_repeats_too(monkeypatch):
    monkeypatch.setitem(globals(), "uniform", np.random.uniform)

    class Importing(Drawing):
        def draw(self):
            return globals()["uniform"](-2, 2, (6, 2))

    before = global_state()
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(points_of, [Importing] * 2)
    assert one == other and global_state() == before
