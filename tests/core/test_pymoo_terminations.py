"""pymoo's terminations mean what they usually do, and hard limits hold within a generation."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.termination import TerminateIfAll, TerminateIfAny, Termination
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultSingleObjectiveTermination
from simulated import Simulation, Vectorised, is_solved, solve

from pymoo_al import AugLag, EMAugLag


@given(st.integers(1, 150), st.sampled_from([None, 12]), st.sampled_from([None, 7]))
def test_a_limit_on_evaluations_is_met_exactly(budget, pop_size, batch_size):
    problem, counts = Vectorised(), []
    algorithm = EMAugLag(pop_size, batch_size=batch_size)
    result = solve(problem, algorithm, budget, callback=lambda a: counts.append(a.evaluator.n_eval))
    assert counts[-1] == len(set(problem.seen)) == len(problem.seen) == budget
    assert f"limit of {budget} evaluations" in result.message


def test_a_generation_is_one_of_the_inner_solver():
    problem = Vectorised()
    result = minimize(problem, AugLag(DE(pop_size=15), local_search=None), ("n_gen", 4), seed=1)
    assert problem.sizes == [15] * 4 and result.algorithm.n_gen == 5


def test_or_one_whole_local_search():
    problem = Vectorised()
    result = minimize(problem, EMAugLag(), ("n_gen", 1), seed=1)
    assert len(problem.sizes) > 2 and len(result.trace) == 1
    assert is_solved(result) and len(problem.seen) <= 200


@pytest.mark.parametrize(
    "termination",
    [
        TerminateIfAny(get_termination("n_gen", 1000), get_termination("n_eval", 33)),
        TerminationCollection(get_termination("time", "01:00:00"), get_termination("n_eval", 33)),
        TerminateIfAll(get_termination("n_eval", 10), get_termination("n_eval", 33)),
        DefaultSingleObjectiveTermination(n_max_evals=33),
    ],
)
def test_a_limit_inside_a_combination_is_met_exactly(termination):
    problem = Simulation()
    minimize(problem, EMAugLag(20), termination, seed=1)
    assert len(problem.seen) == 33


def test_a_limit_that_is_one_of_several_needed_does_not_stop_the_run():
    both = TerminateIfAll(get_termination("n_eval", 10), get_termination("n_gen", 3))
    assert minimize(Simulation(), EMAugLag(20), both, seed=1).algorithm.n_gen == 4


def test_the_time_limit_is_checked_at_every_batch():
    def takes_an_hour(X, out, n):
        algorithm.start_time -= 3600

    problem = Vectorised(takes_an_hour)
    algorithm = EMAugLag().setup(problem, termination=("time", "01:30:00"), seed=1)
    assert "time limit" in algorithm.run().message and len(problem.sizes) == 2


def test_pymoos_default_stops_after_its_quiet_generations():
    result = minimize(Simulation(), EMAugLag(), DefaultSingleObjectiveTermination(), seed=1)
    assert is_solved(result) and "DefaultSingleObjectiveTermination" in result.message
    assert result.algorithm.n_gen > 30 and result.algorithm.evaluator.n_eval <= 5000


def test_a_users_own_termination_works_from_the_constructor_too():
    class GoodEnough(Termination):
        def _update(self, algorithm):
            return float(algorithm.opt[0].feas and algorithm.opt[0].f < 0.76)

    result = minimize(Simulation(), EMAugLag(termination=GoodEnough()), seed=1)
    assert result.F[0] < 0.76 and result.algorithm.evaluator.n_eval <= 200
    assert "GoodEnough" in result.message


def test_a_callback_can_end_the_run_at_once():
    problem, spent = Simulation(), []

    def stop_at_two(algorithm):
        spent.append(len(problem.seen))
        if algorithm.n_gen == 2:
            algorithm.termination.terminate()

    result = solve(problem, EMAugLag(), 5000, callback=stop_at_two)
    assert spent[1:] == [len(problem.seen)] and "on request" in result.message


@pytest.mark.parametrize("keywords", [{}, {"pop_size": 5}, {"batch_size": 4}])
def test_a_run_ends_when_there_is_no_new_point(keywords):
    problem = Simulation(xl=0.5, xu=0.5)
    result = solve(problem, EMAugLag(**keywords))
    assert len(problem.seen) == 1 and result.success and "no new point" in result.message
