"""A copy made between any two steps goes on as the original does."""

import copy
import pickle

import cloudpickle
import dill
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.core.evaluator import Evaluator
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from simulated import Simulation, outcome, points, solve

from pymoo_al import AugLag, EMAugLag

COPIERS = {
    "deepcopy": copy.deepcopy,
    "pickle": lambda algorithm: pickle.loads(pickle.dumps(algorithm)),
    "cloudpickle": lambda algorithm: cloudpickle.loads(cloudpickle.dumps(algorithm)),
    "dill": lambda algorithm: dill.loads(dill.dumps(algorithm)),
}
each_copier = pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)


def started(algorithm, n_eval, n_steps=0, **keywords):
    algorithm.setup(Simulation(), termination=("n_eval", n_eval), **{"seed": 1, **keywords})
    for _ in range(n_steps):
        algorithm.next()
    return algorithm


def assert_same_run(algorithm, original, n_eval):
    problem = Simulation()
    unbroken = solve(problem, original, n_eval, algorithm.seed)
    assert outcome(algorithm.result()) == outcome(unbroken)
    assert algorithm.problem.seen == problem.seen
    assert algorithm.n_gen == unbroken.algorithm.n_gen


@each_copier
@pytest.mark.parametrize(
    "keywords", [{}, {"pop_size": 8, "batch_size": 4}], ids=["default", "rounds"]
)
def test_a_copy_at_every_step(copier, keywords):
    algorithm = started(EMAugLag(**keywords), 30, seed=None)
    while algorithm.has_next():
        algorithm = copier(algorithm)
        algorithm.next()
    assert_same_run(copier(algorithm), EMAugLag(**keywords), 30)


@pytest.mark.parametrize("inner", [CMAES, PatternSearch, lambda: GA(pop_size=10)])
@pytest.mark.parametrize("name", ["deepcopy", "cloudpickle"])
def test_inner_algorithms_that_cannot_be_copied_in_mid_run_themselves(inner, name):
    algorithm = COPIERS[name](started(AugLag(inner(), local_search=None), 100, n_steps=5))
    algorithm.run()
    assert_same_run(algorithm, AugLag(inner(), local_search=None), 100)


@each_copier
def test_a_copy_between_ask_and_tell(copier):
    algorithm = started(EMAugLag(), 30)
    while algorithm.has_next():
        pop = Evaluator().eval(algorithm.problem, algorithm.ask())
        algorithm = copier(algorithm)
        algorithm.tell(infills=pop)
    assert_same_run(algorithm, EMAugLag(), 30)


def test_a_copy_and_its_original_do_not_disturb_each_other():
    original = started(EMAugLag(), 150, n_steps=9)
    twin, spent = copy.deepcopy(original), original.evaluator.n_eval
    first = outcome(original.run())
    assert twin.evaluator.n_eval == spent
    assert outcome(twin.run()) == first


@each_copier
def test_a_copy_leaves_the_file_alone_until_it_is_stepped(tmp_path, copier):
    journal = tmp_path / "run.jsonl"
    original = started(EMAugLag(journal=journal), 80, n_steps=3)
    twin = copier(original)
    for _ in range(4):
        original.next()
    assert points(journal) == original.problem.seen
    saved, twin.problem = len(points(journal)), Simulation()
    unbroken = Simulation()
    assert outcome(twin.run()) == outcome(solve(unbroken, EMAugLag(), 80))
    assert twin.problem.seen == unbroken.seen[saved:] and points(journal) == unbroken.seen


def test_pymoos_checkpoint_recipe_extends_a_finished_run():
    checkpoint = COPIERS["dill"](solve(Simulation(), EMAugLag(), 45).algorithm)
    checkpoint.termination = get_termination("n_eval", 120)
    extended = minimize(checkpoint.problem, checkpoint, copy_algorithm=False)
    assert outcome(extended) == outcome(solve(Simulation(), EMAugLag(), 120))
    assert len(checkpoint.problem.seen) == 120


def test_a_result_with_history_survives_pickle_and_an_entry_can_be_run_on():
    result = COPIERS["pickle"](solve(Simulation(), EMAugLag(10), 100, save_history=True))
    assert outcome(result.history[1].run()) == outcome(result)
