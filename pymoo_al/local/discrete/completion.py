"""Completes an assignment: optimises the real variables with it held, if there are any."""

from collections import Counter

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Merit, Search
from pymoo_al.local.base import Found, Searcher
from pymoo_al.local.discrete.options import OPTIONS


class Completion:
    def __init__(self, context: Context, lattice: Lattice, continuous: Searcher) -> None:
        self.context, self.lattice, self.continuous = context, lattice, continuous
        self.has_reals = context.space.n_points() == np.inf
        self._known: dict[bytes, Found] = {}
        self._requests: Counter[bytes] = Counter()

    def complete(
        self, X: Array, weights: Array, merit: Merit, radius: float, cutoff: float, anew: bool
    ) -> Search[Found | None]:
        """Search from the best of some points with one assignment, by f and weighted violations.

        The search is cut off once it is bound to end above `cutoff`.
        An assignment that comes up again is searched ever more rarely, unless `anew` says so.
        """
        context, key = self.context, self.lattice.levels(X[0]).tobytes()
        self._requests[key] += 1
        known = self._known.get(key)
        is_due = anew or self._requests[key] in OPTIONS.repeats
        if known and not is_due and (not known.prediction or self._is_decided(known, cutoff)):
            return known
        V = yield X
        merits = np.column_stack([V[:, 0], context.constraints.excess(V)]) @ weights
        x = X[np.nan_to_num(merits, nan=np.inf).argmin()]
        reports: list[Found] = []

        def monitor(so_far: Found) -> bool:
            reports[:] = [so_far]
            return self._is_decided(so_far, cutoff)

        if (found := (yield from self.continuous.search(x, merit, radius, monitor))) is None:
            return known
        if found.prediction and not _is_beaten(found, cutoff):
            found = found._replace(point=reports[0].point)  # the iterate may be just infeasible
        rank = context.constraints.rank
        if not known or known.prediction or rank(found.point.values) < rank(known.point.values):
            self._known[key] = found
        return found

    def polish(self, rough: Found, merit: Merit) -> Search[Found]:
        """Finish a search that was cut off."""
        search = self.continuous.search(rough.point.x, merit, OPTIONS.polish_radius)
        found = (yield from search) or rough
        self._known[self.lattice.levels(found.point.x).tobytes()] = found
        return found

    def _is_decided(self, so_far: Found, cutoff: float) -> bool:
        """Whether the search is bound to lose, or near enough to its end for a comparison."""
        if (p := so_far.prediction) is None:
            return False
        violation, f = self.context.constraints.rank(so_far.point.values)
        # A search that starts at its minimum sees no curvature, and would chase rounding errors.
        is_flat = p.f_error < OPTIONS.rough * abs(f) * p.x_error
        if not (p.is_final or is_flat or (p.is_interior and p.x_error < OPTIONS.nearly_there)):
            return False
        left = f - p.f + OPTIONS.caution * p.f_error
        return _is_beaten(so_far, cutoff) or (violation == 0 and left < OPTIONS.rough * abs(f))


def _is_beaten(so_far: Found, cutoff: float) -> bool:
    p = so_far.prediction
    return p is not None and p.f - OPTIONS.caution * p.f_error > cutoff + p.resolution
