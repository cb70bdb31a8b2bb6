"""What a local search is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search


class PredictedMinimum(NamedTuple):
    """Where a search's model says that it is bound, and how far that may be off."""

    x: Array  # (n_var,)
    f: float
    x_error: float  # as a share of the box
    f_error: float
    resolution: float  # values of f closer than this are as good as each other
    is_measured: bool  # it rests on measured derivatives, and not on updated ones
    is_interior: bool  # the model has seen curvature, and its step is well inside the radius
    is_final: bool  # the model sees nothing left to gain


class Found(NamedTuple):
    """A search's best point, at its end or so far."""

    point: Point
    stalled: bool = False  # it could not tell that the point is a feasible minimum
    multipliers: Array | None = None  # (n_ieq + n_eq,)
    penalty: float = 0.0
    prediction: PredictedMinimum | None = None  # at the end, only if the search was cut off


# Is told of a search's progress at each iteration. True cuts the search off.
Monitor = Callable[[Found], bool]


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

    def search(
        self, x: Array, merit: Merit, radius: float, monitor: Monitor | None = None
    ) -> Search[Found | None]:
        """Evaluate x and search from it. None if x itself fails.

        `radius` is a hint for the longest first step, as a share of the box.
        """
        start = Point(x, (yield x[None])[0])
        if np.isnan(start.values[0]):
            return None
        return Found((yield from self.settings.search(self.context, start, merit)), stalled=True)

    def document_best(self) -> Search[None]:
        """Get the derivatives that the result's multipliers need, if this search uses any."""
        yield from ()
