"""Fits the user's inner algorithm to a problem: its solver, its repair, and whether it can cope."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.repair import NoRepair
from pymoo.operators.sampling.rnd import PermutationRandomSampling

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import name_of
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.goals import goals_of
from pymoo_al.core.search import Context, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.inner.afs import AFS, PublishedAFS
from pymoo_al.inner.em import EM, PublishedEM
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.operators import given_points, is_evaluated, repaired, sampling_of
from pymoo_al.inner.pymoo_solver import PymooSolver
from pymoo_al.inner.solver import Solver, Subproblem
from pymoo_al.inner.structure import may_keep_structure
from pymoo_al.inner.swarm import SwarmAlgorithm
from pymoo_al.inner.swarm_solver import SwarmSolver

DISCRETE_CURE = (
    "Use EMAugLag(), which takes them all, AugLag(MixedVariableGA()) for vars=, or for integers "
    "AugLag(GA(sampling=IntegerRandomSampling(), repair=RoundingRepair()))."
)
ORDER_CURE = (
    "For an order, use AugLag(GA(sampling=PermutationRandomSampling(), crossover=OrderCrossover(), "
    "mutation=InversionMutation()))."
)


def _needs_names(algorithm: Any) -> bool:
    # By name, because importing pymoo's Optuna needs the package optuna.
    is_optuna = any(kind.__name__ == "Optuna" for kind in type(algorithm).__mro__)
    return is_optuna or isinstance(algorithm, MixedVariableGA)


class Inner:
    """The user's algorithm is only ever copied."""

    def __init__(self, algorithm: Any, problem: Any, space: Space) -> None:
        self.algorithm, self.space = algorithm, space
        # A Simulation takes arrays too, which is all that most of pymoo's algorithms can make.
        takes_dicts = isinstance(algorithm, SwarmAlgorithm) or _needs_names(algorithm)
        as_arrays = goals_of(problem) is not None and space.takes_arrays and not takes_dicts
        self.subproblem = Subproblem(problem, space.without_names() if as_arrays else space)
        # A subclass may override pymoo's hooks, so it goes the long way.
        self._is_ours = type(algorithm) in (EM, PublishedEM, AFS, PublishedAFS)
        self.keeps_structure = may_keep_structure(algorithm)

    @property
    def is_automatic(self) -> bool:
        """Whether the user has left the first population entirely to us."""
        return self._is_ours and self.algorithm.pop_size is None and self.algorithm.sampling is None

    @property
    def is_ours_to_size(self) -> bool:
        """The same, but for points that have been evaluated already."""
        ours = self.algorithm
        is_informed = self._is_ours and not ours.pop_size and is_evaluated(ours.sampling)
        return self.is_automatic or is_informed

    def solver(
        self, context: Context, restarts: int, variant: int = 0, grows: bool = True
    ) -> Solver:
        """A fresh run, after `restarts` earlier ones. `grows` lets an automatic size grow.

        `variant`, 0 or 1, picks one of EM's two kinds of move.
        """
        if self._is_ours:
            size = self.algorithm._grown_size(self.space.n_var, restarts * grows, variant)
            return SwarmSolver(context, self.algorithm, self.subproblem, restarts, size, variant)
        return PymooSolver(context, self.algorithm, self.subproblem, restarts, self.keeps_structure)

    def repair(self, rng: np.random.Generator) -> Callable[[Array], Array] | None:
        holders = (self.algorithm, getattr(self.algorithm, "mating", None))
        found = [getattr(holder, "repair", None) for holder in holders]
        repairs = [repair for repair in found if repair and type(repair) is not NoRepair]
        if not repairs:
            return None
        encoding = Encoding(self.space)

        def mend(X: Array) -> Array:
            X = repaired(repairs[0], self.subproblem, self.subproblem._space, X, rng)
            # Another algorithm that asks for fractions is refused by `check`.
            return encoding.round(X) if isinstance(self.algorithm, SwarmAlgorithm) else X

        return mend

    def _check_own_points(self) -> None:
        """Neither clipping nor another type may change what such operators make."""
        space, name = self.space, name_of(self.algorithm)
        context = Context(space, Constraints(0, 0, 1.0), np.random.default_rng(0), None, None)  # type: ignore[arg-type]
        points = PymooSolver(context, self.algorithm, self.subproblem, 0, True).own_points()
        kind = {"i": "int", "u": "int", "b": "bool"}.get(points.dtype.kind)
        if kind and space.variables is None and space.dtype.__name__ not in (kind, "int"):
            raise ValueError(
                f"{name}'s operators make arrays of {kind}, but the problem declares "
                f"{space.dtype.__name__}. Give it vtype={kind}."
            )
        X = space.encode(points)
        for i in np.flatnonzero((space.clip(X) != X).any(0)):
            raise ValueError(
                f"{name}'s operators make points outside the problem's bounds, where "
                f"{space.labels[i]} lies in [{space.xl[i]:g}, {space.xu[i]:g}]. Widen xl and xu to "
                f"cover {X.min():g} to {X.max():g}."
            )

    def check(self) -> None:
        """Try the algorithm on made-up values, so that a misfit shows before any evaluation."""
        space, name = self.space, name_of(self.algorithm)
        given_points(self.algorithm, space)
        if space.variables is None and _needs_names(self.algorithm):
            raise ValueError(
                f"{name} needs a problem with vars=, and this one has arrays xl and xu. "
                "Declare its variables with vars=, or use an algorithm such as EM() or GA()."
            )
        is_order = isinstance(sampling_of(self.algorithm), PermutationRandomSampling)
        if is_order and not self.keeps_structure and not self.repair(np.random.default_rng(0)):
            raise ValueError(f"{name} starts from orders, but its moves break them. {ORDER_CURE}")
        if self.keeps_structure:
            self._check_own_points()
        if space.variables is None and not space.discrete.any():
            return
        if self.is_automatic and type(self.algorithm.repair) is NoRepair:
            return
        complaint = (
            f"{name} can't handle this problem's discrete variables or vars=. {DISCRETE_CURE}"
        )
        if self.keeps_structure:
            complaint = f"{name}'s operators failed on this problem's points."
        if self._is_ours:
            form = "dicts" if space.variables else f"arrays of {space.dtype.__name__}"
            complaint = f"{name}'s sampling and repair must work on this problem's points: {form}."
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
            raise ValueError(f"{complaint} ({error})") from error
