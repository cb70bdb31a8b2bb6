"""Where the next local search begins. Each kind of start gets effort by what it has paid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.auglag.survey import Survey
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context
from pymoo_al.tune import T


class Start(NamedTuple):
    kind: str
    x: Array
    reach: float = 1.0


@dataclass
class Account:
    weight: float
    cost: float = 0.0
    gains: float = 0.0


class Starts:
    def __init__(self, context: Context, survey: Survey) -> None:
        self.context, self.survey, self.rng = context, survey, context.rng
        self._accounts = {
            "fresh": Account(T("wf", 1)),
            "hop": Account(T("wh", 0.8)),
            "cross": Account(T("wc", 0.8)),
        }
        self._n_made = 0

    def next(self, template: Array | None) -> Start:
        """`template` lends its discrete values to a fresh start."""
        space, best = self.context.space, self.context.best
        kinds = ["fresh"]
        if best is not None and len(self.survey.places):
            kinds += ["hop"]
            kinds += ["cross"] * (len(self.survey.places) >= T("nc", 4))
        kind = min(kinds, key=self._turn)
        self._accounts[kind].cost += 1
        self._n_made += 1
        crowded = len(self.survey.places) >= T("crowd_n", 15)
        reach = 1.0
        if kind == "fresh" or best is None:
            u = self._fresh()
        else:
            u, template = space.to_unit(best.x), best.x
            if crowded and self.rng.random() < T("oth", 0.3):
                u = self.survey.places[min(self.rng.geometric(T("geo", 0.3)), len(self.survey.places) - 1)]
            if kind == "hop":
                jump = self._hop(crowded)
                u, reach = u + jump, np.clip(T("hr", 3) * np.abs(jump).max(), 1e-3, 1)
            else:
                jump = self._cross(u)
                u, reach = u + jump, np.clip(T("cr", 1) * np.abs(jump).max(), 1e-3, 1)
        x = space.from_unit(u)
        if template is not None:
            x = np.where(space.discrete, template, x)
        return Start(kind, self.context.admit(x[None])[0], reach if crowded else 1.0)

    def _turn(self, kind: str) -> float:
        account = self._accounts[kind]
        return account.cost / ((1 if kind == "fresh" or len(self.survey.places) >= T("crowd_n", 15) else T("few", 0.6)) * account.weight * (1 + T("gw", 1) * account.gains))

    def charge(self, kind: str, cost: float, gained: bool) -> None:
        if kind in self._accounts:
            self._accounts[kind].cost += cost
            self._accounts[kind].gains += gained and len(self.survey.places) > 1

    def _fresh(self) -> Array:
        u = self.rng.random(self.context.space.n_var)
        # The first one keeps off the faces, and off the centre, which is often a saddle.
        return 0.5 + T("first", 0.5) * (u - 0.5) if self._n_made == 1 else u

    def _hop(self, crowded: bool) -> Array:
        """A jump of any scale, along a few axes or along all."""
        rng, n = self.rng, self.context.space.n_var
        moved = rng.random(n) < (1 if rng.random() < (T("hall", 0.25) if crowded else 0.5) else T("hk", 1) / n)
        moved[rng.integers(n)] = True
        return moved * rng.normal(size=n) * 10 ** rng.uniform(T("h0", -1.5), T("h1", -0.3))

    def _cross(self, best: Array) -> Array:
        """The way from one good valley to another often leads from the best to the next."""
        rng, places = self.rng, self.survey.places
        one, other = places[rng.choice(min(len(places), int(T("ctop", 8))), 2, replace=False)]
        jump = one - best if rng.random() < T("cx", 0.5) else one - other
        if rng.random() < T("cn", 0.5):
            gaps = np.abs(places[:30] - one).max(1)
            other = places[np.argsort(gaps)[rng.integers(1, min(4, len(places)))]]
            jump = (one - other) * rng.choice([-1, 1])
        moved = rng.random(len(best)) < T("cp", 0.5)
        moved[np.argmax(np.abs(jump) * rng.random(len(best)))] = True
        return moved * jump
