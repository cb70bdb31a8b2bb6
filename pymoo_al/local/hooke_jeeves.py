"""Hooke and Jeeves' pattern search, as in section 3.2 of Rocha and Fernandes."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.checks import check_count, check_number
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import LocalSearch
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class HookeJeeves(LocalSearch):
    """A pattern search on the Lagrangian: moves along the axes, then along what they gained.

    Args:
        step: The first step along each axis, in the user's units.
        shrink: The factor on the step after an iteration that fails.
        max_iterations: The most iterations of one search.
        min_step: The step at which it ends.
    """

    step: float = 1.0
    shrink: float = 0.1
    max_iterations: int = 20
    min_step: float = 1e-8

    def __post_init__(self) -> None:
        check_number("step", self.step)
        check_number("shrink", self.shrink, below=1)
        check_count("max_iterations", self.max_iterations)
        check_number("min_step", self.min_step, below=self.step)

    def search(self, context: Context, start: Point, merit: Merit) -> Search[Point]:
        axes = UnitBox(context, start.x).movable

        def visit(x: np.ndarray) -> Search[Point]:
            X = context.admit(x[None])
            return Point(X[0], (yield X)[0])

        def explore(centre: Point) -> Search[Point]:
            least = merit(centre.values)
            for axis in axes:
                for sign in (1, -1):
                    x = centre.x.copy()
                    x[axis] += sign * step
                    trial = yield from visit(x)
                    if (value := merit(trial.values)) < least:
                        centre, least = trial, value
                        break
            return centre

        base, previous, step = start, None, self.step
        for _ in range(self.max_iterations):
            centre = base if previous is None else (yield from visit(2 * base.x - previous.x))
            found = yield from explore(centre)
            if merit(found.values) < merit(base.values):
                base, previous = found, base
            elif previous is not None:
                previous = None
            elif (step := step * self.shrink) < self.min_step:
                break
        return base
