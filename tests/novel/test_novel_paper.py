"""`Novel.paper()`, and the example that repeats the paper's experiments."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from novel_cases import Formula, line, spent
from pymoo.optimize import minimize
from scipy.integrate import solve_ivp

from pymoo_al import Novel
from pymoo_al.papers.novel import paper
from pymoo_al.papers.novel.trace_function import TraceFunction
from pymoo_al.problems import get_problem


@pytest.fixture
def trajectories(monkeypatch):
    """Those of the stages of a run, in their order."""
    seen, follow = [], paper.integrate_stage
    monkeypatch.setattr(paper, "integrate_stage", lambda *a: seen.append(follow(*a)) or seen[-1])
    return seen


def test_the_stages_are_equation_13_as_one_trajectory(trajectories, unshifted):
    problem = Formula(lambda x: 10 * x[0] ** 2, h=[lambda x: x[0] - 1], xl=[-2], xu=[3])
    minimize(problem, Novel.paper(2, 20), ("n_eval", 1500), seed=1)
    trace = TraceFunction(1, np.random.default_rng(1))

    def equation_13(t, state):
        x, multipliers = state[:2], state[2:]
        leaders = np.array([-2 + 5 * trace(t)[0], x[0]])
        gradient = 0.1 * 20 * x + multipliers + 2 * (x - 1)
        return np.append(-gradient - 20 * (x - leaders), x - 1)

    x0 = -2 + 5 * trace(0.0)[0]
    exact = solve_ivp(equation_13, (0, 20), [x0, x0, 0, 0], dense_output=True, rtol=1e-6).sol
    assert exact(20)[2] < -5  # so a multiplier that went back to 0 would move x by 0.2
    for stage, (times, positions, _) in enumerate(trajectories):
        assert times[-1] == 20
        assert positions[:, 0] == pytest.approx(exact(times)[stage], abs=0.1)


def test_each_iteration_supplies_its_lowest_point_and_the_lowest_start_first(
    trajectories, monkeypatch
):
    starts, make = [], paper.PaperFlow
    monkeypatch.setattr(paper, "PaperFlow", lambda *a: starts.append(a[2]) or make(*a))
    result = minimize(line(), Novel.paper(2, 2), seed=1)
    lowest = [
        min((L, stage + 1, *x) for t, x, L in zip(*trajectory) if k < t <= k + 1)
        for stage, trajectory in enumerate(trajectories)
        for k in range(2)
    ]
    assert [tuple(x) for x in starts] == [start[2:] for start in sorted(lowest)]
    assert [record["stage"] for record in result.trace] == [start[1] for start in sorted(lowest)]
    # The flows end on h = 0 itself, and not at the better end of its tolerance.
    assert [record["f"] for record in result.trace] == pytest.approx([2] * 4, abs=1e-6)


def test_it_reaches_the_published_value_where_the_constraints_start_far_from_met():
    result = minimize(get_problem("fp2.2"), Novel.paper(1, 1), seed=1)
    assert result.F[0] == pytest.approx(-213) and "1 converged" in result.message
    assert spent(result) < 4000


def test_a_stage_that_diverges_hands_on_its_leader(trajectories):
    problem = Formula(lambda x: -1000 * x[0] ** 2, xl=[-1], xu=[1])
    result = minimize(problem, Novel.paper(1, 2, inequalities="slack"), ("n_eval", 500), seed=1)
    ((times, positions, lagrangians),) = trajectories
    assert times[-2:].tolist() == [1, 2] and np.isinf(lagrangians[-2:]).all()
    assert np.abs(positions[-2:]).max() <= 1 and result.success


def test_a_problem_that_always_fails_ends_by_itself():
    result = minimize(Formula(lambda x: np.nan), Novel.paper(2, 3), seed=1)
    assert not result.success and "6 blocked" in result.message


def test_a_pickle_goes_on_with_the_papers_loop():
    algorithm = Novel.paper(1, 2).setup(get_problem("fp4.6"), termination=("n_eval", 3000), seed=1)
    algorithm.next()
    twin = pickle.loads(pickle.dumps(algorithm))
    one, other = algorithm.run(), twin.run()
    assert len(one.trace) == 2 and one.message == other.message
    assert [r["n_eval"] for r in one.trace] == [r["n_eval"] for r in other.trace]


def test_projected_bounds_are_refused():
    with pytest.raises(ValueError, match=r"use Novel\(\)"):
        Novel.paper(bounds="project")


def test_the_example_prints_the_papers_figures():
    script = Path(__file__).parents[2] / "examples" / "paper_novel.py"
    printed = subprocess.check_output([sys.executable, script, "--quick"], text=True)
    rows = [[cell.strip() for cell in row.split("|")[1:-1]] for row in printed.splitlines() if row]
    flows = {row[0]: (row[2], float(row[4])) for row in rows if "w =" in row[0]}
    assert flows["slack, w = 1"][0] == "the flow diverged" and flows["slack, w = 1"][1] < -1e4
    assert flows["slack, w = 1/15"] == flows["maxq, w = 1/10"] == ("the flow converged", -11.25)
    table = [(row[0], float(row[2]), row[3]) for row in rows if row[0].startswith("fp")]
    assert table == [("fp2.2", -213, "1/1"), ("fp3.1", 7049.25, "1/1"), ("fp2.2", -213, "1/1")]
