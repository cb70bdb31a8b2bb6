import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from novel_cases import Formula, disc, line, spent
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Real
from pymoo.optimize import minimize

from pymoo_al import LagrangianFlow, Novel
from pymoo_al.problems import get_problem


def same_run(one, other):
    reasons = {result.message.partition(". ")[0] for result in (one, other)}
    return (one.X == other.X).all() and spent(one) == spent(other) and len(reasons) == 1


@pytest.mark.parametrize(
    "name, form, ceiling",
    [
        ("fp2.1", "slack", 4000),
        ("fp3.1", "maxq", 1000),
        ("fp4.5", "maxq", 2500),
        ("fp7.2", "slack", 3000),
    ],
)
def test_it_reaches_the_global_optimum(name, form, ceiling):
    problem = get_problem(name)
    best = problem.pareto_front()[0, 0]
    target = best + 1e-4 * abs(best)

    def stop_at_target(algorithm):
        if algorithm.opt[0].feas and algorithm.opt[0].f <= target:
            algorithm.termination.terminate()

    novel = Novel(inequalities=form)
    result = minimize(problem, novel, ("n_eval", ceiling), seed=1, callback=stop_at_target)
    assert result.success and result.F[0] <= target


def test_every_start_of_every_stage_is_one_generation(capsys):
    result = minimize(
        line(), Novel(n_stages=2, n_starts=2), seed=1, verbose=True, save_history=True
    )
    assert [record["stage"] for record in result.trace] == [1, 2, 1, 2]
    assert [record["f"] for record in result.trace] == pytest.approx([2] * 4, abs=1e-3)
    assert "4 converged" in result.message
    assert result.eq_multipliers == pytest.approx([-2], abs=1e-3)
    assert [entry.evaluator.n_eval for entry in result.history] == [
        record["n_eval"] for record in result.trace
    ]
    assert "violation" in capsys.readouterr().out


@settings(max_examples=8)
@given(budget=st.integers(1, 400), seed=st.integers(0, 100))
def test_the_budget_and_the_box_hold_and_the_answer_is_the_best_seen(budget, seed):
    problem = disc()
    result = minimize(problem, Novel(), ("n_eval", budget), seed=seed)
    seen = np.array(problem.seen)
    assert spent(result) == len(seen) == len(set(problem.seen)) == budget
    assert np.abs(seen).max() <= 2
    feasible = [x.sum() for x in seen if x @ x <= 2]
    assert (result.F[0] == min(feasible)) if feasible else not result.success


@pytest.mark.parametrize(
    "name, budget, within", [("g04", 100, 0.1), ("g05", 100, 0.1), ("g06", 1000, 1e-4)]
)
def test_a_small_budget_without_gradients_gives_a_useful_answer(name, budget, within):
    problem = get_problem(name)
    runs = [minimize(problem, Novel(), ("n_eval", budget), seed=seed) for seed in range(5)]
    best = min(run.F[0] for run in runs if run.success)
    assert sum(run.success for run in runs) >= 3
    assert best == pytest.approx(problem.pareto_front()[0, 0], rel=within)


def test_the_seed_decides_the_run_and_numpy_is_left_alone():
    problems, state = [disc(), disc(), disc()], np.random.get_state()[1].copy()
    for problem, seed in zip(problems, (0, 0, 1)):
        minimize(problem, Novel(), ("n_eval", 500), seed=seed)
    assert problems[0].seen == problems[1].seen != problems[2].seen
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))])
def test_a_copy_between_steps_goes_on_identically(duplicate):
    algorithm = Novel(2, 2).setup(get_problem("fp2.1"), seed=3)
    algorithm.next()
    twin = duplicate(algorithm)
    one, other = algorithm.run(), twin.run()
    assert (one.X == other.X).all() and one.message == other.message
    assert [r["n_eval"] for r in one.trace] == [r["n_eval"] for r in other.trace]


