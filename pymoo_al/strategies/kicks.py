"""Descents from a good minimum that has been kicked out of its basin.

Where a kick has many candidates, single evaluations screen them before a descent is paid for.
"""

from abc import abstractmethod

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.portfolio.descents import LEAST_RADIUS, Start
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy, Task

WEIGHT = 0.5
INFEASIBLE_WEIGHT = 0.15  # while nothing is feasible, kicks fall back into the same place
PATIENCE = 100  # evaluations for each variable count as a basin: descents may be slow to end
DELAY = 40  # of the kicks that screen many candidates
MANY_BASINS = 15  # from here on, lesser minima are kicked too:
RUNNER_UP = 0.3  # this often one of the next best, which are mostly the best one's neighbours,
OTHER_REGION = 0.35  # and this often the best of another region,
REGION = 0.2  # which is this share of the box away
CANDIDATES = 16  # that are screened for one descent
VIOLATION_WEIGHT = 0.3, 2.0  # the range, against f, in ranking them
AIMED_RADIUS = 0.01  # of a first step that must not leave the chosen basin
WIDEST_RADIUS = 0.5
HOP_DECADES = -1.5, -0.3  # of the box: 3 % to 50 %
GOOD_BASINS = 8  # that crosses are made from
REDRAWN = 0.25  # the share of the variables that a redraw changes


class Kick(Strategy):
    kind = "hop"  # the trace's `step`
    basins_needed = 1
    delay = 0  # evaluations for each variable and five more, in which fresh starts do better

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self.archive, self._taken = knowledge.archive, set[bytes]()

    @abstractmethod
    def candidates(self, x: Array) -> Array:
        """(k, n_var), from the minimum x."""

    def applies(self) -> bool:
        return True

    def weight(self) -> float:
        weight = WEIGHT if self.context.best_rank[0] == 0 else INFEASIBLE_WEIGHT
        return weight * self.archive.promise

    def propose(self) -> Task | None:
        spent, n = self.context.spent, self.geometry.is_free.sum()
        is_ready = len(self.archive.basins) + spent // (PATIENCE * (n + 1)) >= self.basins_needed
        is_ready &= spent >= self.delay * (n + 5)
        return self.search() if is_ready and self.context.best and self.applies() else None

    def search(self) -> Search[None]:
        x = self.base()
        X = self.context.admit(self.candidates(x))
        if chosen := (yield from self.screen(X)):
            start = Start(self.kind, X[chosen[0]], self.radius(x, X[chosen[0]], len(X)))
            yield from self.knowledge.descents.run(start)

    def radius(self, x: Array, kicked: Array, n_candidates: int) -> float:
        """An unscreened kick's first step may go on to a neighbour's neighbour."""
        if n_candidates > 1:
            return AIMED_RADIUS
        length = self.geometry.distance(*self.geometry.to_unit(np.array([x, kicked])))
        return float(np.clip(3 * length, LEAST_RADIUS, WIDEST_RADIUS))

    def base(self) -> Array:
        basins, best, rng = self.archive.basins, self.context.best, self.rng
        assert best is not None
        if len(basins) >= MANY_BASINS and rng.random() < OTHER_REGION:
            for _ in range(rng.geometric(OTHER_REGION)):
                apart = self.geometry.distance(basins, basins[0]) > REGION
                basins = basins[apart] if apart.any() else basins
        elif len(basins) >= MANY_BASINS and rng.random() < RUNNER_UP:
            basins = basins[min(rng.geometric(RUNNER_UP), len(basins) - 1) :]
        else:
            return best.x
        return self.context.admit(self.geometry.from_unit(basins[:1]))[0]

    def screen(self, X: Array) -> Search[list[int]]:
        """The rows of the new candidates that work, the best first."""
        if len(X) == 1:
            return [0]
        rows = [i for i, x in enumerate(X) if x.tobytes() not in self._taken]
        if not (rows := [i for i in rows if not self.archive.has_place(X[i])]):
            return []
        scores = self.scores((yield X[rows]))
        rows = [rows[i] for i in np.argsort(scores, kind="stable") if scores[i] < np.inf]
        self._taken.update(X[i].tobytes() for i in rows[:1])
        return rows

    def scores(self, V: Array) -> Array:
        """From the ranks in f and in the violation. A failed point's is infinite."""
        excess = np.nan_to_num(self.context.constraints.excess(V))
        violation = (excess / np.where(excess.any(0), excess.max(0), 1)).sum(1)
        by_f, by_violation = (np.searchsorted(np.sort(a), a) for a in (V[:, 0], violation))
        scores = by_f + self.rng.uniform(*VIOLATION_WEIGHT) * by_violation
        return np.where(np.isnan(V[:, 0]), np.inf, scores)


