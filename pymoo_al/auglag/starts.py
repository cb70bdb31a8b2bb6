"""Where the next local search begins. Each kind of start gets effort by what it has paid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.auglag.archive import Archive
from pymoo_al.auglag.trend import Trend
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search


@dataclass(frozen=True)
class Constants:
    basins_for_cross: int = 4  # a basin and three neighbours
    many_basins: int = 15  # from here on, short moves between neighbours pay more than long ones
    basins_for_trend: int = 10
    # A cross lands near a minimum, so its value tells much, and the best of several is taken.
    basins_for_shortlist: int = 8
    shortlist: int = 16
    violation_weight: tuple[float, float] = (0.3, 2.0)  # the range, against f, in ranking them
    aimed_radius: float = 0.01  # after such a choice, or the trend's: it must not leave its basin
    good_basins: int = 8  # that crosses are made from; four times as many are their neighbours
    hop_decades: tuple[float, float] = (-1.5, -0.3)  # of the box: 3 % to 50 %
    # Each pair is for few basins, and for many.
    local_weight: tuple[float, float] = (0.5, 0.8)  # of hops and crosses, against fresh starts
    all_axes: tuple[float, float] = (0.5, 0.25)  # the share of hops that move every variable
    infeasible_weight: float = 0.15  # the same while nothing is feasible: they fall back in
    runner_up: float = 0.3  # among many basins, the share of moves that leave from a lesser one
    # The lesser ones are mostly the best one's neighbours, so other regions get moves of their own.
    other_region: float = 0.35  # their share; they leave from the region's best basin
    region: float = 0.2  # share of the box
    next_region: float = 0.4  # the chance that the best region left is taken
    hop_radius: float = 3.0  # of its jump: the first step may go on to a neighbour's neighbour
    least_radius: float = 1e-3
    first_span: float = 0.5  # of the box: the first start keeps off the faces
    # With few variables a step is cheap, and a leap across the box mostly ends on a poor face.
    few_variables: int = 3
    cautious_radius: float = 0.3
    known: int = 3  # starts from points that were evaluated before the run,
    known_spacing: float = 0.1  # this share of the box apart
    nearly_feasible: float = 0.1  # the least violating share of them, where none is feasible


STARTS = Constants()


class Start(NamedTuple):
    kind: str
    x: Array
    radius: float = 1.0  # of the first step, as a share of the box


def known_starts(context: Context) -> list[Start]:
    """The best of the points that were there before the run, and good ones that lie apart."""
    X, V = context.known
    violation, U = context.constraints.violation(V), context.space.to_unit(X)
    order = np.lexsort((V[:, 0], violation))[: np.count_nonzero(violation < np.inf)]
    if len(order) and violation[order[0]] > 0:  # as under an equality; f must count as well
        head = order[1 : int(STARTS.nearly_feasible * len(order))]
        head[:] = head[np.argsort(V[head, 0], kind="stable")]
    starts: list[Start] = []
    while len(order) and len(starts) < STARTS.known:
        starts.append(Start("known", X[order[0]]))
        order = order[np.abs(U[order] - U[order[0]]).max(1) > STARTS.known_spacing]
    return starts


class Starts:
    def __init__(self, context: Context, archive: Archive) -> None:
        self._context, self._archive, self._rng = context, archive, context.rng
        self._basins_needed = {
            "fresh": 0,
            "hop": 1,
            "cross": STARTS.basins_for_cross,
            "trend": STARTS.basins_for_trend,
        }
        self.trend = Trend(context)
        self._costs = dict.fromkeys(self._basins_needed, 0.0)
        self._n_fresh = 0
        self._taken: set[bytes] = set()  # from shortlists
        self._gains = dict.fromkeys(self._basins_needed, 0)

    @property
    def _has_many_basins(self) -> bool:
        return len(self._archive.basins) >= STARTS.many_basins

    def next(self) -> Start:
        space, best, basins = self._context.space, self._context.best, self._archive.basins
        kinds = [k for k, n in self._basins_needed.items() if len(basins) >= n]
        kind = min((k for k in kinds if k != "trend" or self.trend.is_ready), key=self._turn)
        radius = STARTS.cautious_radius if space.n_var <= STARTS.few_variables else 1.0
        if kind == "fresh" or best is None:
            u = self._fresh()
        else:
            u = self._base()
            jump = {"hop": self._hop, "cross": self._cross, "trend": self.trend.jump}[kind](u)
            u = u + jump
            if self._has_many_basins:
                length = np.abs(jump).max() * (STARTS.hop_radius if kind == "hop" else 1)
                radius = float(np.clip(length, STARTS.least_radius, 1))
            if kind == "trend":
                radius = STARTS.aimed_radius
        self._costs[kind] += 1  # so that starts which share a round differ in kind
        return Start(kind, self._context.admit(space.from_unit(u)[None])[0], radius)

    def shortlist(self, start: Start) -> Search[Start]:
        """For a cross among many basins, the best of several that are new."""
        context, space = self._context, self._context.space
        if start.kind != "cross" or len(self._archive.basins) < STARTS.basins_for_shortlist:
            return start
        base = self._base()
        U = np.clip([base + self._cross(base) for _ in range(STARTS.shortlist)], 0, 1)
        X = context.admit(space.from_unit(U))
        X = X[[not (self._archive.has_place(x) or x.tobytes() in self._taken) for x in X]]
        if not len(X):
            return start
        V = yield X
        excess = np.nan_to_num(context.constraints.excess(V))
        violation = (excess / np.where(excess.any(0), excess.max(0), 1)).sum(1)
        by_f, by_violation = (np.searchsorted(np.sort(a), a) for a in (V[:, 0], violation))
        score = by_f + self._rng.uniform(*STARTS.violation_weight) * by_violation
        x = X[np.where(np.isnan(V[:, 0]), np.inf, score).argmin()]
        self._taken.add(x.tobytes())
        return Start("cross", x, STARTS.aimed_radius)

    def _base(self) -> Array:
        basins, best = self._archive.basins, self._context.best
        assert best is not None
        if self._has_many_basins and self._rng.random() < STARTS.other_region:
            for _ in range(self._rng.geometric(STARTS.next_region)):
                apart = np.abs(basins - basins[0]).max(1) > STARTS.region
                basins = basins[apart] if apart.any() else basins
            return basins[0]
        if self._has_many_basins and self._rng.random() < STARTS.runner_up:
            return basins[min(self._rng.geometric(STARTS.runner_up), len(basins) - 1)]
        return self._context.space.to_unit(best.x)

    def charge(self, kind: str, cost: float, gained: bool) -> None:
        if kind in self._costs:
            self._costs[kind] += cost
            self._gains[kind] += gained and len(self._archive.basins) > 1

    def _turn(self, kind: str) -> float:
        weight = 1.0 if kind == "fresh" else STARTS.local_weight[self._has_many_basins]
        if kind != "fresh" and self._context.best_rank[0] > 0:
            weight = STARTS.infeasible_weight
        return self._costs[kind] / (weight * (1 + self._gains[kind]))

    def _fresh(self) -> Array:
        """Not the centre, which is often a saddle."""
        u = self._rng.random(self._context.space.n_var)
        self._n_fresh += 1
        is_central = self._n_fresh == 1 or (self._n_fresh % 2 and self._context.best_rank[0] > 0)
        return u if not is_central else (1 - STARTS.first_span) / 2 + STARTS.first_span * u

    def _hop(self, base: Array) -> Array:
        """A jump of any scale, along a few axes or along all."""
        rng, n = self._rng, self._context.space.n_var
        along_all = rng.random() < STARTS.all_axes[self._has_many_basins]
        moved = along_all | (rng.random(n) < 1 / n)
        moved[rng.integers(n)] = True
        return moved * rng.normal(size=n) * 10 ** rng.uniform(*STARTS.hop_decades)

    def _cross(self, base: Array) -> Array:
        """The way from one good basin to another often leads from this one to the next."""
        rng, n_near = self._rng, STARTS.basins_for_cross
        basins = self._archive.basins[: n_near * STARTS.good_basins]
        one, other = rng.choice(basins[: STARTS.good_basins], 2, replace=False)
        neighbour = basins[np.argsort(np.abs(basins - one).max(1))[rng.integers(1, n_near)]]
        jump = rng.choice([one - base, one - other, one - neighbour, neighbour - one])
        moved = rng.random(len(base)) < 0.5
        moved[np.argmax(np.abs(jump) * rng.random(len(base)))] = True
        return moved * jump
