"""Exceptions, Ctrl-C, NaN and outputs that are never set."""

import itertools
import sys

import numpy as np
import pytest
from simulated import (
    Simulation,
    Vectorised,
    best_feasible,
    is_solved,
    outcome,
    points,
    raises_at,
    records,
    solve,
)

from pymoo_al import EMAugLag, Novel


def no_mesh_on_the_left(x, out, n):
    if x[0] < 0:
        raise RuntimeError("no mesh")


def always_raises(x, out, n):
    raise KeyError(f"call {n}")


@pytest.mark.parametrize("name", "FGH")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_marks_a_failed_point(name, bad):
    def fault(x, out, n):
        if x[0] < 0:
            out.update({"G": -1.0, "H": 0.0, name: bad})

    problem = Simulation(fault)
    result = solve(problem, EMAugLag(10))
    n_failed = sum(x[0] < 0 for x in problem.seen)
    assert is_solved(result) and f"{n_failed} of 200 evaluations failed" in result.message
    assert all(np.isfinite(record["multipliers"]).all() for record in result.trace)


@pytest.mark.filterwarnings("error")
def test_a_run_in_which_every_point_fails_has_no_answer():
    problem = Simulation(lambda x, out, n: out.update(F=np.nan, G=-1.0, H=0.0))
    result = solve(problem, EMAugLag(), 50, return_least_infeasible=True, verbose=True)
    assert not result.success and result.X is None and result.ieq_multipliers is None
    assert "50 of 50 evaluations failed" in result.message


def test_an_exception_costs_one_point_of_an_elementwise_batch(journal):
    error = ZeroDivisionError("the solver diverged")
    problem = Simulation(raises_at(4, error))
    with pytest.raises(ZeroDivisionError) as caught:
        solve(problem, EMAugLag(10, journal=journal))
    assert caught.value is error
    assert len(problem.seen) == 10 and points(journal) == problem.seen[:3] + problem.seen[4:]
    resumed = solve(problem, EMAugLag(10, journal=journal))
    assert outcome(resumed) == outcome(solve(Simulation(), EMAugLag(10)))
    assert len(problem.seen) == 201


@pytest.mark.parametrize("error", [ValueError(), KeyboardInterrupt()])
def test_a_vectorised_batch_fails_whole_and_the_same_algorithm_can_go_on(journal, error):
    problem = Vectorised(raises_at(5, error))
    algorithm = EMAugLag(journal=journal).setup(problem, termination=("n_eval", 200), seed=1)
    with pytest.raises(type(error)):
        algorithm.run()
    kept = sum(problem.sizes[:4])
    assert points(journal) == problem.seen[:kept] and algorithm.evaluator.n_eval == kept
    assert outcome(algorithm.run()) == outcome(solve(Vectorised(), EMAugLag()))
    assert len(problem.seen) == 200 + problem.sizes[4]


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_ctrl_c_stops_at_once_and_is_never_skipped(journal, stop, on_error):
    def fault(x, out, n):
        x *= 1000  # a problem may use its argument as scratch space
        raises_at(4, stop())(x, out, n)

    problem = Simulation(fault)
    runner, attributes = problem.elementwise_runner, set(vars(problem))
    with pytest.raises(stop):
        solve(problem, EMAugLag(10, journal=journal, on_error=on_error))
    assert len(problem.seen) == 4 and points(journal) == problem.seen[:3]
    assert problem.elementwise_runner is runner and set(vars(problem)) == attributes


def test_ctrl_c_at_any_line_of_the_journals_code_leaves_a_run_that_can_go_on(journal):
    def interrupt_at(count):
        lines = itertools.count()

        def trace(frame, event, arg):
            if event == "line" and next(lines) == count:
                raise KeyboardInterrupt
            ours = frame.f_globals["__name__"].startswith("pymoo_al.core.journal")
            # The collector may close the file of an earlier turn of the loop at any time.
            return (
                trace
                if ours and frame.f_code.co_name not in ("__del__", "close", "_release")
                else None
            )

        return trace

    unbroken, usual = Simulation(), sys.gettrace()
    expected = solve(unbroken, EMAugLag(2), 3).algorithm.opt[0].f
    for count in itertools.count():
        journal.unlink(missing_ok=True)
        algorithm = EMAugLag(2, journal=journal).setup(
            Simulation(), termination=("n_eval", 3), seed=1
        )
        algorithm.has_next()
        sys.settrace(interrupt_at(count))
        try:
            algorithm.next()
            break
        except KeyboardInterrupt:
            pass
        finally:
            sys.settrace(usual)
        algorithm.run()
        assert algorithm.opt[0].f == expected and points(journal) == unbroken.seen, count
    assert count > 50


def test_an_exception_in_a_callback_loses_nothing(journal):
    problem = Simulation()
    with pytest.raises(ZeroDivisionError):
        solve(problem, EMAugLag(journal=journal), callback=lambda a: 1 / (3 - a.n_gen))
    assert points(journal) == problem.seen != []


