"""Notices outputs that move in steps, as those of tree models and lookup tables do."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.search import Context, Search
from pymoo_al.local.base import Found


@dataclass(frozen=True)
class Constants:
    # A look is due after a stalled descent, among so many basins, or within a long descent.
    basins: int = 3
    least_spent: int = 150  # evaluations; before that, a look would be a notable share of the run
    long_base: int = 60  # evaluations
    long_per_variable: int = 30
    batch_factor: int = 3  # in rounds, a descent also asks for points that it may not need
    spacing: float = 2.5  # the factor on the evaluations spent between two looks
    length: float = 0.5  # of a segment, as a share of the way between two random points
    # After a jump on a slope. Descents cope with a few of those, such as price breaks.
    short_length: float = 0.15
    cuts: tuple[float, ...] = (0, 0.15, 0.48, 0.7, 1)  # even steps would fill even quarters alike
    zooms: int = 7  # a steep slope is no jump if it is wider than 1e-4 of the box
    least_jump: float = 2e-3  # of the output's range on the segment; less is rounding
    alone: float = 0.1  # the other quarters' share of a jump; with noise, all are alike
    segments: int = 2  # so many must hold a jump. One alone may have met the only one there is
    # A descent that gains nothing counts this many times its cost, against step searches.
    descent_handicap: float = 10.0
    unproven_handicap: float = 5.0  # the same for step searches, until one of them gains


STAIRCASE = Constants()


class Staircase:
    """Looks for jumps on random segments, ever more rarely."""

    def __init__(self, context: Context) -> None:
        self._context, self._due_at, self.is_found = context, float(STAIRCASE.least_spent), False
        self._have_paid = False  # whether a step search has gained; a few jumps make no staircase
        self._lead = 0.0  # the effort of step searches, less that of descents

    @property
    def is_next(self) -> bool:
        """Whether the next local search is a step search."""
        return self.is_found and self._lead <= 0

    def charge(self, by_steps: bool, cost: float, gained: bool) -> None:
        if by_steps:
            self._have_paid |= gained
            self._lead += (
                0 if gained else cost * (1 if self._have_paid else STAIRCASE.unproven_handicap)
            )
        elif self.is_found:
            self._lead -= cost * (
                1 if gained or not self._have_paid else STAIRCASE.descent_handicap
            )

    def watch(self, search: Search[Found | None]) -> Search[Found | None]:
        """Run a local search, and drop it if it turns out to be creeping down a staircase."""
        reply, cost = None, 0
        long = STAIRCASE.long_base + STAIRCASE.long_per_variable * self._context.space.n_var
        long *= min(self._context.batch_size, STAIRCASE.batch_factor)
        try:
            while True:
                request = search.send(reply)
                self._drop_derivatives()
                if cost > long and not self.is_found and (yield from self._look()):
                    return None
                reply = yield request
                cost += len(reply)
        except StopIteration as stop:
            self._drop_derivatives()
            return stop.value

    def _drop_derivatives(self) -> None:
        """Slopes on a step give no multipliers, wherever the run is cut short."""
        if self.is_found:
            self._context.jacobian = None

    def examine(self, found: Found, n_basins: int) -> Search[None]:
        """After a descent."""
        if not self.is_found and (found.stalled or n_basins >= STAIRCASE.basins):
            yield from self._look()

    def _look(self) -> Search[bool]:
        context = self._context
        if context.spent < self._due_at:
            return False
        self._due_at = STAIRCASE.spacing * context.spent
        n_jumps, n_misses, length = 0, 0, STAIRCASE.length
        while n_misses <= min(n_jumps, 1) and n_jumps < STAIRCASE.segments:
            slope = yield from self._slope_beside_jump(length)
            has_jump, length = slope is not None, STAIRCASE.short_length if slope else length
            n_jumps, n_misses = n_jumps + has_jump, n_misses + (not has_jump)
        self.is_found |= n_jumps == STAIRCASE.segments
        self._drop_derivatives()
        return self.is_found

    def _slope_beside_jump(self, length: float) -> Search[float | None]:
        """None if a random segment has no jump. It zooms in on the quarter that changes least like
        the others, while that stays so."""
        context, space = self._context, self._context.space
        start, end = context.rng.random((2, space.n_var))
        cuts, scale = np.array(STAIRCASE.cuts)[:, None], None
        U, widths = start + cuts * length * (end - start), np.diff(cuts, axis=0)
        for _ in range(STAIRCASE.zooms):
            V = yield context.admit(space.from_unit(U))
            if np.isnan(V).any():
                return None
            if scale is None:
                n_values = 1 + np.count_nonzero(np.diff(np.sort(V, axis=0), axis=0), axis=0)
                # A constraint with two values is a flag, and descents follow its edge.
                is_flag = (n_values == 2) & (np.arange(len(n_values)) > 0)
                scale = np.where(is_flag | (n_values == 1), np.inf, np.ptp(V, axis=0))
            changes = np.diff(V, axis=0) / scale
            usual = np.where((changes == 0).any(0), 0, np.median(changes / widths, axis=0))
            odd = np.abs(changes - usual * widths)
            quarter, row = np.unravel_index(odd.argmax(), odd.shape)
            if not odd[quarter, row] > STAIRCASE.least_jump:
                return None
            U = (1 - cuts) * U[quarter] + cuts * U[quarter + 1]
        is_alone = np.sort(odd[:, row])[-2] < STAIRCASE.alone * odd[quarter, row]
        return float(usual[row]) if is_alone else None
