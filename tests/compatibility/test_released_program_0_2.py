"""A program that uses the names and keywords that release 0.2.0 added. Add to it; never edit it."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pymoo.core.repair import NoRepair
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from released_cases import Beam, Design, Plant, Unbounded

from pymoo_al import AFS, EM, AFSAugLag, AugLag, ClosedForm, EMAugLag, Novel, read_journal
from pymoo_al.compare import compare, plot_run
from pymoo_al.problems import get_problem, suite


@pytest.mark.parametrize("method", [EMAugLag, AFSAugLag])
def test_journals_samplings_and_repairs(method, tmp_path):
    first = method(sampling=LHS(), repair=NoRepair(), journal=tmp_path / "run.jsonl")
    best = minimize(Design(), first, ("n_eval", 300), seed=1).F[0]
    known = read_journal(path=tmp_path / "run.jsonl", problem=Design(), eq_tol=1e-4)
    assert len(known) == 300 and known[0].get("mass") == pytest.approx(known[0].X.sum())
    assert minimize(Design(), method(sampling=known), ("n_eval", 1), seed=1).F[0] <= best


@pytest.mark.parametrize("method", [EMAugLag, AFSAugLag, lambda **k: AugLag(EM(), **k)])
def test_noise_discrete_variables_and_missing_bounds(method):
    result = minimize(Plant(), method(noisy=True), ("n_eval", 300), seed=1)
    assert result.F_se[0] > 0 and result.G_se[0] > 0 and result.H_se.shape == (0,)
    assert any(record["step"] == "repeats" and record["n_draws"] for record in result.trace)
    result = minimize(Beam(), method(), ("n_eval", 300), seed=1)
    assert result.success and result.X["metal"] in Beam.DENSITY and result.F_se is None
    result = minimize(Unbounded(), method(x0=[1, 1, 1]), ("n_eval", 300), seed=1)
    assert result.F[0] == pytest.approx(0.75, abs=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: EM.paper(pop_size=10, sampling=LHS(), repair=NoRepair()),
        lambda: AFS.paper(pop_size=10, visual=0.5, crowding=0.7),
        lambda: AugLag(EM.paper(), lagrangian=ClosedForm.paper()),
        lambda: Novel.paper(n_stages=1, n_starts=2, inequalities="slack"),
    ],
)
def test_the_published_forms(make):
    problem = get_problem("g24")
    result = minimize(problem, make(), ("n_eval", 200), seed=1, return_least_infeasible=True)
    assert problem.evaluate(result.X)[0] == pytest.approx(result.F)


def test_the_mixed_designs_and_their_rivals():
    assert len(suite("mixed")) >= 9 and get_problem("truss").source
    rivals = ["EMAugLag", "MixedVariableGA", "differential_evolution"]
    comparison = compare({"beam": Beam()}, rivals, seeds=1, n_eval=100)
    assert [run["error"] for run in comparison.runs] == [None] * 3
    assert np.isfinite(minimize(Beam(), EM(10), ("n_gen", 10), seed=1).F[0])


@pytest.mark.parametrize("step", ["x0", "fresh", "hop", "population", "polish"])
def test_the_steps_of_the_trace(step):
    result = minimize(get_problem("g24"), EMAugLag(10, x0=[1, 1]), ("n_eval", 1500), seed=1)
    assert plot_run(result, step=step).has_data()
    plt.close("all")