def test_skipped_points_are_failed_points_and_are_never_retried(journal):
    problem = Simulation(no_mesh_on_the_left)
    for budget in (100, 200):
        result = solve(problem, EMAugLag(10, journal=journal, on_error="skip"), budget)
    failed = [record["x"] for record in records(journal) if record["f"] == "nan"]
    assert failed == [list(x) for x in problem.seen if x[0] < 0]
    assert len(set(problem.seen)) == len(problem.seen) == 200
    assert is_solved(result) and f"{len(failed)} of 200 evaluations failed" in result.message


@pytest.mark.parametrize("error", [OSError(), KeyboardInterrupt()])
def test_an_exception_inside_novels_integrator_costs_one_point(journal, error):
    problem = Simulation(raises_at(60, error))
    algorithm = Novel(journal=journal).setup(problem, termination=("n_eval", 200), seed=1)
    with pytest.raises(type(error)):
        algorithm.run()
    assert points(journal) == problem.seen[:59] + problem.seen[60:]
    assert outcome(algorithm.run()) == outcome(solve(Simulation(), Novel()))
    assert len(problem.seen) == 201


def test_novel_skips_too():
    problem = Simulation(raises_at(60, OSError("no licence")))
    result = solve(problem, Novel(on_error="skip"))
    assert "1 of 200 evaluations failed" in result.message and len(set(problem.seen)) == 200


def test_the_message_shows_the_first_skipped_exception():
    problem = Vectorised(raises_at(2, OSError("no licence")))
    result = solve(problem, EMAugLag(on_error="skip"))
    assert is_solved(result) and f"{problem.sizes[1]} of 200" in result.message
    assert "OSError: no licence" in result.message


def test_a_skipped_point_stays_failed_when_the_problem_replaces_nan():
    problem = Simulation(no_mesh_on_the_left, replace_nan_values_by=0.0)
    assert solve(problem, EMAugLag(10, on_error="skip")).F[0] == best_feasible(problem.seen)


@pytest.mark.parametrize("kind", [Simulation, Vectorised])
def test_skipping_stops_if_every_point_of_the_first_batches_fails(kind):
    problem = kind(always_raises)
    with pytest.raises(RuntimeError, match="first exception was KeyError: 'call 1'") as caught:
        solve(problem, EMAugLag(on_error="skip"), 5000)
    assert isinstance(caught.value.__cause__, KeyError) and len(problem.seen) <= 100


@pytest.mark.filterwarnings("ignore:.*code has changed")
def test_a_resumed_run_knows_that_the_problem_has_worked(journal):
    solve(Simulation(), EMAugLag(journal=journal), 100)
    result = solve(Simulation(always_raises), EMAugLag(journal=journal, on_error="skip"))
    assert is_solved(result) and "100 of 200 evaluations failed" in result.message


@pytest.mark.parametrize("value", [[1.0, 2.0], "diverged"])
def test_a_malformed_output_costs_one_point_and_is_named(journal, value):
    problem = Simulation(lambda x, out, n: n == 4 and out.update(G=value))
    with pytest.raises(ValueError, match=r'out\["G"\].*n_ieq_constr=1'):
        solve(problem, EMAugLag(10, journal=journal))
    assert points(journal) == problem.seen[:3] + problem.seen[4:]


@pytest.mark.parametrize("failure", [{}, {"F": np.nan}, {"F": None}, {"F": 1.0, "G": np.inf}])
def test_a_failing_point_may_leave_early(failure):
    def fault(x, out, n):
        out["G"] = [out["G"], -1.0]
        if n <= 3 or x[0] < 0:
            out.clear()
            out.update({"H": 0.0} if "G" in failure else {}, **failure)

    assert is_solved(solve(Simulation(fault, n_ieq_constr=2), EMAugLag()))


@pytest.mark.parametrize("kind", [Simulation, Vectorised])
@pytest.mark.parametrize(("name", "by"), [("F", "n_obj"), ("G", "n_ieq"), ("H", "n_eq")])
def test_an_output_that_is_never_set_is_named_after_the_first_batch(journal, kind, name, by):
    def forgets(x, out, n):
        out["H"] *= 0  # with a violated constraint, each point would be a skipped one
        del out[name]

    problem = kind(forgets)
    with pytest.raises(ValueError, match=rf'declares {by}.* never sets out\["{name}"\]'):
        solve(problem, EMAugLag(10, journal=journal, on_error="skip"))
    assert len(problem.seen) == 10
    assert records(journal) == []  # or the corrected script would take them for failed points


def test_a_problem_that_sets_nothing_is_named_before_long():
    problem = Simulation(lambda x, out, n: out.clear())
    with pytest.raises(ValueError, match=r'never sets out\["F"\]'):
        solve(problem, EMAugLag(), 2000)
    assert len(problem.seen) <= 100


def test_constraints_that_are_set_but_not_declared_are_not_ignored():
    for problem in (Simulation(n_ieq_constr=0), Vectorised(n_ieq_constr=0)):
        with pytest.raises(Exception, match="G"):
            solve(problem, EMAugLag(10))
        assert len(problem.seen) == 10
