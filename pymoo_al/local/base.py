"""What a local search is."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search


class Forecast(NamedTuple):
    """The minimum that a search was bound for when it gave up, and how far that may be off."""

    x: Array
    f: float
    x_error: float  # as a share of the box
    f_error: float


class Found(NamedTuple):
    point: Point
    stalled: bool = False  # it could not tell that the point is a feasible minimum
    multipliers: Array | None = None
    penalty: float = 0.0
    work: float = 0.0  # its own computing, in evaluations of a cheap problem
    forecast: Forecast | None = None


class LocalSearch(ABC):
    """Frozen settings. The state of a run lives in its `Searcher`."""

    @abstractmethod
    def search(self, context: Context, start: Point, merit: Merit) -> Search[Point]:
        """Improve on an evaluated point. `merit` is the Lagrangian that guides the population."""

    def searcher(self, context: Context) -> "Searcher":
        return Searcher(self, context)


class Searcher:
    """All the local searches of one run, which may learn from each other."""

    needs_merit = True  # so it is only as good as the population's multipliers

    def __init__(self, settings: LocalSearch, context: Context) -> None:
        self.settings, self.context = settings, context

    def search(self, x: Array, merit: Merit, reach: float) -> Search[Found | None]:
        """Evaluate x and search from it. None if x itself fails.

        `reach` is a hint for the longest first step, as a share of the box.
        """
        start = Point(x, (yield x[None])[0])
        if np.isnan(start.values[0]):
            return None
        return Found((yield from self.settings.search(self.context, start, merit)), stalled=True)

    def document_best(self) -> Search[None]:
        """Get the derivatives that the result's multipliers need, if this search uses any."""
        yield from ()
