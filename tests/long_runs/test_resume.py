"""What a journal file does for the next run."""

import gc

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.util.archive import SingleObjectiveArchive
from simulated import Simulation, Vectorised, best_feasible, outcome, points, records, solve

from pymoo_al import AFSAugLag, AugLag, EMAugLag, Novel

METHODS = {
    "default": EMAugLag,
    "rounds": lambda **keywords: EMAugLag(batch_size=8, **keywords),
    "fish": lambda **keywords: AFSAugLag(10, **keywords),
    "paper": lambda **keywords: EMAugLag.paper(10, **keywords),
    "DE": lambda **keywords: AugLag(DE(pop_size=10), **keywords),
    "NelderMead": lambda **keywords: AugLag(NelderMead(), local_search=None, **keywords),
    "Novel": Novel,
}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_larger_budget_extends_a_finished_run(journal, method):
    pieces, whole = Simulation(), Simulation()
    for budget in (1, 73, 200):
        extended = solve(pieces, method(journal=journal), budget)
        assert extended.algorithm.evaluator.n_eval == len(pieces.seen) == budget
    assert outcome(extended) == outcome(solve(whole, method()))
    assert pieces.seen == whole.seen == points(journal)


@pytest.mark.parametrize("termination", [None, ("n_gen", 6), ("n_eval", 90)])
def test_a_finished_run_is_replayed_for_nothing(journal, termination):
    first, again = minimize(Simulation(), EMAugLag(journal=journal), termination), Simulation()
    before = journal.read_bytes()
    assert outcome(minimize(again, EMAugLag(journal=journal), termination)) == outcome(first)
    assert not again.seen and journal.read_bytes() == before


def test_each_batch_is_in_the_file_before_the_next_is_evaluated(journal):
    def check(X, out, n):
        assert points(journal) == problem.seen[: -len(X)]

    problem = Vectorised(check)
    solve(problem, EMAugLag(journal=journal), 40)
    assert len(problem.sizes) > 2


def test_callbacks_history_and_archive_see_the_replayed_generations(journal):
    def watch(**keywords):
        told = []

        def note(algorithm):
            state = [
                part.get("X").tolist() for part in (algorithm.opt, algorithm.pop, algorithm.off)
            ]
            told.append((algorithm.n_gen, algorithm.evaluator.n_eval, state))

        algorithm = EMAugLag(10, archive=SingleObjectiveArchive(), **keywords)
        result = solve(Simulation(), algorithm, callback=note, save_history=True)
        history = [
            (entry.evaluator.n_eval, entry.archive.get("f").min()) for entry in result.history
        ]
        return told, history

    solve(Simulation(), EMAugLag(10, journal=journal), 120)
    assert watch(journal=journal) == watch()


def test_a_smaller_budget_pays_nothing_and_keeps_the_best_point(journal):
    long, again = solve(Simulation(), EMAugLag(journal=journal)), Simulation()
    short = solve(again, EMAugLag(journal=journal), 10)
    assert (short.F[0], short.algorithm.evaluator.n_eval, again.seen) == (long.F[0], 10, [])
    assert len(records(journal)) == 200


@pytest.mark.parametrize(("seed", "keywords"), [(2, {}), (1, {"local_search": None})])
def test_with_other_settings_the_old_points_count_and_are_not_paid_again(journal, seed, keywords):
    problem = Simulation()
    solve(problem, EMAugLag(10, journal=journal), 150)
    result = solve(problem, EMAugLag(10, journal=journal, **keywords), 180, seed)
    assert result.algorithm.evaluator.n_eval == len(set(problem.seen)) == len(problem.seen) == 180
    assert result.F[0] == best_feasible(problem.seen)


def test_old_points_are_judged_by_the_new_tolerance(journal):
    loose = solve(Simulation(), EMAugLag(journal=journal, eq_tol=0.1), 60)
    strict = solve(Simulation(), EMAugLag(journal=journal), 200)
    assert abs(strict.H[0]) <= 1e-4 < abs(loose.H[0])


def test_gradients_are_kept(journal):
    def slopes(x, out, n):
        out["dF"], out["dG"], out["dH"] = [2 * x], [[-1, 0, 0]], [[0, 1, 1]]

    pieces, whole = Simulation(slopes), Simulation(slopes)
    solve(pieces, EMAugLag(journal=journal), 12)
    resumed = solve(pieces, EMAugLag(journal=journal), 30)
    assert outcome(resumed) == outcome(solve(whole, EMAugLag(), 30))
    assert pieces.seen == whole.seen
    assert records(journal)[0]["gradients"][1:] == [[-1, 0, 0], [0, 1, 1]]


def test_the_problems_other_outputs_are_kept(journal):
    def more(x, out, n):
        out.update(stress=[[x[0], np.inf]], folder=f"case {n}", handle=object())

    first = solve(Simulation(more), EMAugLag(journal=journal), 60).opt[0]
    again = solve(Simulation(more), EMAugLag(journal=journal), 60).opt[0]
    assert again.get("stress").tolist() == [[first.X[0], np.inf]]
    assert again.get("folder") == first.get("folder")


def test_mixed_variables_resume(journal):
    class Mixed(ElementwiseProblem):
        def __init__(self):
            kinds = {"x": Real(bounds=(0, 1)), "n": Integer(bounds=(0, 9)), "on": Binary()}
            super().__init__(vars={**kinds, "metal": Choice(options=["steel", "tin"])})
            self.seen = []

        def _evaluate(self, x, out, *args, **kwargs):
            self.seen.append(x)
            out["F"] = x["x"] + x["n"] + x["on"] + len(x["metal"])

    pieces, whole = Mixed(), Mixed()
    for budget in (35, 80):
        resumed = solve(pieces, AugLag(MixedVariableGA(pop_size=10), journal=journal), budget)
    assert resumed.X == solve(whole, AugLag(MixedVariableGA(pop_size=10)), 80).X
    assert pieces.seen == whole.seen


def test_a_run_that_was_dropped_halfway_does_not_hold_the_file(journal):
    gc.disable()  # or a collection at the right moment would hide the fault
    try:
        algorithm = EMAugLag(journal=journal).setup(Simulation(), seed=1)
        algorithm.next()
        with pytest.raises(RuntimeError, match="in use by another run"):
            solve(Simulation(), EMAugLag(journal=journal))
        del algorithm
        solve(Simulation(), EMAugLag(journal=journal), 20)
    finally:
        gc.enable()
    assert len(records(journal)) == 20
