"""Tells from a flow's iterations whether it has ended, and how."""

from collections import deque
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.papers.novel.options import Tolerances


@dataclass(frozen=True)
class MonitorConstants:
    """Distances are in shares of the box."""

    divergence: float = 1e3  # from the start; swings that die out stay far below it
    max_multiplier: float = 1e8  # beyond it, f is lost in the error of the constraints' gradients
    recent: int = 10  # iterations for which x must stand still; one could be a turning point
    multiplier_rate: float = 100.0  # times the tolerance in x, since constraints are steeper than x
    period: int = 100  # iterations, enough for several swings
    n_periods: int = 3  # that an oscillation must last
    detour: float = 3.0  # a path this many times its net move goes back and forth
    damping: float = 0.98  # an oscillation that shrinks less over those periods will not die out
    noise: float = 1e-5  # a path this short in a whole period is the error of the derivatives


MONITOR = MonitorConstants()


class Ending(Enum):
    CONVERGED = "converged"
    DIVERGED = "diverged"
    INFEASIBLE = "diverged in its multipliers, at a point that it cannot make feasible"
    OSCILLATING = "oscillates and does not settle"
    STALLED = "stalled, as it does at a kink or in noise"
    BLOCKED = "ran into points where the problem fails"
    UNFINISHED = "did not settle in the time it had"


class ConvergenceMonitor:
    """`start` and `u` (n,) are positions divided by the box's width."""

    def __init__(self, start: Array, tolerances: Tolerances) -> None:
        self._start, self._tolerances = start, tolerances
        self._recent = deque([start], maxlen=MONITOR.recent + 1)
        self._paths: list[float] = []  # the lengths of the latest periods that went back and forth
        self._period_start, self._path, self.n_iterations = start, 0.0, 0

    def reset_oscillation(self) -> None:
        """The equation has changed, so an oscillation may yet die out."""
        self._paths.clear()

    def moved(self, iterations: int) -> float:
        """How far the flow came in the latest iterations."""
        if len(self._recent) <= iterations:
            return np.inf
        return float(np.abs(self._recent[-1] - self._recent[-1 - iterations]).max())

    def after_step(
        self, u: Array, multipliers: Array, velocity: Array, weight: float
    ) -> Ending | None:
        """`velocity` (n + m,) is that of the position and the multipliers."""
        if np.abs(u - self._start).max() > MONITOR.divergence:
            return Ending.DIVERGED
        if np.abs(multipliers).max(initial=0.0) > MONITOR.max_multiplier:
            return Ending.INFEASIBLE
        # A small weight slows the whole flow, which must not pass for convergence.
        stationary = velocity @ velocity <= self._tolerances.lyapunov * min(weight, 1.0) ** 2  # (4)
        return Ending.CONVERGED if self.n_iterations and stationary else None

    def after_iteration(self, u: Array, multiplier_rates: Array) -> Ending | None:
        self._path += float(np.abs(u - self._recent[-1]).max())
        self._recent.append(u)
        self.n_iterations += 1
        rate = np.abs(multiplier_rates).max(initial=0.0)
        # Rounding, and differences all the more, can keep the velocity above (4) for ever.
        change = max(self.moved(MONITOR.recent), self.moved(1), rate / MONITOR.multiplier_rate)
        if change < self._tolerances.x_change:
            return Ending.CONVERGED
        if self.n_iterations % MONITOR.period:
            return None
        path, net_move = self._path, np.abs(u - self._period_start).max()
        self._period_start, self._path = u, 0.0
        swinging = path > MONITOR.detour * net_move
        self._paths = [*self._paths, path][-MONITOR.n_periods :] if swinging else []
        if len(self._paths) < MONITOR.n_periods or path < MONITOR.damping * self._paths[0]:
            return None
        return Ending.CONVERGED if max(path, rate) < MONITOR.noise else Ending.OSCILLATING
