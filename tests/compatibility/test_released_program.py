"""A program that uses every public name and keyword of release 0.1.0. Add to it; never edit it."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.evaluator import Evaluator
from pymoo.core.repair import NoRepair
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.util.archive import SingleObjectiveArchive
from pymoo.util.display.display import Display
from pymoo.util.display.single import SingleObjectiveOutput

from pymoo_al import (
    AFS,
    EM,
    PHR,
    AFSAugLag,
    AugLag,
    ClosedForm,
    EMAugLag,
    HookeJeeves,
    Hyperbolic,
    LagrangianFlow,
    Novel,
    QuasiNewton,
    RandomLine,
)
from pymoo_al.compare import (
    Comparison,
    compare,
    plot_population,
    plot_profile,
    plot_run,
    plot_solved,
)
from pymoo_al.problems import get_problem, suite

FLOW = {"inequalities": "slack", "bounds": "project", "weight": 0.5, "adapt_weight": False}
PARTS = {"lagrangian": PHR(), "local_search": QuasiNewton(), "x0": [1.0, 1.0], "batch_size": 2}
DRIVEN = [
    lambda **k: AugLag(inner=DE(pop_size=10), **PARTS, **k),
    lambda **k: AugLag(EM(pop_size=10, sampling=LHS(), repair=NoRepair()), **k),
    lambda **k: AugLag(AFS(10, visual=0.9, crowding=0.6, sampling=LHS(), repair=NoRepair()), **k),
    lambda **k: EMAugLag(pop_size=10, **PARTS, **k),
    lambda **k: AFSAugLag(pop_size=10, **PARTS, **k),
    lambda **k: EMAugLag(10, lagrangian=ClosedForm(rule="no-sum"), local_search=None, **k),
    lambda **k: EMAugLag.paper(pop_size=10, max_outer=5, max_inner=3, x0=[1.0, 1.0], **k),
    lambda **k: EMAugLag.paper(10, lagrangian=PHR(), local_search=RandomLine(), **k),
    lambda **k: AFSAugLag.paper(pop_size=10, max_outer=5, max_inner=3, x0=[1.0, 1.0], **k),
    lambda **k: AFSAugLag.paper(10, lagrangian=Hyperbolic(), local_search=HookeJeeves(), **k),
    lambda **k: Novel(n_stages=2, n_starts=2, **FLOW, **k),
    lambda **k: Novel(2, 2, inequalities="maxq", bounds="constraints", **k),
    lambda **k: LagrangianFlow(x0=[1.0, 1.0], **FLOW, **k),
]


@pytest.mark.parametrize("make", DRIVEN)
def test_the_algorithms(make, tmp_path):
    seen, problem = [], get_problem(name="g24")
    algorithm = make(
        eq_tol=1e-3,
        gradients=False,
        journal=tmp_path / "run.jsonl",
        on_error="skip",
        termination=("n_eval", 150),
        output=SingleObjectiveOutput(),
        display=Display(),
        callback=lambda algorithm: seen.append(algorithm.n_gen),
        archive=SingleObjectiveArchive(),
        return_least_infeasible=True,
        save_history=True,
        verbose=False,
        progress=False,
        seed=1,
        evaluator=Evaluator(),
    )
    result = minimize(problem, algorithm)
    assert problem.evaluate(result.X)[0] == pytest.approx(result.F)
    assert result.success == (result.CV[0] == 0) and result.message.startswith("Stopped")
    assert len(result.history) == len(seen) > 0 and len(result.archive) and len(result.pop)
    assert result.ieq_multipliers is None or result.ieq_multipliers.shape == (2,)
    assert result.eq_multipliers is None or result.eq_multipliers.shape == (0,)
    assert all({"n_eval", "f", "violation", "penalty", "multipliers"} <= {*r} for r in result.trace)
    assert 0 < result.algorithm.evaluator.n_eval <= 150


@pytest.mark.parametrize("kind", [EM, AFS])
def test_the_populations_alone(kind):
    algorithm = kind(pop_size=10, sampling=np.linspace([0, 0], [3, 4], 10), repair=NoRepair())
    assert minimize(get_problem("g24"), algorithm, ("n_gen", 20), seed=1).F[0] < -3


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        (PHR, {"penalty": 5.0, "growth": 3.0, "damping": 0.2}),
        (Hyperbolic, {"penalty": 2, "growth": 1.7, "smoothing": 0.2, "shrink": 0.6, "band": 1e-5}),
        (ClosedForm, {"rule": "hestenes", "growth": 3.0}),
        (QuasiNewton, {"tolerance": 1e-9, "max_iterations": 40}),
        (HookeJeeves, {"step": 0.5, "shrink": 0.2, "max_iterations": 10, "min_step": 1e-6}),
        (RandomLine, {"step": 0.01, "max_tries": 5}),
    ],
)
def test_the_settings(kind, keywords):
    settings = kind(**keywords)
    assert settings == kind(*keywords.values()) != kind()
    assert {name: getattr(settings, name) for name in keywords} == keywords


def test_the_problems():
    assert [len(suite(name=name)) for name in ("g", "floudas", "equality")] >= [24, 28, 9]
    problem = get_problem("fp2.7(1)")
    assert problem.source and problem.name() == "fp2.7(1)"
    assert problem.evaluate(problem.pareto_set())[0] == pytest.approx(problem.pareto_front())


def test_comparing_and_plotting(tmp_path):
    built_in = [
        "EMAugLag", "feasibility first", "as penalty", "as objective", "adaptive epsilon", "SRES",
        "ISRES", "SLSQP multistart",
    ]  # fmt: skip
    first = compare(
        problems={"mine": get_problem("g24")},
        algorithms={"fish": AFSAugLag(), **{name: name for name in built_in}},
        seeds=[1],
        n_eval=200,
        n_jobs=1,
        stop_at_target=True,
        tolerance=1e-3,
        relative=True,
        gradients=False,
        progress=False,
    )
    comparison = Comparison(runs=first.runs)
    assert comparison.rows == first.rows and [run["error"] for run in first.runs] == [None] * 9
    assert comparison.to_csv(path=tmp_path / "a.csv").startswith("problem,")
    assert comparison.to_markdown(path=tmp_path / "a.md") == (tmp_path / "a.md").read_text()
    result = minimize(get_problem("g24"), EMAugLag(10), ("n_eval", 300), seed=1)
    axes = plt.subplots(1, 4)[1]
    drawn = [
        plot_profile(comparison=comparison, metric="evaluations", ax=axes[0]),
        plot_solved(comparison=comparison, ax=axes[1]),
        plot_run(result=result, quantity="f", ax=axes[2], against="n_eval", step=None),
        plot_population(run=result, ax=axes[3], window=[[0, 3], [0, 4]], resolution=20),
    ]
    assert drawn == list(axes) and all(ax.has_data() for ax in axes)
    plt.close("all")
