"""The search for a first point that passes the flags, since a descent from any other is lost."""

from collections import deque

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Generation, Search
from pymoo_al.portfolio.descents import Start
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy, Task

CLAIM = 0.95
PATIENCE = 30_000  # evaluations, which find one point in 10,000
DRAWS = 20  # in one generation
# A flag usually guards against what f wants, so some draws lean the other way, or to corners.
LEANING = 0.7  # their share at first. They succeed soon or never,
LEANING_PER_VARIABLE = 15  # so it has halved after this many draws
CORNERS = 0.25  # of them, from a beta distribution of this shape
MOST_LEAN = 12.0  # the mean distance from the face goes down to about 1 over this
FITTED_PER_VARIABLE = 10  # draws that f's trend is fitted to
RARE = 0.2  # points that fewer of the draws match are kept, and a random walk goes on from them
WALK = 0.7  # its share of the draws
WALK_DECADES = 1.5  # the range of its step lengths, down from the whole box


class _Pool:
    """The latest points with the least key, and how many independent draws have matched it."""

    def __init__(self) -> None:
        self.key: tuple[float, ...] = (np.inf,)
        self.points: deque[Array] = deque(maxlen=DRAWS)
        self.n_matches = 0

    def offer(self, u: Array, key: tuple[float, ...], is_independent: bool) -> None:
        if key < self.key:
            self.key, self.n_matches = key, 0
            self.points.clear()
        if key == self.key:
            self.points.append(u)
            self.n_matches += is_independent


class FlagSearch(Strategy):
    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._n_independent = self._n_smooth = 0  # draws; those that met the smooth constraints
        self._sample: list[Array] = []  # rows (u..., f)
        self._trend = np.zeros(self.context.space.n_var)
        self._rows = self.context.traits.flags[1:].copy()
        self._by_flags, self._by_smooth = _Pool(), _Pool()
        self._lead = 0  # the draws, less twice the cost of descents from points that fail a flag

    def claim(self) -> float:
        return CLAIM * bool(self.context.best_rank[0] > 0 and self.context.traits.flags.any())

    def exhaustion(self) -> float | None:
        return self.context.spent / PATIENCE if self.claim() else None

    def propose(self) -> Task | None:
        return self._search() if self.claim() else None

    def _search(self) -> Search[None]:
        context, descents = self.context, self.knowledge.descents
        if context.best is not None and not self._by_flags.points:
            self._note(*context.best)
        for _ in range(DRAWS):
            u, is_independent = self._draw()
            X = context.admit(self.geometry.from_unit(u)[None])
            (values,) = yield X
            self._note(X[0], values, is_independent)
            if not np.isnan(values[0]):
                context.traits.note(X[0], values)
            if not (np.isnan(values[0]) or context.traits.failed_flags(values)):
                yield from self._descend(Start("explore", X[0]))
                return
            if context.best_rank[0] == 0:
                return
        # Smooth constraints that draws rarely meet need descents.
        if self._n_smooth < RARE * self._n_independent and self._by_flags.points:
            self._lead += DRAWS
            if self._lead > 0:
                x, cost = self.geometry.from_unit(self._by_flags.points.pop()), context.cost
                yield from self._descend(Start("restore", x))
                self._lead -= 2 * (context.cost - cost)
        yield Generation(np.array(descents.shown) if descents.shown else None)

    def _descend(self, start: Start) -> Search[None]:
        if found := (yield from self.knowledge.descents.run(start)):
            self._note(*found.point)

    def _note(self, x: Array, values: Array, is_independent: bool = False) -> None:
        self._n_independent += is_independent
        if np.isnan(values[0]):
            return
        if (self._rows != (rows := self.context.traits.flags[1:])).any():  # keys change meaning
            self._rows, self._by_flags, self._by_smooth = rows.copy(), _Pool(), _Pool()
        u, excess = self.geometry.to_unit(x), self.context.constraints.excess(values)
        level, misses_smooth = excess[self._rows].sum(), excess[~self._rows].any()
        self._by_flags.offer(u, (level,), is_independent)
        self._by_smooth.offer(u, (float(misses_smooth), level), is_independent)
        if is_independent:
            self._n_smooth += not misses_smooth
            self._fit_trend(u, values[0])

    def _fit_trend(self, u: Array, f: float) -> None:
        if len(self._sample) >= FITTED_PER_VARIABLE * len(u):
            return
        self._sample.append(np.append(u, f))
        if (size := len(self._sample)) > 2 and size.bit_count() <= 2:
            sample = np.array(self._sample)
            sample[:, -1] = np.searchsorted(np.sort(sample[:, -1]), sample[:, -1])
            sample -= sample.mean(0)
            slopes = np.linalg.lstsq(sample[:, :-1], sample[:, -1], rcond=None)[0]
            self._trend = np.clip(slopes / (np.abs(slopes).mean() or 1), -1, 1)

    def _draw(self) -> tuple[Array, bool]:
        """A point of the unit box, and whether it is independent of the earlier ones."""
        rng, u = self.rng, self._independent()
        pool = self._by_smooth if rng.random() < 0.5 else self._by_flags
        is_rare = pool.points and pool.n_matches + 1 < RARE * self._n_independent
        if not (is_rare and rng.random() < WALK):
            return u, True
        base, other = (pool.points[i] for i in rng.integers(len(pool.points), size=2))
        if other is not base and rng.random() < 0.5:  # this keeps to linear equalities
            return base + rng.uniform(-1, 1) * (other - base), False
        moved = rng.random(len(u)) < 1 / len(u)
        moved[rng.integers(len(u))] = True
        length = min(1.0, 10 ** rng.uniform(-WALK_DECADES, WALK_DECADES))
        return base + moved * length * (u - base), False

    def _independent(self) -> Array:
        rng, n = self.rng, len(self._trend)
        u = rng.random(n)
        share = LEANING / (1 + self._n_independent / (LEANING_PER_VARIABLE * n))
        if rng.random() >= share:
            return u
        if rng.random() < CORNERS:
            return rng.beta(CORNERS, CORNERS, n)
        u **= MOST_LEAN ** (-rng.random() * np.abs(self._trend))
        return np.where(self._trend > 0, u, 1 - u)
