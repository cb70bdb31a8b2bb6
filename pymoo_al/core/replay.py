"""A live search, answered from the journal. It is never copied: a new one is wound forward."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints, Rank
from pymoo_al.core.journal import Journal, keys_of
from pymoo_al.core.outputs import is_skipped
from pymoo_al.core.search import Context, Generation, Interrupted, Point, Search
from pymoo_al.core.space import Space

# A search that asks only for known points this long has nothing new to try.
IDLE_GENERATIONS = 100
IDLE_REQUESTS = 20_000
NOTHING_NEW = "there is no new point to try"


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
        self._asked = bytearray()  # by row: a journal from a file also holds rows not asked for
        self._drawn = Counter[bytes]()  # how often each point has been asked for, in a noisy run
        self._event: Array | Generation | str | None = None
        self._reply: Array | None = None
        self._idle_generations = self._idle_requests = 0
        self._is_interrupted = False
        self.context = context_for(self)
        self._space = self.context.space  # a search may narrow its context's
        self._n_points = np.inf if journal.repeats else self._space.n_points() - journal.n_free
        if n_known:
            self._tell_known(n_known)
        self._search = search_for(self.context)

    def _tell_known(self, n_known: int) -> None:
        """The journal's first rows count as asked for before the search begins."""
        context, rows = self.context, list(range(n_known))
        X = self.journal.points(rows)
        with np.errstate(invalid="ignore"):
            V, inside = self.values(X, rows), (context.space.clip(X) == X).all(1)
        context.known, self.last_rows = (X[inside], V[inside]), []
        context.spent -= self.journal.n_free

    def peek(self) -> Array | Generation | str:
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
            if isinstance(self._event, np.ndarray) and self._exhausted():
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
        journal = self.journal
        return journal.find_draws(keys, self._drawn) if journal.repeats else journal.find(keys)

    def answer(self, rows: list[int]) -> None:
        self._reply, self._event = self.values(self._event, rows), None
        self.n_events += 1

    def end_generation(self) -> None:
        self._reply = self._event = None
        self.n_events += 1
        self._idle_generations += 1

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
            elif isinstance(event, str) or -1 in (rows := self.rows_for(keys_of(event))):
                return
            else:
                self.answer(rows)

    def values(self, X: Any, rows: list[int]) -> Array:
        """The values that a search sees, and the bookkeeping of its context."""
        context, asked = self.context, self._asked
        V = self.journal.values.take(rows, axis=0)
        if np.count_nonzero(finite := np.isfinite(V)) < V.size:
            V[~finite.all(1)] = np.nan
        asked.extend(bytes(len(self.journal) - len(asked)))
        if self.journal.repeats:
            self._drawn.update(keys_of(X))
        spent = context.spent
        for row in rows:
            context.spent += not asked[row]
            asked[row] = True
        self._idle_requests += 1
        if context.spent > spent:
            self._idle_generations = self._idle_requests = 0
            self.last_rows = rows
            if better := improvement(self._space, context.constraints, X, V, context.best_rank):
                row, context.best_rank = better
                context.best = Point(X[row].copy(), V[row].copy())
        return V

    def reported(self, X: Array) -> Array:
        rows = self.last_rows if self.journal.repeats else self.journal.find(keys_of(X))
        V = self.journal.values[rows]
        usable = np.isfinite(V).all(1) | is_skipped(self.context.constraints, V)
        return np.where(np.isfinite(V) & usable[:, None], V, np.nan)

    def gradients(self, x: Array) -> Array | None:
        if not self.journal.has_gradients:
            return None
        return self.journal.gradients(self.journal.find(keys_of(x[None]))[0])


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
