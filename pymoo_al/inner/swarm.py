"""What EM and AFS share: a population held as arrays, and the pymoo algorithm around it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.initialization import Initialization
from pymoo.core.population import Population
from pymoo.core.repair import NoRepair, Repair
from pymoo.core.sampling import Sampling
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.display.single import SingleObjectiveOutput

from pymoo_al.core import checks
from pymoo_al.core.arrays import Array
from pymoo_al.core.space import Space

LEAST_SIZE = 2


class Swarm(ABC):
    """The moves of a population in the unit box. Fitness is minimised, and inf where it failed."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    @abstractmethod
    def propose(self, U: Array, fitness: Array) -> Array:
        """Trial points: one for each member."""

    def select(self, U: Array, fitness: Array, trials: Array, trial_fitness: Array) -> Array:
        """The next population, as indices into the members followed by the trials."""
        own = np.arange(len(U))
        return np.where(trial_fitness[own] <= fitness, own + len(U), own)

    def wanted_probes(self, U: Array, fitness: Array) -> Array:
        """Points whose fitness `propose` will need, in `probe_fitness`."""
        return U[:0]

    probe_fitness: Array = np.empty(0)


def bounce(U: Array, trials: Array) -> Array:
    """Go halfway to a bound that is crossed, so that points don't pile up on it."""
    return np.where(trials < 0, U / 2, np.where(trials > 1, (U + 1) / 2, trials))


class SwarmAlgorithm(Algorithm):
    """Alone, it ranks points by pymoo's rule: feasible ones by f, the others by violation."""

    pop: Any
    opt: Any

    def __init__(
        self,
        pop_size: int | None = None,
        *,
        sampling: Any = None,
        repair: Repair | None = None,
        **pymoo_keywords: Any,
    ) -> None:
        own = checks.keywords_of(type(self), SwarmAlgorithm)
        checks.check_keywords(type(self).__name__, pymoo_keywords, checks.PYMOO_KEYWORDS, own)
        super().__init__(**{"output": SingleObjectiveOutput(), **pymoo_keywords})
        if pop_size is not None:
            pop_size = checks.check_count("pop_size", pop_size, LEAST_SIZE)
        if isinstance(sampling, list | tuple):
            sampling = np.array(sampling, dtype=float)
        if sampling is not None and not isinstance(sampling, np.ndarray):
            checks.check_instance("sampling", sampling, Sampling, "LHS() or an array of points")
        if repair is not None:
            checks.check_instance("repair", repair, Repair, "RoundingRepair()")
        self.pop_size, self.sampling, self.repair = pop_size, sampling, repair or NoRepair()
        self.initialization = Initialization(
            FloatRandomSampling() if sampling is None else sampling, repair=self.repair
        )

    def _swarm(self, rng: np.random.Generator, space: Space) -> Swarm:
        raise NotImplementedError

    def _size(self, n_var: int) -> int:
        """The population when `pop_size` is None."""
        raise NotImplementedError

    def _setup(self, problem: Any, **keywords: Any) -> None:
        checks.check_keywords("minimize() or setup()", keywords, checks.PYMOO_KEYWORDS)
        checks.check_problem(problem)
        self._space = space = Space(problem)
        if space.variables is not None or (
            space.discrete.any() and isinstance(self.repair, NoRepair)
        ):
            raise ValueError(
                f"{type(self).__name__} moves real vectors, and this problem has discrete "
                "variables or vars=. Use AugLag(MixedVariableGA()) for vars=, and for integers "
                "give repair=RoundingRepair() to this algorithm or to GA."
            )
        self._moves = self._swarm(self.random_state, space)
        self._probing = False

    def _initialize_infill(self) -> Population:
        size = self.pop_size or self._size(self.problem.n_var)
        return self.initialization.do(
            self.problem, size, algorithm=self, random_state=self.random_state
        )

    def _infill(self) -> Population:
        U, fitness = self._space.to_unit(self.pop.get("X")), _fitness(self.pop)
        points = U[:0] if self._probing else self._moves.wanted_probes(U, fitness)
        if self._probing:
            both = _fitness(Population.merge(self.pop, self.off))
            fitness, self._moves.probe_fitness = np.split(both, [len(U)])
        self._probing = len(points) > 0
        if not self._probing:
            points = self._moves.propose(U, fitness)
        infills = Population.new(X=self._space.from_unit(points))
        return self.repair(self.problem, infills, random_state=self.random_state)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if not self._probing:
            both, size = Population.merge(self.pop, infills), len(self.pop)
            U, fitness = self._space.to_unit(both.get("X")), _fitness(both)
            self.pop = both[self._moves.select(U[:size], fitness[:size], U[size:], fitness[size:])]

    def _set_optimum(self) -> None:
        """Unlike pymoo's default, this never picks a NaN and never forgets the best point."""
        seen = Population.merge(self.opt, self.pop, self.off)
        self.opt = seen[[int(_fitness(seen).argmin())]]


def _fitness(pop: Population) -> Array:
    f, violation = pop.get("f", "cv")
    failed = ~(np.isfinite(f) & np.isfinite(violation))
    feasible = ~failed & (violation <= 0)
    worst = f[feasible].max() if feasible.any() else 0.0
    beyond = np.nextafter(worst, np.inf) + violation * max(1.0, abs(worst))
    return np.where(failed, np.inf, np.where(feasible, f, beyond))
