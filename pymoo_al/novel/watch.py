"""Tells from a flow's iterations whether it has ended, and how."""

from collections import deque
from enum import Enum

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.novel.regimes import Regime

RECENT = 10  # iterations
EPOCH = 100  # iterations
FAR = 1e3  # boxes from the start
HUGE_MULTIPLIER = 1e8
NOISE = 1e-5  # a path this short in a whole epoch is the error of the derivatives


class Ending(Enum):
    CONVERGED = "converged"
    DIVERGED = "diverged"
    INFEASIBLE = "diverged in its multipliers, at a point that it cannot make feasible"
    OSCILLATING = "oscillates and does not settle"
    STALLED = "stalled, as it does at a kink or in noise"
    BLOCKED = "ran into points where the problem fails"
    UNFINISHED = "did not settle in the time it had"


class Watch:
    """Positions are in shares of the box."""

    def __init__(self, start: Array, regime: Regime) -> None:
        self._start, self._regime = start, regime
        self._recent = deque([start], maxlen=RECENT + 1)
        self._paths: list[float] = []  # of the latest epochs that led nowhere
        self._epoch_start, self._path, self.n_iterations = start, 0.0, 0

    def forget(self) -> None:
        """The equation has changed, so an oscillation may yet die out."""
        self._paths.clear()

    def moved(self, iterations: int) -> float:
        """How far the flow came in the latest iterations."""
        if len(self._recent) <= iterations:
            return np.inf
        return float(np.abs(self._recent[-1] - self._recent[-1 - iterations]).max())

    def after_step(
        self, position: Array, multipliers: Array, speed: Array, weight: float
    ) -> Ending | None:
        if np.abs(position - self._start).max() > FAR:
            return Ending.DIVERGED
        if np.abs(multipliers).max(initial=0.0) > HUGE_MULTIPLIER:
            return Ending.INFEASIBLE
        # A small weight slows the whole flow, which must not pass for a rest.
        at_rest = speed @ speed <= self._regime.lyapunov * min(weight, 1.0) ** 2  # (4)
        return Ending.CONVERGED if self.n_iterations and at_rest else None

    def after_iteration(self, position: Array, ascent: Array) -> Ending | None:
        self._path += float(np.abs(position - self._recent[-1]).max())
        self._recent.append(position)
        self.n_iterations += 1
        imbalance = np.abs(ascent).max(initial=0.0)
        # Rounding, and differences all the more, can keep the speed above (4) for ever.
        if max(self.moved(RECENT), self.moved(1), imbalance / 100) < self._regime.rest:
            return Ending.CONVERGED
        if self.n_iterations % EPOCH:
            return None
        path, headway = self._path, np.abs(position - self._epoch_start).max()
        self._epoch_start, self._path = position, 0.0
        self._paths = [*self._paths[-2:], path] if path > 3 * headway else []
        if len(self._paths) < 3 or path < 0.98 * self._paths[0]:
            return None
        return Ending.CONVERGED if max(path, imbalance) < NOISE else Ending.OSCILLATING
