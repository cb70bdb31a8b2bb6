"""Runs EM and AFS on plain arrays, at a tenth of the cost of pymoo's individuals."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.inner.solver import Solver, Subproblem, given_points
from pymoo_al.inner.swarm import SwarmAlgorithm

GROWTH = 1.5  # of a population of automatic size, at each restart
LARGEST = 400


class SwarmSolver(Solver):
    def __init__(
        self, context: Context, algorithm: SwarmAlgorithm, subproblem: Subproblem, restarts: int
    ) -> None:
        super().__init__(context)
        self._algorithm, self._subproblem, self._restarts = algorithm, subproblem, restarts
        self._swarm = algorithm._swarm(context.rng, context.space)
        grown = algorithm._size(context.space.n_var) * GROWTH ** min(restarts, 20)
        rounds = -(-int(min(grown, LARGEST)) // context.batch_size)
        self._size = algorithm.pop_size or rounds * context.batch_size

    def first_points(self, x0: Array | None) -> Array:
        context, initialization = self.context, self._algorithm.initialization
        if self._algorithm.sampling is None:
            X = context.space.from_unit(context.rng.random((self._size, context.space.n_var)))
        else:
            X = initialization.do(self._subproblem, self._size, random_state=context.rng).get("X")
            X = context.space.encode(X)
            if self._restarts and given_points(self._algorithm) is not None:
                X = context.space.from_unit(context.rng.random(X.shape))
        if x0 is not None:
            X[0] = x0
        return context.admit(X)

    def begin(self, X: Array, V: Array, merit: Merit) -> None:
        self.X, self.V = X.copy(), V.copy()

    def generation(self, merit: Merit) -> Search[None]:
        space, admit, swarm = self.context.space, self.context.admit, self._swarm
        U, fitness = space.to_unit(self.X), merit(self.V)
        if len(probes := swarm.wanted_probes(U, fitness)):
            swarm.probe_fitness = merit((yield admit(space.from_unit(probes))))
        trials = swarm.propose(U, fitness)
        # A coordinate that did not move must not change by rounding.
        X = admit(np.where(trials == U, self.X, space.from_unit(trials)))
        V = yield X
        kept = swarm.select(U, fitness, trials, merit(V))
        self.X, self.V = np.vstack([self.X, X])[kept], np.vstack([self.V, V])[kept]

    def replace_best(self, point: Point, merit: Merit) -> None:
        best = merit(self.V).argmin()
        self.X[best], self.V[best] = point
