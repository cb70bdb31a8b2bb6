"""Where the next local search begins on a problem with discrete variables."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.auglag.starts import Start
from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context


@dataclass(frozen=True)
class Options:
    redrawn: float = 0.25  # the share of the variables that a redraw changes
    two_moved: float = 0.4  # the share of hops that move two variables
    one_level: float = 0.4  # the share of hops to the next level, which a narrow valley needs,
    few_variables: int = 6  # up to this many variables; a step of more covers those hops itself
    # Like members of one design start at like sizes. Random sizes would choose a load path or a
    # route for the flow, and a descent keeps to the one that it starts in.
    alike: float = 0.5  # the share of fresh starts, with the first
    jitter: float = 0.2  # share of the box by which the members still differ
    first_level: float = 0.6  # share of the box: larger members are likelier to be feasible
    hop_radius: float = 0.25  # of the first step, as a share of the box
    redraw_radius: float = 0.5


OPTIONS = Options()


class DiscreteStarts:
    """Fresh points, and two kinds of move from the best one. Each gets effort by what it paid.

    A *hop* moves one or two discrete variables by a few levels. A *redraw* gives some variables
    of any kind new values.
    """

    def __init__(self, context: Context) -> None:
        self.context, self.rng, self.lattice = context, context.rng, Lattice(context.space)
        self._costs = dict.fromkeys(("fresh", "hop", "redraw"), 0.0)
        self._gains = dict.fromkeys(self._costs, 0)
        self._step, self._repeat = np.zeros(self.lattice.n), False  # of the last hop

    def next(self) -> Start:
        best, kind = self.context.best, "fresh"
        if best is not None and self.lattice.n:
            kind = min(self._costs, key=lambda kind: self._costs[kind] / (1 + self._gains[kind]))
        if best is None or kind == "fresh":
            x, radius = self._fresh(central=not self._costs["fresh"]), 1.0
        elif kind == "hop":
            x, radius = self._hop(best.x), OPTIONS.hop_radius
        else:
            x, radius = self._redraw(best.x), OPTIONS.redraw_radius
        self._costs[kind] += 1  # so that starts which share a round differ in kind
        return Start(kind, self.context.admit(x[None])[0], radius)

    def charge(self, kind: str, cost: float, gained: bool) -> None:
        if kind in self._costs:
            is_first = sum(self._costs.values()) <= 1  # which gains whatever it finds
            self._costs[kind] += cost
            self._gains[kind] += gained and not is_first
            self._repeat |= gained and kind == "hop"

    def _fresh(self, central: bool = False) -> Array:
        lattice, u = self.lattice, self.rng.random(self.context.space.n_var)
        if central:
            u = 0.25 + u / 2
        if lattice.n > OPTIONS.few_variables and (central or self.rng.random() < OPTIONS.alike):
            common = OPTIONS.first_level if central else self.rng.random()
            sized = lattice.columns[~lattice.labelled & (lattice.top > 1)]
            u[sized] = common + OPTIONS.jitter * (u[sized] - common)
        return self._place(u)

    def _place(self, u: Array) -> Array:
        """From the unit box, with equal shares of it for all levels."""
        space, lattice = self.context.space, self.lattice
        levels = np.minimum(np.floor(u[lattice.columns] * (lattice.top + 1)), lattice.top)
        return lattice.place(space.from_unit(u), levels[None])[0]

    def _hop(self, x: Array) -> Array:
        rng, lattice = self.rng, self.lattice
        levels = lattice.levels(x)
        if self._repeat:  # a hop that paid may have set out along a valley
            self._repeat = False
            return lattice.place(x, np.clip(levels + self._step, 0, lattice.top)[None])[0]
        self._step = np.zeros(lattice.n)
        n_moved = 1 + (lattice.n > 2 and rng.random() < OPTIONS.two_moved)
        for j in rng.permutation(lattice.n)[:n_moved]:
            top = lattice.top[j]
            if lattice.labelled[j]:
                self._step[j] = (levels[j] + rng.integers(1, top + 1)) % (top + 1) - levels[j]
                continue
            room = (-levels[j], top - levels[j])
            end = rng.choice([way for way in room if way])
            if lattice.n > OPTIONS.few_variables:
                length = abs(end) * np.sqrt(rng.random())
            else:
                length = 1 if rng.random() < OPTIONS.one_level else (1 + abs(end)) ** rng.random()
            self._step[j] = np.sign(end) * min(np.ceil(length), abs(end))
        return lattice.place(x, (levels + self._step)[None])[0]

    def _redraw(self, x: Array) -> Array:
        redrawn = self.rng.random(len(x)) < OPTIONS.redrawn
        redrawn[self.rng.integers(len(x))] = True
        return np.where(redrawn, self._place(self.rng.random(len(x))), x)
