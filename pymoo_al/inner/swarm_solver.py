"""Runs EM and AFS on plain arrays, at a tenth of the cost of pymoo's individuals."""

import math

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.operators import given_points, is_evaluated
from pymoo_al.inner.solver import Solver, Subproblem
from pymoo_al.inner.swarm import CONSTANTS, SwarmAlgorithm


class SwarmSolver(Solver):
    def __init__(
        self,
        context: Context,
        algorithm: SwarmAlgorithm,
        subproblem: Subproblem,
        restarts: int,
        automatic_size: int,
        variant: int,
    ) -> None:
        super().__init__(context)
        self._algorithm, self._subproblem, self._restarts = algorithm, subproblem, restarts
        space = context.space
        self._mechanism = algorithm._mechanism(
            context.rng, space, context.constraints.n_eq, variant
        )
        self._encoding = Encoding(space)
        rounds = math.ceil(automatic_size / context.batch_size)
        self._size = algorithm.pop_size or rounds * context.batch_size

    def first_points(self, x0: Array | None) -> Array:
        context, algorithm, encoding = self.context, self._algorithm, self._encoding
        given = given_points(algorithm, context.space)
        evaluated = is_evaluated(algorithm.sampling)
        if given is not None and evaluated:
            given = given[(context.space.clip(given) == given).all(1)]
        elif given is not None and len(given) >= CONSTANTS.least_given:
            self._size = len(given)  # as in pymoo
        if given is not None and len(given) and not self._restarts:
            X = encoding.round(given)
        elif given is not None or algorithm.sampling is None:
            X = encoding.sample(self._size, context.rng)
        else:
            pop = algorithm.sampling(self._subproblem, self._size, random_state=context.rng)
            X = encoding.round(context.space.encode(pop.get("X")))
            self._size = len(X)
        if x0 is not None:
            X = np.vstack([x0, X if evaluated and not self._restarts else X[1:]])
        return context.admit(X)

    def begin(self, X: Array, V: Array, merit: Merit) -> None:
        kept = np.sort(np.argsort(merit(V), kind="stable")[: self._size])
        self.X, self.V = X[kept], V[kept]

    def generation(self, merit: Merit) -> Search[None]:
        admit, rng = self.context.admit, self.context.rng
        encoding, mechanism = self._encoding, self._mechanism
        if (missing := self._size - len(self.X)) > 0:  # the user gave only a few points
            X = admit(encoding.sample(missing, rng))
            V = yield X
            self.X, self.V = np.vstack([self.X, X]), np.vstack([self.V, V])
            return
        U, fitness = encoding.to_unit(self.X), merit(self.V)
        if len(probes := mechanism.wanted_probes(U, fitness)):
            mechanism.probe_fitness = merit((yield admit(encoding.from_unit(probes, rng))))
        trials = mechanism.propose(U, fitness)
        X = admit(encoding.trial_points(self.X, U, trials, rng))
        V = yield X
        kept = mechanism.select(U, fitness, trials, merit(V))
        self.X, self.V = np.vstack([self.X, X])[kept], np.vstack([self.V, V])[kept]

    def replace_best(self, point: Point, merit: Merit) -> None:
        best = merit(self.V).argmin()
        self.X[best], self.V[best] = point
