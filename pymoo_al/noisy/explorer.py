"""Looks for other basins beside the noisy descents: by the ordinary search, and at random.

The ordinary search sees one draw of each point and takes it as exact, so its points are only hints.
"""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.history import History
from pymoo_al.core.journal import Batch, Journal, keys_of
from pymoo_al.core.replay import Replay
from pymoo_al.core.search import Context, Generation, Search
from pymoo_al.inner.encoding import Encoding
from pymoo_al.noisy.draws import Draws


class Explorer:
    def __init__(
        self, context: Context, draws: Draws, search_for: Callable[[Context], Search[str]]
    ) -> None:
        self._X, self._V = context.known  # beside those of the search
        self._outer = context
        self._draws, rng = draws, np.random.default_rng(context.rng.integers(2**63))
        self._journal = journal = Journal(context.space.n_var, context.constraints.n_values)
        if len(draws.X):
            journal.add(Batch(*context.known))
        journal.n_free = len(journal)
        parts = (context.space, context.constraints, rng, context.gradients, context.evaluate)
        self._replay = Replay(
            journal,
            len(journal),
            lambda r: Context(*parts, history=History(journal, parts[1])),
            search_for,
        )
        self.context = self._replay.context
        self.ended: str | None = None

    @property
    def points(self) -> tuple[Array, Array]:
        """X (k, n_var) and V (k, n_values) of its draws that have worked."""
        journal = self._journal
        X = np.vstack([self._X, journal.points(range(journal.n_free, len(journal)))])
        V = np.vstack([self._V, journal.values[journal.n_free :]])
        return X[worked := ~np.isnan(V).any(1)], V[worked]

    def scatter(self, count: int) -> Search[None]:
        """Draw at random points of the search's box, which no noise can mislead."""
        context, box = self._outer, self.context.space
        count += -count % context.batch_size
        X = context.admit(Encoding(box).sample(count, context.rng))
        V = yield from self._draws.take(X)
        self._X, self._V = np.vstack([self._X, X]), np.vstack([self._V, V])

    def advance(self) -> Search[Generation | None]:
        """Answer its next request, or return the generation that it has ended."""
        replay, journal = self._replay, self._journal
        if isinstance(event := replay.peek(), str):
            self.ended = event
        elif isinstance(event, Generation):
            replay.end_generation()
            return event
        else:
            keys = keys_of(event)
            new = {key: x for key, x, row in zip(keys, event, journal.find(keys)) if row < 0}
            if new:
                X = np.array(list(new.values()))
                journal.add(Batch(X, (yield from self._draws.take(X))))
            replay.answer(journal.find(keys))
        return None
