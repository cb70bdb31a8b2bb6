"""Completes an assignment: optimises the real variables with it held, if there are any."""

from collections import Counter
from functools import partial

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, Searcher
from pymoo_al.local.discrete.lattice import Lattice
from pymoo_al.local.discrete.options import OPTIONS


class Completion:
    def __init__(self, context: Context, lattice: Lattice, continuous: Searcher) -> None:
        self.context, self.lattice, self.continuous = context, lattice, continuous
        self.has_reals = context.space.n_points() == np.inf
        self.work = 0.0
        self._known: dict[bytes, Found] = {}
        self._requests: Counter[bytes] = Counter()

    def complete(
        self, X: Array, weights: Array, merit: Merit, cutoff: float, anew: bool
    ) -> Search[Found | None]:
        """Search from the best of some points with one assignment, by f and weighted violations.

        The search is cut off once it is bound to end above `cutoff`.
        An assignment that comes up again is searched ever more rarely, unless `anew` says so.
        """
        context, key = self.context, self.lattice.levels(X[0]).tobytes()
        if not self.has_reals:
            values = (yield X[:1])[0]
            return None if np.isnan(values[0]) else Found(Point(X[0], values))
        self._requests[key] += 1
        known = self._known.get(key)
        is_due = anew or self._requests[key] in OPTIONS.repeats
        if known and not is_due and (not known.prediction or _is_beaten(known, cutoff)):
            return known
        V = yield X
        merits = np.column_stack([V[:, 0], context.constraints.excess(V)]) @ weights
        x = X[np.nan_to_num(merits, nan=np.inf).argmin()]
        search = self.continuous.search(
            x, merit, OPTIONS.radius, partial(_is_beaten, cutoff=cutoff)
        )
        if (found := (yield from search)) is None:
            return known
        self.work += found.work
        rank = context.constraints.rank
        if not known or known.prediction or rank(found.point.values) < rank(known.point.values):
            self._known[key] = found
        return found


def _is_beaten(so_far: Found, cutoff: float) -> bool:
    if (p := so_far.prediction) is None:
        return False
    is_sure = p.is_final or (p.is_interior and p.x_error < OPTIONS.nearly_there)
    return is_sure and p.f - OPTIONS.caution * p.f_error > cutoff + p.resolution
