"""A live search, answered from the journal. It is never copied: a new one is wound forward."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints, Rank
from pymoo_al.core.history import complete_rows
from pymoo_al.core.journal import Journal, keys_of
from pymoo_al.core.search import Context, Generation, InFlight, Interrupted, Point, Search
from pymoo_al.core.space import Space

# A search that asks only for known points this long has nothing new to try.
IDLE_GENERATIONS = 100
IDLE_REQUESTS = 20_000
NOTHING_NEW = "there is no new point to try"
# Requests in a row that pass over rows of the journal. Fewer may only replace lines set aside.
OTHER_PATH = 5

Event = Array | InFlight | Generation | str


class Replay:
    def __init__(
        self,
        journal: Journal,
        n_known: int,
        context_for: Callable[["Replay"], Context],
        search_for: Callable[[Context], Search[str]],
    ) -> None:
        self.journal = journal
        self.n_events = 0  # requests answered and generations ended
        self.callers_errstate: Any = np.geterr()  # for the problem, when the search calls it
        self.last_rows: list[int] = []
        self._event: Event | None = None
        self._reply: Any = None
        self._n_passing_over = 0
        self._idle_generations = self._idle_requests = 0
        self._is_interrupted = False
        self.context = context_for(self)
        self._space = self.context.space  # a search may narrow its context's
        self._n_points = np.inf if journal.repeats else self._space.n_points() - journal.n_free
        if n_known:
            self._tell_known(n_known)
        self._search: Any = search_for(self.context)

    def _tell_known(self, n_known: int) -> None:
        """The journal's first rows count as asked for before the search begins."""
        context, rows = self.context, list(range(n_known))
        X = self.journal.points(rows)
        with np.errstate(invalid="ignore"):
            V, inside = self.values(X, rows), (context.space.clip(X) == X).all(1)
        context.known, self.last_rows = (X[inside], V[inside]), []
        context.spent -= self.journal.n_free

    def peek(self) -> Event:
        """The points wanted next, the end of a generation, or why the search is over."""
        if self._is_interrupted:
            raise Interrupted
        if self._event is None:
            try:
                with np.errstate(all="ignore"):  # searches deal with inf and NaN themselves
                    self._event = self._search.send(self._reply)
            except StopIteration as stop:
                self._event = stop.value or NOTHING_NEW
            except Interrupted:
                self._is_interrupted = True  # which has ended the generator
                raise
            if isinstance(self._event, np.ndarray | InFlight) and self._exhausted():
                self._event = NOTHING_NEW
        return self._event

    def _exhausted(self) -> bool:
        return (
            self.context.spent >= self._n_points
            or self._idle_generations > IDLE_GENERATIONS
            or self._idle_requests > IDLE_REQUESTS
        )

    def rows_for(self, keys: list[bytes]) -> list[int]:
        """The rows of the journal that answer a request, and -1 where it has none."""
        journal, drawn = self.journal, self.context.history.n_draws
        return journal.find_draws(keys, drawn) if journal.repeats else journal.find(keys)

    def answer(self, rows: list[int]) -> None:
        """Of points in flight, the one that the journal got first, as the original run did."""
        if isinstance(event := self._event, InFlight):
            self._reply = first = rows.index(min(row for row in rows if row >= 0))
            self.values(event.X[first : first + 1], [rows[first]])
        else:
            self._reply = self.values(event, rows)
        self._event, self.n_events = None, self.n_events + 1

    def end_generation(self) -> None:
        self._reply = self._event = None
        self.n_events += 1
        self._idle_generations += self._idle_requests > 0

    def wind_to(self, n_events: int) -> None:
        """As far as the journal's path goes: another release or processor may take another."""
        n_rows = len(self.journal)
        while self.n_events < n_events:
            try:
                event = self.peek()
            except Interrupted:
                return
            if len(self.journal) > n_rows:  # a search that calls the problem has left the path
                return
            if isinstance(event, Generation):
                self.end_generation()
            elif isinstance(event, str):
                return
            elif is_answered(event, rows := self.rows_for(keys_of(points_of(event)))):
                self.answer(rows)
            else:
                return

    def values(self, X: Any, rows: list[int]) -> Array:
        """The values that a search sees, and the bookkeeping of its context."""
        V = complete_rows(self.journal.values.take(rows, axis=0))
        self._idle_requests += 1
        if self._note(X, V, rows):
            self._idle_generations = self._idle_requests = 0
            self.last_rows = rows
            self._inherit(min(rows))
        return V

    def _note(self, X: Array, V: Array, rows: list[int]) -> bool:
        """Whether any of the rows is new to the search."""
        context = self.context
        if not (n_new := context.history.add(rows)):
            return False
        context.spent += n_new
        if better := improvement(self._space, context.constraints, X, V, context.best_rank):
            row, context.best_rank = better
            context.best = Point(X[row].copy(), V[row].copy())
        return True

    def _inherit(self, row: int) -> None:
        """A search that keeps passing over rows has left the path that made them, as with another
        seed or release. It is then told of them, and again so at that point when it is resumed."""
        history = self.context.history
        self._n_passing_over = (self._n_passing_over + 1) * history.has_gap_before(row)
        if self._n_passing_over >= OTHER_PATH:
            rows = history.unseen_before(row)
            self._note(self.journal.points(rows), complete_rows(self.journal.values[rows]), rows)

    def gradients(self, x: Array) -> Array | None:
        if not self.journal.has_gradients:
            return None
        return self.journal.gradients(self.journal.find(keys_of(x[None]))[0])


def points_of(request: Array | InFlight) -> Array:
    return request.X if isinstance(request, InFlight) else request


def is_answered(request: Array | InFlight, rows: list[int]) -> bool:
    """A search waits for all of a batch, but only for one of the points in flight."""
    return max(rows) >= 0 if isinstance(request, InFlight) else -1 not in rows


def improvement(
    space: Space, constraints: Constraints, X: Array, V: Array, to_beat: Rank
) -> tuple[int, Rank] | None:
    """The best row inside the bounds and its rank, if it beats the given one."""
    # Most requests bring nothing better, which these two tests show faster than a ranking.
    if to_beat[0] == 0 and not np.count_nonzero(V[:, 0] < to_beat[1]):
        return None
    if to_beat[0] < np.inf and V.shape[1] > 1:
        least = np.fmin.reduce(np.maximum.reduce(constraints.excess(V), axis=1))
        if least > to_beat[0]:
            return None
    row, rank = constraints.best(V)
    if rank < to_beat and np.count_nonzero(space.clip(X[row]) != X[row]):
        outside = (space.clip(X) != X).any(1, keepdims=True)
        row, rank = constraints.best(np.where(outside, np.nan, V))
    return (row, rank) if rank < to_beat else None