class Hop(Kick):
    """A jump of any scale in the real variables, along a few axes or along all."""

    def applies(self) -> bool:
        return bool(self.geometry.is_real.any())

    def candidates(self, x: Array) -> Array:
        rng, reals = self.rng, np.flatnonzero(self.geometry.is_real)
        along_all = rng.random() < (0.25 if len(self.archive.basins) >= MANY_BASINS else 0.5)
        moved = self.geometry.is_real & (along_all | (rng.random(len(x)) < 1 / len(reals)))
        moved[rng.choice(reals)] = True
        jump = moved * rng.normal(size=len(x)) * 10 ** rng.uniform(*HOP_DECADES)
        return self.geometry.perturb(x, jump[None], rng)


class LevelHop(Kick):
    """One or two discrete variables move by some levels, or take another label."""

    def applies(self) -> bool:
        return bool(self.geometry.is_discrete.any())

    def weight(self) -> float:
        return 2 * super().weight()

    def radius(self, x: Array, kicked: Array, n_candidates: int) -> float:
        return WIDEST_RADIUS / 2

    def candidates(self, x: Array) -> Array:
        rng, steps = self.rng, self.geometry.n_steps
        moved = rng.permutation(np.flatnonzero(steps))
        moved = moved[: 1 + (len(moved) > 2 and rng.random() < 0.4)]
        # From one level, which a narrow valley needs, to the whole range.
        lengths = np.where(
            rng.random(len(moved)) < 0.5, steps[moved] ** -rng.random(), rng.random()
        )
        jump = np.zeros(len(x))
        jump[moved] = rng.choice([-1, 1], len(moved)) * lengths
        return self.geometry.perturb(x, jump[None], rng)


class Redraw(LevelHop):
    """Some variables of any kind get new values."""

    kind = "redraw"

    def radius(self, x: Array, kicked: Array, n_candidates: int) -> float:
        return WIDEST_RADIUS

    def candidates(self, x: Array) -> Array:
        redrawn = self.rng.random(len(x)) < REDRAWN
        redrawn[self.rng.integers(len(x))] = True
        return np.where(redrawn, self.geometry.sample(self.rng, 1), x)


class Cross(Kick):
    """The way from one good basin to another often leads from this one to the next."""

    kind, basins_needed = "cross", 4

    def applies(self) -> bool:
        return len(self.archive.basins) >= self.basins_needed

    def candidates(self, x: Array) -> Array:
        u, is_screened = self.geometry.to_unit(x), len(self.archive.basins) >= GOOD_BASINS
        U = np.array([u + self._jump(u) for _ in range(CANDIDATES if is_screened else 1)])
        return self.geometry.from_unit(U, np.tile(x, (len(U), 1)))

    def _jump(self, base: Array) -> Array:
        rng, n_near = self.rng, self.basins_needed
        basins = self.archive.basins[: n_near * GOOD_BASINS]
        one, other = basins[rng.permutation(min(GOOD_BASINS, len(basins)))[:2]]
        neighbour = basins[np.argsort(self.geometry.distance(basins, one))[rng.integers(1, n_near)]]
        jump = (one - base, one - other, one - neighbour, neighbour - one)[rng.integers(4)]
        moved = rng.random(len(base)) < 0.5
        moved[np.argmax(np.abs(jump) * rng.random(len(base)))] = True
        return moved * jump
