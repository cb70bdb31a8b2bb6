"""The points being evaluated, in a small file beside the journal.

It finds a point that kills runs, and tells a restarted script what `ask` had handed out.
"""

import contextlib
import hashlib
import json
import os
import socket
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import psutil

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal.memory import Journal, keys_of

SUFFIX = ".in-flight"
# One death is most often a job's time limit, and to retry its points alone would idle the workers.
DEATHS_TO_SUSPECT = 2
DEATHS_TO_BLAME = 3  # with the point alone in flight, in a run that had finished nothing else
FATAL = f"{DEATHS_TO_BLAME} runs died while evaluating this point"  # its "error" in the journal


class Flight(NamedTuple):
    """A point that has been handed out, and whose values are not back."""

    x: Array
    started: float  # as `time.time()`

    @property
    def key(self) -> bytes:
        return self.x.tobytes()


class Note(NamedTuple):
    running: list[Flight]
    asked: list[Flight]
    is_alive: bool | None  # the process that wrote it; None if that can't be told from here


def read_note(journal_path: str) -> Note | None:
    """For a report. The lock would tell more, but trying it could keep a run from starting."""
    try:
        with open(journal_path + SUFFIX) as file:
            note = json.loads(file.readline())
        running, asked = (
            [Flight(np.array(x, dtype=float), started) for x, started in note.get(name, ())]
            for name in ("running", "asked")
        )
        host, pid = note.get("process", (None, 0))
    except (OSError, ValueError, TypeError, AttributeError):
        return None
    if not (running or asked or note.get("points")):  # only counts of deaths
        return None
    return Note(running, asked, _is_alive(pid) if host == socket.gethostname() else None)


def _is_alive(pid: int) -> bool | None:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return False if isinstance(error, psutil.NoSuchProcess) else None


class InFlight:
    """A run that ends in good order removes the file, unless a point is still under suspicion."""

    def __init__(self, journal_path: str, length: int, options: object) -> None:
        """`length` is the journal's in bytes: it grows if the run finishes any point."""
        self.path, self._length = journal_path + SUFFIX, length
        self._salt = repr(options).encode()  # with other options, the same x is another point
        self._deaths: Counter[str] = Counter()
        self._deaths_alone: Counter[str] = Counter()
        self._writable = True
        self._running: Sequence[Flight] = ()  # by the run itself
        self.asked: Sequence[Flight] = ()  # by the user, whose jobs may outlive the run

    def recall(self, journal: Journal) -> None:
        """Count the last run's death, if it left points in flight."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError), open(self.path) as file:
            last = json.loads(file.readline())
            self._deaths = Counter(last["deaths"]) + Counter(last["points"])
            self._deaths_alone = Counter(last["deaths_alone"])
            if len(last["points"]) == 1 and last["length"] == self._length:
                self._deaths_alone.update(last["points"])
            if last["options"] == self._salt.decode():
                self.asked = [Flight(np.array(x, dtype=float), when) for x, when in last["asked"]]
        self.clear(journal)

    def suspects(self, X: Array) -> list[int]:
        """The rows to evaluate alone."""
        return self._at_least(DEATHS_TO_SUSPECT, self._deaths, X)

    def culprits(self, X: Array) -> list[int]:
        return self._at_least(DEATHS_TO_BLAME, self._deaths_alone, X)

    def begin(self, running: Sequence[Flight]) -> None:
        """All that the run is evaluating. One that finishes need not be taken off."""
        self._running = running
        self._write()

    def note_asked(self, asked: Sequence[Flight]) -> None:
        """All that `ask` has handed out, and `tell` has not taken."""
        self.asked = asked
        self._write()

    def clear(self, journal: Journal) -> None:
        """Nothing is running, and a point that the journal has is no longer suspected."""
        self._running = ()
        if self._deaths:
            for digest in self._digests(journal.points(range(len(journal)))):
                del self._deaths[digest], self._deaths_alone[digest]
        if self._deaths or self.asked:
            self._write()
        else:
            with contextlib.suppress(OSError):
                os.remove(self.path)

    def _at_least(self, least: int, counts: Counter[str], X: Array) -> list[int]:
        return [i for i, d in enumerate(self._digests(X)) if counts[d] >= least] if counts else []

    def _digests(self, X: Array) -> list[str]:
        return [hashlib.blake2b(self._salt + key, digest_size=8).hexdigest() for key in keys_of(X)]

    def _write(self) -> None:
        """One line over the last, in one call, so that no kill can leave the file empty."""
        points = self._digests(np.array([x for x, _ in self._running])) if self._running else []
        note: dict[str, Any] = {"points": points, "length": self._length}
        note |= {"deaths": self._deaths, "deaths_alone": self._deaths_alone}
        note["process"] = socket.gethostname(), os.getpid()
        for name, flights in (("running", self._running), ("asked", self.asked)):
            note[name] = [(x.tolist(), started) for x, started in flights]
        line = json.dumps(note | {"options": self._salt.decode()}) + "\n"
        try:
            descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                os.write(descriptor, line.encode())
            finally:
                os.close(descriptor)
        except OSError as error:
            if self._writable:
                self._writable = False
                text = f"A point that kills the run can't be found without {self.path}: {error}"
                warnings.warn(text, stacklevel=1)
