"""One run of one algorithm on one problem, and its record."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.compare.handlers import Solver
from pymoo_al.compare.meter import Meter, RunOver, Tally

Run = dict[str, Any]  # plain values only, so that runs survive JSON


class Job(NamedTuple):
    problem: str
    algorithm: str
    seed: int


class Goal(NamedTuple):
    """When a run on a problem is a success. `f_opt` is None if the optimum is not known."""

    f_opt: float | None
    tolerance: float
    relative: bool

    def target(self, best_found: float | None = None) -> float | None:
        f = best_found if self.f_opt is None else self.f_opt
        if f is None:
            return None
        return f + self.tolerance * (max(1.0, abs(f)) if self.relative else 1.0)


@dataclass(frozen=True)
class Plan:
    """All that a process needs to do any job of a comparison."""

    problems: Mapping[str, Problem]
    goals: Mapping[str, Goal]
    solvers: Mapping[str, Solver]
    n_eval: int
    stop_at_target: bool
    gradients: bool

    def run(self, job: Job) -> Run:
        tally, target = Tally(self.n_eval), self.goals[job.problem].target()
        if self.stop_at_target and target is not None:
            tally.stop_at = target
        meter = Meter(self.problems[job.problem], tally, self.gradients)
        error, start = None, time.perf_counter()
        try:
            self.solvers[job.algorithm](meter, job.seed, self.n_eval)
        except RunOver:
            pass
        except (Exception, SystemExit) as crash:
            error = f"{type(crash).__name__}: {crash}"
        return self._record(job, tally, error, time.perf_counter() - start)

    def lost(self, job: Job, error: str) -> Run:
        """The record of a run that took its process down with it."""
        return self._record(job, Tally(self.n_eval), error, None)

    def _record(self, job: Job, tally: Tally, error: str | None, seconds: float | None) -> Run:
        return {
            **job._asdict(),
            **self.goals[job.problem]._asdict(),
            "budget": tally.budget,
            "n_eval": tally.spent,
            "f": tally.f if tally.f < np.inf else None,
            "violation": tally.violation if tally.violation < np.inf else None,
            "improvements": tally.improvements,
            "error": error,
            "seconds": seconds,
        }
