"""Where the next local search begins. Each kind of start gets effort by what it has paid."""

from typing import NamedTuple

import numpy as np

from pymoo_al.auglag.survey import Survey
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context

VALLEYS_NEEDED = {"fresh": 0, "hop": 1, "cross": 4}
CROWDED = 15  # valleys, from which on short moves between neighbours pay more than long ones
GOOD = 8  # valleys that crosses are made from
HOP_DECADES = (-1.5, -0.3)  # of the box


class Start(NamedTuple):
    kind: str
    x: Array
    reach: float = 1.0  # of the first step, as a share of the box


class Starts:
    def __init__(self, context: Context, survey: Survey) -> None:
        self.context, self.survey, self.rng = context, survey, context.rng
        self._costs = dict.fromkeys(VALLEYS_NEEDED, 0.0)
        self._gains = dict.fromkeys(VALLEYS_NEEDED, 0)

    @property
    def _crowded(self) -> bool:
        return len(self.survey.places) >= CROWDED

    def next(self, template: Array | None) -> Start:
        """`template` lends its discrete values to a fresh start."""
        space, best, places = self.context.space, self.context.best, self.survey.places
        kind = min((k for k, n in VALLEYS_NEEDED.items() if len(places) >= n), key=self._turn)
        reach = 1.0
        if kind == "fresh" or best is None:
            u = self._fresh()
        else:
            u, template = space.to_unit(best.x), best.x
            if self._crowded and self.rng.random() < 0.3:
                u = places[min(self.rng.geometric(0.3), len(places) - 1)]
            jump = self._hop() if kind == "hop" else self._cross(u)
            u = u + jump
            if self._crowded:
                reach = float(np.clip(np.abs(jump).max() * (3 if kind == "hop" else 1), 1e-3, 1))
        self._costs[kind] += 1  # so that starts which share a round differ in kind
        x = space.from_unit(u)
        if template is not None:
            x = np.where(space.discrete, template, x)
        return Start(kind, self.context.admit(x[None])[0], reach)

    def charge(self, kind: str, cost: float, gained: bool) -> None:
        if kind in self._costs:
            self._costs[kind] += cost
            self._gains[kind] += gained and len(self.survey.places) > 1

    def _turn(self, kind: str) -> float:
        weight = 1.0 if kind == "fresh" else 0.8 if self._crowded else 0.5
        return self._costs[kind] / (weight * (1 + self._gains[kind]))

    def _fresh(self) -> Array:
        u = self.rng.random(self.context.space.n_var)
        # The first one keeps off the faces, and off the centre, which is often a saddle.
        return u if self._costs["fresh"] else 0.25 + u / 2

    def _hop(self) -> Array:
        """A jump of any scale, along a few axes or along all."""
        rng, n = self.rng, self.context.space.n_var
        along_all = rng.random() < (0.25 if self._crowded else 0.5)
        moved = along_all | (rng.random(n) < 1 / n)
        moved[rng.integers(n)] = True
        return moved * rng.normal(size=n) * 10 ** rng.uniform(*HOP_DECADES)

    def _cross(self, base: Array) -> Array:
        """The way from one good valley to another often leads from this one to the next."""
        rng, places = self.rng, self.survey.places[: 4 * GOOD]
        one, other = rng.choice(places[:GOOD], 2, replace=False)
        neighbour = places[np.argsort(np.abs(places - one).max(1))[rng.integers(1, 4)]]
        jump = rng.choice([one - base, one - other, one - neighbour, neighbour - one])
        moved = rng.random(len(base)) < 0.5
        moved[np.argmax(np.abs(jump) * rng.random(len(base)))] = True
        return moved * jump
