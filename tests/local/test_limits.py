import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from black_box import BlackBox
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

from pymoo_al import AugLag, EMAugLag, HookeJeeves, RandomLine


class Sphere(Problem):
    def __init__(self, n, n_ieq=0, xu=1.0):
        super().__init__(n, 1, n_ieq, xl=-1.0, xu=xu)

    def _evaluate(self, X, out, *args, **kwargs):
        assert not self.n_ieq_constr
        out["F"] = (X**2).sum(1)


class Unchanged(Repair):
    def _do(self, problem, X, **kwargs):
        return X


def with_peak(problem, algorithm, n_eval):
    """The result, and the most megabytes that the run held."""
    tracemalloc.start()
    try:
        result = minimize(problem, algorithm, ("n_eval", n_eval), seed=1)
        return result, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("n", "m"), [(1_000_000, 0), (10_000, 1_000_000_000)])
def test_what_cannot_fit_is_refused_at_setup_with_the_size_and_the_cure(n, m):
    with pytest.raises(ValueError, match=rf"GB of memory for {n:,} .* {m:,} .*HookeJeeves"):
        EMAugLag().setup(Sphere(n, m))


def test_fixed_variables_do_not_count():
    xu = np.where(np.arange(200_000) < 3, 1.0, -1.0)
    assert minimize(Sphere(len(xu), xu=xu), EMAugLag(), ("n_eval", 5), seed=1).success


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_the_process_counts():
    script = (
        "import resource; from pymoo.problems import get_problem; from pymoo_al import EMAugLag\n"
        "resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))\n"
        "EMAugLag().setup(get_problem('sphere', n_var=10_000))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "at least 4.0 GB" in done.stderr and "there are 3.0 GB" in done.stderr


@pytest.mark.parametrize("local_search", [HookeJeeves(), RandomLine()])
@pytest.mark.parametrize("repair", [{}, {"repair": Unchanged()}])
def test_the_other_local_searches_keep_no_matrix(local_search, repair):
    algorithm = AugLag(DE(pop_size=10, **repair), local_search=local_search)
    result, peak = with_peak(Sphere(5000), algorithm, 60)
    assert result.success and peak < 180  # one matrix takes 200 MB


def test_a_hundred_thousand_constraints():
    angles = 2 * np.pi * np.arange(100_000) / 100_000
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    problem = BlackBox(lambda x: x.sum(0), lambda x: normals @ x - 1, xl=[-10] * 2, xu=[10] * 2)
    result, peak = with_peak(problem, EMAugLag(), 40)
    assert result.F[0] == pytest.approx(-(2**0.5), abs=1e-6) and peak < 400
    assert result.ieq_multipliers @ normals == pytest.approx([-1, -1], abs=1e-3)
