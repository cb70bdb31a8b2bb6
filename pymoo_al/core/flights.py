"""The points that are in flight: handed to a worker or out by `ask`, and not yet back."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal import Journal, keys_of
from pymoo_al.core.journal.in_flight import Flight
from pymoo_al.core.journal.memory import unknown_timings
from pymoo_al.core.space import Space


class Flights:
    """Each list has the oldest first. A noisy run may have one point in flight several times."""

    def __init__(self, due: Iterable[tuple[Array, float]] = ()) -> None:
        self.out: list[Flight] = []
        self.due = [Flight(*flight) for flight in due]  # out before a restart: offered once more

    @property
    def all(self) -> list[Flight]:
        return self.out + self.due

    def save(self) -> list[tuple[Array, float]]:
        return [(x, started) for x, started in self.all]

    def recall(self, asked: Sequence[Flight], journal: Journal, space: Space) -> None:
        """Start again from a journal's note, which a kill may have left one `tell` behind."""
        self.out = []
        self.due = [
            flight
            for flight in asked
            if flight.x.shape == (space.n_var,)
            and np.array_equal(space.clip(flight.x), flight.x)
            and (journal.repeats or journal.find([flight.key]) == [-1])
        ]

    def not_out(self, X: Array) -> Array:
        return X[_beyond(keys_of(X), self.out)]

    def waiting(self, wanted: Array | None) -> list[Array]:
        """The points to hand out, in their order."""
        due = [flight.x for flight in self.due]
        return due if wanted is None else [*due, *wanted[_beyond(keys_of(wanted), self.all)]]

    def begin(self, X: Array) -> None:
        """A point that is offered once more keeps its first start: its job may still be running."""
        now, due = time.time(), _matches(X, self.due)
        self.out += [Flight(x, now) if i is None else self.due[i] for x, i in zip(X, due)]
        self.due = _without(self.due, due)

    def end(self, X: Array) -> None:
        ended, n_out = _matches(X, self.all), len(self.out)
        self.out = _without(self.out, ended)
        self.due = _without(self.due, [i - n_out for i in ended if i is not None])

    def timings(self, X: Array) -> Array:
        """For the journal, of points that come back now."""
        flights, timings, now = self.all, unknown_timings(len(X)), time.time()
        for timing, i in zip(timings, _matches(X, flights)):
            if i is not None:
                timing[:2] = flights[i].started, max(now - flights[i].started, 0.0)
        return timings


def _beyond(keys: list[bytes], flights: list[Flight]) -> list[int]:
    """The positions of the keys that are left when each flight has taken one."""
    counts, left = Counter(flight.key for flight in flights), []
    for position, key in enumerate(keys):
        counts[key] -= 1
        if counts[key] < 0:
            left.append(position)
    return left


def _matches(X: Array, flights: list[Flight]) -> list[int | None]:
    """For each point the position of a flight of its own, if one is left."""
    positions: dict[bytes, list[int]] = {}
    for position, flight in enumerate(flights):
        positions.setdefault(flight.key, []).append(position)
    return [positions[key].pop(0) if positions.get(key) else None for key in keys_of(X)]


def _without(flights: list[Flight], positions: Iterable[int | None]) -> list[Flight]:
    gone = set(positions)
    return [flight for position, flight in enumerate(flights) if position not in gone]
