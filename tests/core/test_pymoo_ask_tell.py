"""Ask and tell gives the run that minimize() gives, wherever the values are computed."""

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.problems.static import StaticProblem
from simulated import SHAPE, Simulation, design, outcome, points, solve

from pymoo_al import EMAugLag


def values_of(pop):
    return dict(zip("FGH", np.array(design(pop.get("X").T))[:, :, None]))


def by_own_evaluator(algorithm, pop):
    algorithm.evaluator.eval(Simulation(), pop)
    return algorithm.tell(infills=pop)


def by_static_problem(algorithm, pop):
    Evaluator().eval(StaticProblem(algorithm.problem, **values_of(pop)), pop)
    return algorithm.tell(infills=pop)


def by_setting_values(algorithm, pop):
    return algorithm.tell(infills=pop.set(**values_of(pop)))


def one_by_one_backwards(algorithm, pop):
    return [algorithm.tell(infills=member) for member in pop.set(**values_of(pop))[::-1]][-1]


def half_of_them(algorithm, pop):
    return by_setting_values(algorithm, pop[::2])


def started(n_eval, **keywords):
    return EMAugLag(**keywords).setup(Problem(**SHAPE), termination=("n_eval", n_eval), seed=1)


@pytest.mark.parametrize(
    "tell",
    [by_own_evaluator, by_static_problem, by_setting_values, one_by_one_backwards, half_of_them],
)
def test_values_computed_elsewhere_give_the_same_run(tell):
    generations = []
    algorithm = started(101, pop_size=10, callback=lambda a: generations.append(a.n_gen))
    while algorithm.has_next():
        answer = tell(algorithm, algorithm.ask())
    expected = solve(Simulation(), EMAugLag(10), 101)
    assert isinstance(answer, Result) and outcome(answer) == outcome(expected)
    assert algorithm.evaluator.n_eval == 101
    assert generations == list(range(1, expected.algorithm.n_gen))
    assert len(algorithm.ask()) == 0


def test_asking_twice_gives_the_same_points():
    algorithm = started(50, pop_size=10)
    assert np.array_equal(algorithm.ask().get("X"), algorithm.ask().get("X"))


def test_a_script_that_does_one_batch_each_time_it_is_run(tmp_path):
    journal, unbroken = tmp_path / "run.jsonl", Simulation()
    while (algorithm := started(9, journal=journal)).has_next():
        by_setting_values(algorithm, algorithm.ask())
        del algorithm
    assert outcome(algorithm.result()) == outcome(solve(unbroken, EMAugLag(), 9))
    assert points(journal) == unbroken.seen


def test_a_wrong_tell_is_named_and_can_be_put_right():
    algorithm = started(50, pop_size=10)
    with pytest.raises(ValueError, match="needs the evaluated points"):
        algorithm.tell()
    with pytest.raises(ValueError, match="without F"):
        algorithm.tell(infills=algorithm.ask())
    with pytest.raises(ValueError, match="without G"):
        algorithm.tell(infills=algorithm.ask().set(F=np.zeros((10, 1))))
    pop = algorithm.ask()
    with pytest.raises(ValueError, match=r"G.*n_ieq_constr=1"):
        algorithm.tell(infills=pop.set(**values_of(pop) | {"G": np.zeros((10, 2))}))
    with pytest.raises(ValueError, match="did not give"):
        by_setting_values(algorithm, pop.set(X=pop.get("X").round(2)))
    by_setting_values(algorithm, algorithm.ask())
    assert algorithm.evaluator.n_eval == 10
