"""Runs several searches side by side, so that every round of evaluations is full."""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal import keys_of
from pymoo_al.core.search import Generation, Search

MOST_SPAWNS = 4  # new searches for each free place in a round; they may all want known points


class Rounds:
    """Older searches go first, so extra ones only ever use workers that would have idled."""

    def __init__(self, size: int, next_task: Callable[[], Search[None] | None]) -> None:
        self.size, self.next_task = size, next_task
        self._paid: set[bytes] = set()
        self._waiting: list[tuple[Search[None], Array]] = []

    def run(self) -> Search[str]:
        while True:
            waiting, self._waiting = self._waiting, []
            for task, request in waiting:
                yield from self._advance(task, request)
            for _ in range(MOST_SPAWNS * self.size):
                if len(self._wanted()) >= self.size or (new := self.next_task()) is None:
                    break
                yield from self._advance(new, None)
            if wanted := list(self._wanted().items())[: self.size]:
                yield np.array([x for _, x in wanted])
                self._paid.update(key for key, _ in wanted)

    def _wanted(self) -> dict[bytes, Array]:
        pairs = (pair for _, X in self._waiting for pair in zip(keys_of(X), X))
        return {key: x for key, x in pairs if key not in self._paid}

    def _advance(self, task: Search[None], request: Array | Generation | None) -> Search[None]:
        """Answer a search for as long as that is free."""
        while not isinstance(request, np.ndarray) or self._paid.issuperset(keys_of(request)):
            reply = None if request is None else (yield request)
            try:
                request = task.send(reply)
            except StopIteration:
                return
        self._waiting.append((task, request))