@pytest.mark.parametrize(
    "make, error",
    [
        (lambda **k: Novel(1, 2, **k), FloatingPointError),
        (lambda **k: LagrangianFlow([1, 0], **k), KeyboardInterrupt),
    ],
)
@pytest.mark.filterwarnings("ignore:The problem's code has changed")
def test_a_run_broken_by_an_exception_resumes_from_its_journal(make, error, tmp_path):
    whole, broken, resumed, path = disc(), disc(), disc(), tmp_path / "run"
    expected = minimize(whole, make(), seed=1)

    def fragile(x):
        if len(broken.seen) == 200:
            raise error("the simulator died")
        return whole.f(x)

    broken.f = fragile
    with pytest.raises(error, match="simulator"):
        minimize(broken, make(journal=path), seed=1)
    assert same_run(minimize(resumed, make(journal=path), seed=1), expected)
    assert len(broken.seen) - 1 + len(resumed.seen) == len(whole.seen)


def test_a_larger_budget_extends_a_journal_with_gradients(tmp_path):
    problem, novel = get_problem("fp2.1"), Novel(journal=tmp_path / "run")
    minimize(problem, novel, ("n_eval", 100), seed=1)
    extended = minimize(problem, novel, ("n_eval", 400), seed=1)
    assert same_run(extended, minimize(problem, Novel(), ("n_eval", 400), seed=1))


def crash():
    raise RuntimeError("no mesh")


@pytest.mark.parametrize("fail", [lambda: np.nan, crash])
def test_half_of_the_box_may_fail(fail):
    problem = disc()
    problem.f = lambda x: fail() if x[0] < 0 else x[0] + x[1]
    result = minimize(problem, Novel(1, 2, on_error="skip"), seed=1)
    assert result.F[0] == pytest.approx(-np.sqrt(2), abs=1e-4)
    assert "evaluations failed" in result.message and spent(result) < 8000


def test_a_problem_that_always_fails_ends_by_itself():
    result = minimize(Formula(lambda x: np.nan), Novel(2, 3), seed=1)
    assert not result.success and "6 blocked" in result.message


@pytest.mark.parametrize("xl, answer", [((1, -2), [1, 0]), ((1, 2), [1, 2])])
@pytest.mark.parametrize("algorithm", [Novel(1, 2), LagrangianFlow([1, 2])])
def test_fixed_variables(algorithm, xl, answer):
    result = minimize(Formula(lambda x: x @ x, xl=xl, xu=(1, 2)), algorithm, seed=1)
    assert pytest.approx(answer, abs=1e-5) == result.X


def test_named_real_variables():
    class Named(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = (x["a"] - 0.3) ** 2

    result = minimize(Named(vars={"a": Real(bounds=(0, 1))}), LagrangianFlow({"a": 0.9}))
    assert result.X["a"] == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize(
    "make, error, words",
    [
        (lambda: Novel(n_stages=0), ValueError, "n_stages"),
        (lambda: Novel(n_starts=2.5), TypeError, "n_starts"),
        (lambda: Novel(inequalities="MaxQ"), ValueError, "'maxq' or 'slack'"),
        (lambda: Novel(bounds=(0, 1)), ValueError, "'project' or 'constraints'"),
        (lambda: Novel(weight=0), ValueError, "weight"),
        (lambda: Novel(adapt_weight="no"), ValueError, "adapt_weight"),
        (lambda: Novel(wieght=1), TypeError, "Did you mean 'weight'"),
        (lambda: LagrangianFlow(None), TypeError, "x0"),
        (lambda: LagrangianFlow([0, 0, 0]), ValueError, "shape"),
        (lambda: LagrangianFlow([0, 3]), ValueError, "outside the bounds"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(make, error, words):
    problem = disc()
    with pytest.raises(error, match=words):
        minimize(problem, make())
    assert not problem.seen


def test_discrete_variables_and_ask_are_refused():
    with pytest.raises(ValueError, match="needs real variables"):
        minimize(Problem(n_var=2, xl=0, xu=5, vtype=int), Novel())
    with pytest.raises(RuntimeError, match="ask and tell"):
        Novel().setup(disc()).ask()
