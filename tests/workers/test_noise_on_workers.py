"""Every worker has a copy of the problem's generators, and must not draw the same numbers."""

import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from simulated import outcome, solve

from pymoo_al import EMAugLag, read_journal
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Batch
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.search import Estimate
from pymoo_al.core.space import Space

pytestmark = pytest.mark.filterwarnings("ignore:.*fork", "error:Different workers")
MODULE_RNG = np.random.default_rng(1)


class Plant(ElementwiseProblem):
    """It reports the numbers of every kind of generator."""

    def __init__(self, seed=0):
        super().__init__(n_var=2, n_ieq_constr=1, xl=-2, xu=2)
        self.rng, self.legacy = np.random.default_rng(seed), np.random.RandomState(seed)
        self.nested = {"python": [random.Random(seed)]}
        self.legacy.normal()  # it now holds the next one ready

    def _evaluate(self, x, out, *args, **kwargs):
        own = [self.rng.normal(), self.legacy.normal(), self.nested["python"][0].gauss(0, 1)]
        out["noise"] = [*own, MODULE_RNG.normal(), np.random.normal(), random.gauss(0, 1)]
        out["F"], out["G"] = x.sum() + 0.05 * own[0], x @ x - 1 + 0.05 * own[1]


def are_all_different(journal, count):
    noise = read_journal(journal).get("noise")
    return len(noise) == count and len(np.unique(noise)) == noise.size


def test_no_number_is_drawn_twice_even_after_a_resume(tmp_path):
    state = np.random.get_state()[1].copy()
    for n_eval in (3, 40, 80):
        solve(Plant(), EMAugLag(workers=4, noisy=True, journal=tmp_path / "run.jsonl"), n_eval)
    assert are_all_different(tmp_path / "run.jsonl", 80)
    assert (np.random.get_state()[1] == state).all()


def test_nor_on_the_users_processes(tmp_path):
    journal = tmp_path / "run.jsonl"
    with ProcessPoolExecutor(3) as pool:
        solve(Plant(), EMAugLag(workers=3, executor=pool, noisy=True, journal=journal), 40)
    assert are_all_different(journal, 40)


def test_threads_share_the_problems_own_stream(tmp_path):
    journal = tmp_path / "run.jsonl"
    with ThreadPoolExecutor(3) as pool:
        solve(Plant(), EMAugLag(workers=3, executor=pool, noisy=True, journal=journal), 20)
    drawn = read_journal(journal).get("noise")[:, 0]
    assert sorted(drawn) == sorted(np.random.default_rng(0).normal(size=20))


def test_in_batches_with_a_timeout_the_two_seeds_fix_the_draws():
    def run(seed):
        return outcome(solve(Plant(seed), EMAugLag(batch_size=3, timeout=60, noisy=True), 45))

    assert run(0) == run(0) != run(1)


class Counting(ElementwiseProblem):
    """Its noise follows from its count of calls, which no reseeding can reach."""

    def __init__(self):
        super().__init__(n_var=1, xl=-1, xu=1)
        self.n_calls = 0

    def _evaluate(self, x, out, *args, **kwargs):
        self.n_calls += 1
        out["F"] = x @ x + np.random.default_rng(self.n_calls).normal()


def test_noise_that_workers_share_is_reported(tmp_path):
    algorithm = EMAugLag(batch_size=4, timeout=60, noisy=True, journal=tmp_path / "run.jsonl")
    for _ in range(2):  # the second time, all comes from the journal
        with pytest.warns(UserWarning, match="not independent"):
            result = solve(Counting(), algorithm, 250)
        assert "not independent" in result.message and result.F_se[0] > 0


def test_the_same_first_draw_on_each_worker_does_not_show_that_there_is_no_noise():
    assert solve(Counting(), EMAugLag(workers=4, noisy=True), 4).F_se[0] > 0


@pytest.mark.parametrize("n_different", [1, 6])
def test_and_each_of_its_draws_counts_once(n_different):
    """Three workers have drawn at the answer. They share the noise of g, and not that of f."""
    rng, ledger = np.random.default_rng(0), Ledger(Space(Plant()), Constraints(1, 0, 1e-4), True)
    own_g = rng.normal(size=n_different)
    turns = np.repeat(np.arange(n_different), 3)
    V = np.column_stack([rng.normal(size=len(turns)), own_g[turns]])
    errors = V.std(0, ddof=1) / len(V) ** 0.5
    V[:, 1] -= V[:, 1].mean() + 3 * errors[1] + 1e-9
    timings = np.column_stack([0 * V, turns])
    ledger.journal.add(Batch(0 * V, V, timings=timings))
    ledger.estimate = Estimate(np.zeros(2), V.mean(0), errors, len(V), np.zeros(1))

    expected = own_g.std(ddof=1) / n_different**0.5 if n_different > 1 else np.inf
    assert ledger.errors()["G_se"] == pytest.approx([expected]) and not ledger.feasible
    assert ledger.errors()["F_se"] == errors[0]


class Failures(Counting):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x @ x + (np.random.random() < 0.3)


def test_counts_that_agree_by_chance_raise_no_alarm():
    result = solve(Failures(), EMAugLag(batch_size=4, timeout=60, noisy=True), 100)
    assert "independent" not in result.message and np.isfinite(result.F_se).all()
