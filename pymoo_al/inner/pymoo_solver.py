"""Drives any pymoo algorithm by ask and tell, on the Lagrangian as its objective."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.algorithms.base.local import LocalSearch
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.operators import given_points
from pymoo_al.inner.randomness import PrivateRandomness
from pymoo_al.inner.solver import Solver, Subproblem

POINT_KEY = "pymoo_al_point"  # where an individual keeps its evaluated point, for re-ranking


@dataclass(frozen=True)
class PymooSolverConstants:
    most_asks: int = 1000  # in one generation, for an algorithm that never reports the end of one
    least_given: int = 4  # with fewer first points, most of pymoo's populations crash


CONSTANTS = PymooSolverConstants()


class PymooSolver(Solver):
    def __init__(
        self,
        context: Context,
        template: Any,
        subproblem: Subproblem,
        restarts: int,
        keeps_structure: bool,
    ) -> None:
        super().__init__(context)
        self._decode = subproblem._space.decode
        self._restarts, self._keeps_structure = restarts, keeps_structure
        seed = int(context.rng.integers(1, 2**31))  # CMA-ES takes 0 as "unseeded"
        self._randomness = PrivateRandomness(context.rng, seed, template)
        self._algorithm = algorithm = copy.deepcopy(template)
        self._given = given_points(algorithm, context.space)
        if self._given is not None:
            self._give_first_points(self._given)
        with self._randomness.active():
            algorithm.setup(subproblem, seed=seed, termination=NoTermination(), save_history=False)
        self._asked: Any = None

    def _give_first_points(self, X: Array) -> None:
        """Without their values, since the algorithm must see the Lagrangian's."""
        algorithm, space = self._algorithm, self.context.space
        # pymoo's DE crashes unless it has a whole population.
        is_short = isinstance(algorithm, DE) or len(X) < CONSTANTS.least_given
        if is_short and not (self._keeps_structure or isinstance(algorithm, LocalSearch)):
            missing = max((getattr(algorithm, "pop_size", None) or 0) - len(X), 0)
            X = np.vstack([X, Encoding(space).sample(missing, self.context.rng)])
        algorithm.initialization.sampling = Population.new(X=self._decode(X))

    def _ask(self) -> Array | None:
        with self._randomness.active():
            self._asked = self._algorithm.ask()
            if self._asked is None:  # no new offspring, or the end of an iteration
                self._algorithm.tell()
        if self._asked is None or not _members(self._asked):
            return None
        return self.context.space.encode([member.X for member in _members(self._asked)])

    def _admit(self, asked: Array, wanted: Array) -> Array:
        """The algorithm must learn of any point that is not the one it asked for."""
        space, X = self.context.space, self.context.admit(wanted)
        if self._keeps_structure:
            X = np.where((space.clip(wanted) == wanted).all(1, keepdims=True), X, wanted)
        changed = np.flatnonzero(((asked != X) & (space.width > 0)).any(1))
        members = _members(self._asked)
        for i, x in zip(changed, self._decode(X[changed])):
            members[i].X = x
        return X

    def _tell(self, X: Array, V: Array, merit: Merit) -> None:
        algorithm = self._algorithm
        for member, x, values, fitness in zip(_members(self._asked), X, V, merit(V)):
            member.F, member.CV, member.data[POINT_KEY] = (
                np.array([fitness]),
                np.zeros(1),
                (x, values),
            )
            member.G = member.H = np.empty(0)
            member.evaluated.update("FGH")
        algorithm.evaluator.n_eval += len(X)
        with self._randomness.active():
            algorithm.tell(infills=self._asked)
        self._note_population(X, V)

    def _note_population(self, X: Array, V: Array) -> None:
        held = [m.data[POINT_KEY] for m in _members(self._algorithm.pop) if POINT_KEY in m.data]
        self.X, self.V = (np.array(part) for part in zip(*held)) if held else (X, V)

    def own_points(self) -> Array:
        """The first population, just as the algorithm makes it."""
        self._ask()
        return np.array([member.X for member in _members(self._asked)])

    def first_points(self, x0: Array | None) -> Array:
        space, asked = self.context.space, self._ask()
        if asked is None:
            raise ValueError("The inner algorithm gave no first points: check its sampling.")
        wanted = asked.copy()
        if self._restarts and self._given is not None and not self._keeps_structure:  # all tried
            wanted = Encoding(space).sample(len(asked), self.context.rng)
        if x0 is not None:
            wanted[0] = x0
        return self._admit(asked, wanted)

    def begin(self, X: Array, V: Array, merit: Merit) -> None:
        self._tell(X, V, merit)

    def generation(self, merit: Merit) -> Search[None]:
        algorithm = self._algorithm
        started = algorithm.n_iter
        for _ in range(CONSTANTS.most_asks):
            if (asked := self._ask()) is not None:
                X = self._admit(asked, asked)
                self._tell(X, (yield from self._values(X)), merit)
            termination = algorithm.termination
            self.stopped = termination.force_termination or termination.has_terminated()
            if self.stopped or algorithm.n_iter != started:
                return

    def _values(self, X: Array) -> Search[Array]:
        """Clipping would break a structure, so a point outside the box then counts as failed."""
        if not self._keeps_structure:
            return (yield X)
        V = np.full((len(X), self.V.shape[1]), np.nan)
        if (inside := (self.context.space.clip(X) == X).all(1)).any():
            V[inside] = yield X[inside]
        return V

    def replace_best(self, point: Point, merit: Merit) -> None:
        if held := [m for m in _members(self._algorithm.pop) if POINT_KEY in m.data]:
            best = min(held, key=lambda member: member.F[0])
            best.X, best.data[POINT_KEY] = self._decode(point.x[None])[0], point
            self.rerank(merit)
            self._note_population(self.X, self.V)

    def rerank(self, merit: Merit) -> None:
        """Every individual that the algorithm holds, wherever it keeps it."""
        algorithm = self._algorithm
        held = [
            m for part in vars(algorithm).values() for m in _members(part) if POINT_KEY in m.data
        ]
        if not held:
            return
        for member, fitness in zip(held, merit(np.array([m.data[POINT_KEY][1] for m in held]))):
            member.F = np.array([fitness])
        ranked = [m for m in _members(algorithm.pop) if m.data.get("rank") is not None]
        for rank, member in enumerate(sorted(ranked, key=lambda member: member.F[0])):
            member.data["rank"] = rank
        algorithm._set_optimum()


def _members(holder: Any) -> list[Individual]:
    if isinstance(holder, Individual):
        return [holder]
    if isinstance(holder, dict):
        return [member for member in holder.values() if isinstance(member, Individual)]
    return list(holder.ravel()) if isinstance(holder, Population) else []
