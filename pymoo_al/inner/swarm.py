"""What EM and AFS share: the pymoo algorithm around a `Mechanism`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.initialization import Initialization
from pymoo.core.population import Population
from pymoo.core.repair import NoRepair, Repair
from pymoo.core.result import Result
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.display.single import SingleObjectiveOutput

from pymoo_al.core import checks, pickling
from pymoo_al.core.arrays import Array
from pymoo_al.core.goals import goals_of
from pymoo_al.core.individuals import judged_members
from pymoo_al.core.space import Space
from pymoo_al.inner.encoding import Encoding
from pymoo_al.inner.mechanism import Mechanism
from pymoo_al.inner.operators import given_points, is_evaluated, read_sampling, repaired


@dataclass(frozen=True)
class SwarmConstants:
    least_size: int = 2  # a force needs two points
    least_given: int = 4  # fewer points from the user are topped up to a whole population
    most_idle: int = 50  # tries without a new point, after which a repair is taken to allow no more
    # Under `AugLag`, an automatic size grows at each restart, since the last one was not enough.
    growth: float = 1.5
    largest_grown: int = 400


CONSTANTS = SwarmConstants()


class SwarmAlgorithm(Algorithm):
    """Alone, it ranks points by pymoo's rule: feasible ones by f, the others by violation."""

    pop: Any
    opt: Any
    _exhausted = False

    def __init__(
        self,
        pop_size: int | None = None,
        *,
        sampling: Any = None,
        repair: Repair | None = None,
        **pymoo_keywords: Any,
    ) -> None:
        own = checks.keywords_of(type(self), SwarmAlgorithm)
        checks.check_keywords(checks.name_of(self), pymoo_keywords, checks.PYMOO_KEYWORDS, own)
        super().__init__(**{"output": SingleObjectiveOutput(), **pymoo_keywords})
        if pop_size is not None:
            pop_size = checks.check_count("pop_size", pop_size, CONSTANTS.least_size)
        sampling = read_sampling(sampling)
        if repair is not None:
            checks.check_instance("repair", repair, Repair, "RoundingRepair()")
        self.pop_size, self.sampling, self.repair = pop_size, sampling, repair or NoRepair()
        self.initialization = Initialization(
            FloatRandomSampling() if sampling is None else sampling, repair=self.repair
        )

    def _mechanism(
        self, rng: np.random.Generator, space: Space, n_eq: int, variant: int
    ) -> Mechanism:
        raise NotImplementedError

    def _size(self, n_var: int) -> int:
        """The population when `pop_size` is None."""
        raise NotImplementedError

    def _grown_size(self, n_var: int, restarts: int, variant: int) -> int:
        size = float(self._size(n_var))
        for _ in range(restarts):
            size = min(size * CONSTANTS.growth, CONSTANTS.largest_grown)
        return int(size)

    def _setup(self, problem: Any, **keywords: Any) -> None:
        checks.check_keywords("minimize() or setup()", keywords, checks.PYMOO_KEYWORDS)
        checks.check_problem(problem)
        self._space = space = Space(problem)
        given_points(self, space)
        self._moves = self._mechanism(self.random_state, space, problem.n_eq_constr, variant=0)
        self._probing = self._exhausted = False
        self._encoding = Encoding(space)
        # In a finite space: the individual at each row tried, or None if the repair moved it.
        self._known: dict[bytes, Any] | None = {} if space.n_points() < np.inf else None

    def _individuals(self, X: Array) -> Population:
        """One for each row, repaired. In a finite space, a known point keeps its individual."""
        space, known, mended = self._space, self._known, X
        if type(self.repair) is not NoRepair:
            mended = repaired(self.repair, self.problem, space, X, self.random_state)
            mended = self._encoding.round(mended)
        pop = Population.new(X=space.decode(mended))
        if known is not None:
            for i, (before, after) in enumerate(zip(X, mended)):
                if known.get(after.tobytes()) is None:
                    known[after.tobytes()] = pop[i]
                pop[i] = known[after.tobytes()]
                known.setdefault(before.tobytes(), None)
        return pop

    def _save_run(self, attributes: dict[str, Any]) -> dict[str, Any] | None:
        """The plain state of a run, for pickles."""
        if "_moves" not in attributes:
            return None
        moves = {name: value for name, value in vars(self._moves).items() if name != "rng"}
        names = ("probing", "exhausted", "known", "asked", "n_members")
        run = {name: attributes.pop(f"_{name}", None) for name in names}
        return {**run, "space": pickling.save_space(self._space), "moves": moves}

    def _load_run(self, run: dict[str, Any]) -> None:
        self._space, self._probing = pickling.load_space(run["space"]), run["probing"]
        self._exhausted, self._known = run["exhausted"], run["known"]
        self._asked, self._n_members = run["asked"], run["n_members"]
        self._encoding = Encoding(self._space)
        self._moves = self._mechanism(self.random_state, self._space, n_eq=0, variant=0)
        vars(self._moves).update({k: v for k, v in run["moves"].items() if hasattr(self._moves, k)})

    def _initialize_infill(self) -> Population:
        """The user's points, of which the evaluated ones cost nothing, and random ones."""
        space, encoding, rng = self._space, self._encoding, self.random_state
        size = self.pop_size or self._size(space.n_var)
        X, evaluated = given_points(self, space), Population.empty()
        if X is not None and is_evaluated(self.sampling):
            given = self.sampling
            if goals_of(self.problem) is not None:
                given = judged_members(given, self.problem, space)
            has_values = np.array([np.size(member.F) > 0 for member in given])
            kept = has_values & (space.clip(X) == X).all(1)
            evaluated = Population([member.copy() for member in given[kept]])
            for x, point, member in zip(X[kept] + 0.0, space.decode(X[kept]), evaluated):
                member.X = point
                member.evaluated.update("FGH")
                if self._known is not None:
                    self._known[x.tobytes()] = member
            X = X[~has_values]
        elif X is not None and len(X) >= CONSTANTS.least_given:
            size = len(X)  # as in pymoo
        elif X is None and self.sampling is not None:
            pop = self.sampling(self.problem, size, algorithm=self, random_state=rng)
            X = space.encode(pop.get("X"))
            size = len(X)
        X = np.empty((0, space.n_var)) if X is None else encoding.round(X)
        X = np.vstack([X, encoding.sample(max(size - len(X) - len(evaluated), 0), rng)])
        self._asked = Population.merge(evaluated, self._individuals(X)) if len(X) else evaluated
        self._n_members = size
        return _distinct(self._asked)

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        pop = self._with_values(infills)
        self.pop = pop[np.sort(np.argsort(_fitness(pop), kind="stable")[: self._n_members])]
        self._end_if_exhausted()

    def _infill(self) -> Population | None:
        """In a finite space only new points are asked for, and None says that none is left."""
        for _ in range(CONSTANTS.most_idle):
            X = self._next_points()
            self._asked = self._individuals(X)
            if self._known is not None and not self._probing and not len(_new(self._asked)):
                others = self._encoding.sample_new(len(X), self._known, self.random_state)
                self._asked = self._individuals(np.vstack([others, X[len(others) :]]))
            if self._known is None:
                return self._asked if self._probing else self._reuse_unmoved(self._asked)
            if len(infills := _new(self._asked)):
                return infills
            self._select(self._asked)
        self._exhausted = True
        return None

    def _reuse_unmoved(self, trials: Population) -> Population:
        """pymoo's evaluator skips a member that stands for its own trial point."""
        if self._space.variables is None:
            unmoved = (trials.get("X") == self.pop.get("X")).all(1)
            if not unmoved.all():  # or a limit on evaluations would never be reached
                trials[unmoved] = self.pop[unmoved]
        return trials

    def _next_points(self) -> Array:
        """The probes that the moves want first, if any, and else the trial points."""
        encoding, rng = self._encoding, self.random_state
        X, fitness = self._space.encode(self.pop.get("X")), _fitness(self.pop)
        U = encoding.to_unit(X)
        if self._probing:
            both = _fitness(Population.merge(self.pop, self._asked))
            fitness, self._moves.probe_fitness = np.split(both, [len(U)])
        elif len(probes := self._moves.wanted_probes(U, fitness)):
            self._probing = True
            return encoding.from_unit(probes, rng)
        self._probing = False
        return encoding.trial_points(X, U, self._moves.propose(U, fitness), rng)

    def _with_values(self, infills: Population) -> Population:
        """The points asked for. `tell` may bring copies of the individuals that `ask` gave."""
        if self._known is None:
            self._asked = infills
        else:
            told = dict(zip(map(bytes, self._space.encode(infills.get("X"))), infills))
            self._known.update(told)
            rows = map(bytes, self._space.encode(self._asked.get("X")))
            self._asked = Population([self._known[row] for row in rows])
        return self._asked

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if infills is not None:
            self._select(self._with_values(infills))
        self._end_if_exhausted()

    def _select(self, trials: Population) -> None:
        if not self._probing:
            both, size = Population.merge(self.pop, trials), len(self.pop)
            U, fitness = self._encoding.to_unit(self._space.encode(both.get("X"))), _fitness(both)
            self.pop = both[self._moves.select(U[:size], fitness[:size], U[size:], fitness[size:])]

    def _end_if_exhausted(self) -> None:
        self._exhausted |= self._known is not None and len(self._known) >= self._space.n_points()
        if self._exhausted:
            self.termination.terminate()

    def result(self) -> Result:
        result = super().result()
        if self._exhausted:
            result.message = "Stopped because there is no new point to try."
        return result

    def _set_optimum(self) -> None:
        """Unlike pymoo's default, this never picks a NaN and never forgets the best point."""
        seen = Population.merge(self.opt, self.pop, self.off)
        self.opt = seen[[int(_fitness(seen).argmin())]]


def _distinct(pop: Population) -> Population:
    return Population(list({id(member): member for member in pop}.values()))


def _new(pop: Population) -> Population:
    return _distinct(pop[[not np.size(member.F) for member in pop]])


def _fitness(pop: Population) -> Array:
    f, violation = pop.get("f", "cv")
    failed = ~(np.isfinite(f) & np.isfinite(violation))
    feasible = ~failed & (violation <= 0)
    worst = f[feasible].max() if feasible.any() else 0.0
    beyond = np.nextafter(worst, np.inf) + violation * max(1.0, abs(worst))
    return np.where(failed, np.inf, np.where(feasible, f, beyond))
