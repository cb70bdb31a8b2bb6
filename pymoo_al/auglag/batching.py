"""Runs several searches side by side, so that every round of evaluations is full."""

from collections.abc import Callable

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal import keys_of
from pymoo_al.core.search import Generation, Search

MOST_SPAWNS = 4  # new searches for each free place in a round; they may all want known points

TaskSource = Callable[[], Search[None] | None]


class BatchScheduler:
    """Tasks that are due go first, then the oldest, so spare ones only use workers left idle."""

    def __init__(self, size: int, due_task: TaskSource, spare_task: TaskSource) -> None:
        self.size, self.due_task, self.spare_task = size, due_task, spare_task
        self._paid: set[bytes] = set()
        self._waiting: list[tuple[Search[None], Array]] = []

    def run(self) -> Search[str]:
        while True:
            waiting, self._waiting = self._waiting, []
            for task, request in waiting:
                yield from self._advance(task, request)
            older, self._waiting = self._waiting, []
            while new := self.due_task():
                yield from self._advance(new, None)
            self._waiting += older
            for _ in range(MOST_SPAWNS * self.size):
                if len(self._wanted()) >= self.size or (new := self.spare_task()) is None:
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
