"""Evaluated points in `sampling`, and `read_journal`."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from simulated import Simulation, outcome, points, solve

from pymoo_al import AFSAugLag, AugLag, EMAugLag, read_journal

METHODS = [EMAugLag, AFSAugLag, lambda sampling, **k: AugLag(DE(20, sampling=sampling), **k)]


def evaluated(*more):
    X = np.vstack([np.random.default_rng(0).uniform(-2, 2, (50, 3)), *more])
    return Evaluator().eval(Simulation(), Population.new(X=X))


@pytest.mark.parametrize("method", METHODS)
def test_evaluated_points_are_free_and_count_for_the_best_point(method):
    best = [0.5, 0.49995, 0.49995001]
    problem, sampling = Simulation(), evaluated(best)
    result = solve(problem, method(sampling=sampling), 5)
    assert result.F[0] <= np.dot(best, best) and "51 evaluations came from sampl" in result.message
    assert result.algorithm.evaluator.n_eval == len(problem.seen) == 5
    assert not set(problem.seen) & set(map(tuple, sampling.get("X")))


def test_a_given_point_outside_the_box_is_not_the_answer():
    result = solve(Simulation(xl=np.array([0.6, -2, -2])), EMAugLag(sampling=evaluated([0.5] * 3)))
    assert result.X[0] >= 0.6


def test_a_warm_start_resumes_and_is_copied_exactly(journal):
    whole, pieces = Simulation(), Simulation()
    expected = solve(whole, EMAugLag(sampling=evaluated()), 80)
    solve(pieces, EMAugLag(sampling=evaluated(), journal=journal), 20)
    algorithm = EMAugLag(sampling=evaluated(), journal=journal)
    algorithm.setup(pieces, termination=("n_eval", 80), seed=1).next()
    assert outcome(pickle.loads(pickle.dumps(copy.deepcopy(algorithm))).run()) == outcome(expected)
    assert points(journal) == whole.seen


def test_a_finite_space_that_is_known_whole_needs_no_evaluation():
    problem = Simulation(xl=0, xu=1, vtype=int)
    corners = Evaluator().eval(problem, Population.new(X=np.array([*np.ndindex(2, 2, 2)])))
    result = solve(problem, EMAugLag(sampling=corners))
    assert (result.F[0], len(problem.seen), result.algorithm.evaluator.n_eval) == (2, 8, 0)


def test_values_of_another_problem_are_refused():
    with pytest.raises(ValueError, match="sampling don't fit this problem.*n_ieq_constr=2"):
        solve(Simulation(n_ieq_constr=2), EMAugLag(sampling=evaluated()))


def test_a_journal_is_read_during_its_run_and_warm_starts_another(journal):
    def fault(x, out, n):
        assert len(read_journal(journal)) == n - 1
        out["mass"], out["dF"] = x.sum(), [2 * x]
        if n == 3:
            raise OSError("no licence")

    first, second = Simulation(fault), Simulation()
    result = solve(first, EMAugLag(journal=journal, on_error="skip"), 30)
    journal.chmod(0o444)
    pop = read_journal(journal, first)
    assert list(map(tuple, pop.get("X"))) == first.seen
    assert pop[2].get("error") == "OSError: no licence" and not pop[2].feas
    assert pop[0].get("mass") == pop[0].X.sum() and np.array_equal(pop[0].dF, [2 * pop[0].X])
    assert read_journal(journal, eq_tol=9.0).get("feas").sum() > pop.get("feas").sum()
    assert solve(second, EMAugLag(sampling=pop), 10).F[0] <= result.F[0]
    assert not set(first.seen) & set(second.seen)


def test_reading_never_makes_a_file(journal):
    with pytest.raises(FileNotFoundError):
        read_journal(journal)
    assert not journal.exists()


def test_a_file_is_resumed_in_less_memory_than_twice_its_size(journal):
    class Many(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = X[:, 0], X[:, :1] * np.linspace(-2, -1, 1000)

    problem = Many(n_var=2, n_ieq_constr=1000, xl=0, xu=1)
    solve(problem, EMAugLag(150, local_search=None, journal=journal), 150)
    tracemalloc.start()
    try:
        EMAugLag(journal=journal).setup(problem)
        assert tracemalloc.get_traced_memory()[1] < 2 * journal.stat().st_size
    finally:
        tracemalloc.stop()
