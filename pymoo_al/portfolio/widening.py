"""A search without bounds: it works in a finite box around the best point, which grows as needed.

The run's own `Space` keeps the true bounds. A face of the box that is not one of them is *open*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Rank, is_gain
from pymoo_al.core.multipliers import estimate_multipliers
from pymoo_al.core.search import Context, Generation, Search
from pymoo_al.core.space import Space, first_reach


@dataclass(frozen=True)
class Constants:
    near: float = 0.01  # share of the box within which a point is at an open face
    growth: float = 100.0  # of the reach there: ten descents cover twenty decades
    wider: tuple[float, ...] = (30.0, 1e3, 1e5)  # the boxes tried before a run counts as settled
    # A box is left after so many evaluations without a gain, times n + 1. Vain rounds double it.
    patience: int = 40
    home_share: float = 10.0  # the factor on it for the home box, once the others have not paid
    brief_patience: int = 5  # for one that has just grown, or is there for the last digits
    gain: float = 1e-6  # relative, in f
    less_violation: float = 1 - 1e-12  # to which the violation must fall to move the box
    far_rounds: int = 3  # that end far out, after which gains there count as luck in rounding
    fruitless_rounds: int = 3  # of all boxes, after which a run without a feasible point is settled
    unsettled: float = 0.99  # a run goes on until the wider boxes have been tried
    finest: float = 1e-4  # of |x|: in a smaller box, difference steps would be lost in rounding
    farthest: float = 1e20  # times the size of x0 stands for infinity
    largest_whole: float = 1e15  # floats hold every whole number up to here
    lowest: float = -1e100  # an f below this will soon overflow
    suspicious: float = 1e10  # times the size of x0: rounding may be all that stops the search
    slowing: float = 0.5  # f has a floor if a widening gains less than this share of the last one


WIDENING = Constants()
MAY_FALL = (
    "The search has followed the objective far from x0, so it may fall without limit: check for a "
    "missing bound or constraint."
)
_CURE = "Add the bound or constraint that is missing"


class Stage(NamedTuple):
    """A search of one box, which can be put aside between two generations."""

    box: Space
    reach: Array  # (n_var,), from the box's centre to its open faces
    search: Search[str]
    is_home: bool = False


class _Over(Exception):
    """Carries the reason why the whole search ends."""


class Widening:
    """`search_from(x)` builds a search of `context.space` as it is then, with a start or None."""

    def __init__(
        self, context: Context, x0: Array, search_from: Callable[[Array | None], Search[str]]
    ) -> None:
        self._context, self._x0, self._search_from = context, x0, search_from
        self._space, self._known = context.space, context.known
        self._size = np.maximum(np.abs(x0), 1.0)
        self._limit = np.where(
            self._space.discrete, WIDENING.largest_whole, WIDENING.farthest * self._size
        )
        self._at_faces: list[float] = []  # f at each widening
        self._is_first, self._anchor = True, (x0, np.inf)

    @property
    def _centre(self) -> Array:
        """The best point. While it is infeasible, f alone must not draw the search away."""
        best, violation = self._context.best, self._context.best_rank[0]
        if best is not None and violation <= WIDENING.less_violation * self._anchor[1]:
            self._anchor = best.x, violation
        return self._anchor[0]

    def search(self) -> Search[str]:
        try:
            while True:
                yield from self._follow((yield from self._rounds()))
        except _Over as over:
            self._warn(False)
            return str(over)

    def _rounds(self) -> Search[Stage]:
        """The home box and others in turn. Returns the one whose open face has been reached."""
        context, c = self._context, WIDENING
        home, n_fruitless, n_far = self._home(), 0, 0
        while True:
            before, patience = context.best_rank, c.patience * 2**n_fruitless
            may_settle = n_fruitless >= (1 if before[0] == 0 else c.fruitless_rounds)
            at_home = patience * (c.home_share if may_settle else 1)
            if (yield from self._run(home, at_home, may_settle)):
                return home
            n_fruitless *= not _is_gain(context.best_rank, before)
            before, jacobian = context.best_rank, context.jacobian
            if (self._small_reach() * c.growth < home.reach).any():
                small = self._stage(self._small_reach())
                if (yield from self._run(small, c.brief_patience)):
                    return small
                jacobian = context.jacobian
            for factor in c.wider:
                wide = self._stage(factor * home.reach, from_best=False)
                if (yield from self._run(wide, patience)):
                    return wide
                if _is_gain(context.best_rank, before):
                    break
            has_gained = _is_gain(context.best_rank, before)
            n_fruitless = 0 if has_gained else n_fruitless + 1
            context.jacobian = jacobian  # those of a wide box are coarse
            n_far = n_far + 1 if context.constraints.n_eq and self._is_far(False) else 0
            if n_far >= (c.far_rounds if has_gained else 1):
                raise _Over(
                    "the objective seems to fall without limit: it has reached "
                    f"{before[1]:.3g}, so far out that the equalities are lost in rounding. {_CURE}"
                )
            if has_gained or (home.box.clip(self._centre) != self._centre).any():
                home = self._home()

    def _follow(self, stage: Stage) -> Search[None]:
        """Grow the box until the best point is clear of its open faces, and of a small box's."""
        while True:
            faces = self._faces(stage.box)
            self._check_distance(faces)
            stage = self._stage(np.where(faces, WIDENING.growth, 1.0) * stage.reach)
            if (yield from self._run(stage, WIDENING.brief_patience)):
                continue
            stage = self._stage(self._small_reach())
            if not (yield from self._run(stage, WIDENING.brief_patience)):
                return

    def _small_reach(self) -> Array:
        """Steps and tolerances are shares of the box, so the last digits need a small one."""
        return np.maximum(first_reach(self._x0), WIDENING.finest * np.abs(self._centre))

    def _home(self) -> Stage:
        """The box with most of the effort. It holds x0 and the best point."""
        reach = np.maximum(first_reach(self._x0), 2 * np.abs(self._centre - self._x0))
        return self._stage(reach)._replace(is_home=True)

    def _stage(self, reach: Array, from_best: bool = True) -> Stage:
        context, (X, V) = self._context, self._known
        x, self._is_first = self._x0 if self._is_first else self._centre, False
        reach = np.minimum(np.maximum(reach, WIDENING.finest * np.abs(x)), self._limit)
        context.space = box = self._space.around(x, reach)
        inside = (box.clip(X) == X).all(1)
        context.known = X[inside], V[inside]
        return Stage(box, reach, self._search_from(x if from_best else None))

    def _run(self, stage: Stage, patience: float, may_settle: bool = False) -> Search[bool]:
        """Go on with a box's search while it gains. Returns whether it has met an open face."""
        context, reply = self._context, None
        context.space, gained_at = stage.box, context.spent
        rank, first = context.best_rank, self._centre
        context.unfinished.clear()
        while True:
            try:
                event = stage.search.send(reply)
            except StopIteration as stop:  # a published loop has limits of its own
                is_at_face = self._has_met_face(stage.box, first)
                if stage.is_home and not is_at_face:
                    raise _Over(stop.value or "") from None
                return is_at_face
            if not isinstance(event, Generation):
                reply = yield event
                self._check_value()
                continue
            if _is_gain(context.best_rank, rank):
                rank, gained_at, may_settle = context.best_rank, context.spent, False
            is_at_face = self._has_met_face(stage.box, first)
            self._warn(self._is_far(is_at_face))
            most = np.inf if may_settle and not is_at_face else WIDENING.unsettled * stage.is_home
            reply = yield event._replace(settled=min(event.settled, most))
            is_idle = context.spent - gained_at >= patience * (self._space.n_var + 1)
            if is_at_face or is_idle or (event.settled >= 1 and not may_settle):
                return is_at_face

    def _has_met_face(self, box: Space, first: Array) -> bool:
        x, faces = self._centre, self._faces(box)
        if self._context.best_rank[0] > 0:  # a violation that falls for ever is not followed
            faces &= np.abs(x) < self._limit
        return bool((x != first).any() and faces.any())

    def _faces(self, box: Space) -> Array:
        """(n_var,): whether the best point is at an open face."""
        x, near = self._centre, WIDENING.near * box.width
        low = (box.xl > self._space.xl) & (x - box.xl <= near)
        return low | ((box.xu < self._space.xu) & (box.xu - x <= near))

    def _check_value(self) -> None:
        violation, f = self._context.best_rank
        if violation == 0 and f < WIDENING.lowest:
            raise _Over(f"the objective falls without limit: it has reached {f:.3g}. {_CURE}")

    def _check_distance(self, faces: Array) -> None:
        violation, f = self._context.best_rank
        if violation > 0:
            return
        self._at_faces.append(f)
        for i in np.flatnonzero(faces & (np.abs(self._centre) >= self._limit)):
            falls = -np.diff(self._at_faces[-3:])
            is_slowing = len(falls) == 2 and falls[1] < WIDENING.slowing * falls[0]
            how = "has no minimum, and falls ever more slowly"
            raise _Over(
                f"the objective {how if is_slowing else 'falls without limit'}: it has reached "
                f"{f:.3g} at {self._space.labels[i]} = {self._centre[i]:.3g}. {_CURE}"
            )

    def _is_far(self, is_at_face: bool) -> bool:
        """Whether a feasible best point is on its way out, or far out and no stationary point."""
        context, best = self._context, self._context.best
        if best is None or context.best_rank[0] > 0 or not self._at_faces:
            return False
        distance = (np.abs(best.x - self._x0) / self._size)[self._space.is_open].max()
        if is_at_face or distance < WIDENING.suspicious:
            return is_at_face
        box, fall = self._space.around(best.x), self._at_faces[0] - best.values[0]
        return (
            context.jacobian is None
            or estimate_multipliers(box, context.constraints, best, context.jacobian, fall) is None
        )

    def _warn(self, is_running_away: bool) -> None:
        """For a run that a limit ends on the way."""
        notes = self._context.notes
        notes[:] = [note for note in notes if note != MAY_FALL]
        if is_running_away:
            notes.append(MAY_FALL)


def _is_gain(new: Rank, old: Rank) -> bool:
    return is_gain(new, old, WIDENING.gain * max(abs(new[1]), WIDENING.gain))
