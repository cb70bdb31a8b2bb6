"""Fits the user's inner algorithm to a problem: its solver, its repair, and whether it can cope."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.repair import NoRepair

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Context, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.inner.afs import AFS
from pymoo_al.inner.em import EM, PublishedEM
from pymoo_al.inner.pymoo_solver import PymooSolver
from pymoo_al.inner.solver import Solver, Subproblem, given_points
from pymoo_al.inner.swarm_solver import SwarmSolver

DISCRETE_CURE = (
    "Use AugLag(MixedVariableGA()) for vars=, and for an integer vtype "
    "AugLag(GA(sampling=IntegerRandomSampling(), repair=RoundingRepair()))."
)


class Inner:
    """The user's algorithm is only ever copied."""

    def __init__(self, algorithm: Any, problem: Any, space: Space) -> None:
        self.algorithm, self.space = algorithm, space
        self.subproblem = Subproblem(problem, space)
        # A subclass may override pymoo's hooks, so it goes the long way.
        self._is_ours = type(algorithm) in (EM, PublishedEM, AFS)

    @property
    def is_automatic(self) -> bool:
        """Whether the user has left the first population entirely to us."""
        return self._is_ours and self.algorithm.pop_size is None and self.algorithm.sampling is None

    def solver(self, context: Context, restarts: int) -> Solver:
        kind = SwarmSolver if self._is_ours else PymooSolver
        return kind(context, self.algorithm, self.subproblem, restarts)

    def repair(self, rng: np.random.Generator) -> Callable[[Array], Array] | None:
        holders = (self.algorithm, getattr(self.algorithm, "mating", None))
        found = [getattr(holder, "repair", None) for holder in holders]
        repairs = [repair for repair in found if repair and type(repair) is not NoRepair]
        if not repairs:
            return None
        space = self.space

        def mend(X: Array) -> Array:
            pop = Population.new(X=X.copy() if space.variables is None else space.decode(X))
            mended = repairs[0](self.subproblem, pop, random_state=rng)
            return space.encode((pop if mended is None else mended).get("X"))

        return mend

    def _has_plain_vectors(self) -> bool:
        """EM and AFS can move real `vars=`, as long as no operator of the user's gets them."""
        operators = (
            self.algorithm.sampling is not None or type(self.algorithm.repair) is not NoRepair
        )
        return not (self.space.discrete.any() or operators)

    def check(self) -> None:
        """Try the algorithm on made-up values, so that a misfit shows before any evaluation."""
        space, name = self.space, type(self.algorithm).__name__
        sampling = given_points(self.algorithm)
        if sampling is not None and sampling.dtype != object and sampling.shape[-1] != space.n_var:
            raise ValueError(
                f"{name}'s sampling or x0 has the shape {sampling.shape}, and the problem has "
                f"{space.n_var} variables. Give one column for each."
            )
        if space.variables is None and isinstance(self.algorithm, MixedVariableGA):
            raise ValueError(f"{name} needs a problem with vars=. For this one, use GA().")
        if space.variables is None and not space.discrete.any():
            return
        complaint = f"{name} can't handle this problem's discrete variables or vars=."
        if self._is_ours and space.variables is not None and not self._has_plain_vectors():
            raise ValueError(f"{complaint} {DISCRETE_CURE}")
        rng = np.random.default_rng(0)

        def made_up(X: Array) -> Array:
            if (np.round(X) != X)[:, space.discrete].any():
                raise ValueError("It asks for fractions.")
            return rng.random((len(X), 1))

        context = Context(space, Constraints(0, 0, 1.0), rng, lambda x: None, made_up)
        try:
            solver = self.solver(replace(context, repair=self.repair(rng)), 0)
            X = solver.first_points(None)
            solver.begin(X, made_up(X), lambda V: V[:, 0])
            run_blocking(context, solver.generation(lambda V: V[:, 0]))
        except Exception as error:
            raise ValueError(f"{complaint} {DISCRETE_CURE} ({error})") from error
