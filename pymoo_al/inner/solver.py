"""One run of an inner solver, as the outer loop sees it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.core.space import Space


class Subproblem(Problem):
    """The user's variables without objective or constraints: what samplings and repairs get."""

    def __init__(self, problem: Any, space: Space) -> None:
        self._problem, self._space = problem, space
        if space.variables is not None:
            super().__init__(vars=space.variables, vtype=problem.vtype)
            return
        # PSO, CMA-ES and DIRECT divide by the width, so a fixed variable gets a hair of it.
        hair = np.where((space.width > 0) | space.discrete, 0, 1e-9 * (1 + np.abs(space.xl)))
        super().__init__(space.n_var, xl=space.xl, xu=space.xu + hair, vtype=problem.vtype)

    def __getattr__(self, name: str) -> Any:
        """A user's repair may read their problem's own data."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._problem, name)

    def _evaluate(self, *args: Any, **kwargs: Any) -> None:
        raise RuntimeError(
            "The inner algorithm called the problem itself, which AugLag can't count. It must "
            "return its points from _infill, as pymoo's algorithms do."
        )


class Solver(ABC):
    """The population is `X`, (N, n), with the problem's own values `V`, (N, 1 + p + m)."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.X = np.empty((0, context.space.n_var))
        self.V = np.empty((0, context.constraints.n_values))
        self.stopped = False

    @abstractmethod
    def first_points(self, x0: Array | None) -> Array:
        """The first population, (N, n), with `x0` as one of its points."""

    @abstractmethod
    def begin(self, X: Array, V: Array, merit: Merit) -> None:
        """Take the values of the first population."""

    @abstractmethod
    def generation(self, merit: Merit) -> Search[None]: ...

    @abstractmethod
    def replace_best(self, point: Point, merit: Merit) -> None: ...

    def leader(self, merit: Merit) -> Point:
        """The member with the least merit."""
        best = merit(self.V).argmin()
        return Point(self.X[best].copy(), self.V[best].copy())

    def rerank(self, merit: Merit) -> None:  # noqa: B027
        """The merit has changed."""
