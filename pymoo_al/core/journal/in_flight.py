"""The points being evaluated, in a small file beside the journal, to find one that kills runs."""

import contextlib
import hashlib
import json
import os
import warnings
from collections import Counter

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal.memory import Journal, keys_of

SUFFIX = ".in-flight"
# One death is most often a job's time limit, and to retry its points alone would idle the workers.
DEATHS_TO_SUSPECT = 2
DEATHS_TO_BLAME = 3  # with the point alone in flight, in a run that had finished nothing else
FATAL = f"{DEATHS_TO_BLAME} runs died while evaluating this point"  # its "error" in the journal


class InFlight:
    """A run that ends in good order removes the file, unless a point is still under suspicion."""

    def __init__(self, journal_path: str, length: int, options: object) -> None:
        """`length` is the journal's in bytes: it grows if the run finishes any point."""
        self.path, self._length = journal_path + SUFFIX, length
        self._salt = repr(options).encode()  # with other options, the same x is another point
        self._deaths: Counter[str] = Counter()
        self._deaths_alone: Counter[str] = Counter()
        self._writable = True

    def recall(self, journal: Journal) -> None:
        """Count the last run's death, if it left points in flight."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError), open(self.path) as file:
            last = json.loads(file.readline())
            self._deaths = Counter(last["deaths"]) + Counter(last["points"])
            self._deaths_alone = Counter(last["deaths_alone"])
            if len(last["points"]) == 1 and last["length"] == self._length:
                self._deaths_alone.update(last["points"])
        self.clear(journal)

    def suspects(self, X: Array) -> list[int]:
        """The rows to evaluate alone."""
        return self._at_least(DEATHS_TO_SUSPECT, self._deaths, X)

    def culprits(self, X: Array) -> list[int]:
        return self._at_least(DEATHS_TO_BLAME, self._deaths_alone, X)

    def begin(self, X: Array) -> None:
        """Points that finish need not be taken off: the journal then has them."""
        self._write(self._digests(X))

    def clear(self, journal: Journal) -> None:
        """Nothing is in flight, and a point that the journal has is no longer suspected."""
        if self._deaths:
            for digest in self._digests(journal.points(range(len(journal)))):
                del self._deaths[digest], self._deaths_alone[digest]
        if self._deaths:
            self._write([])
        else:
            with contextlib.suppress(OSError):
                os.remove(self.path)

    def _at_least(self, least: int, counts: Counter[str], X: Array) -> list[int]:
        return [i for i, d in enumerate(self._digests(X)) if counts[d] >= least] if counts else []

    def _digests(self, X: Array) -> list[str]:
        return [hashlib.blake2b(self._salt + key, digest_size=8).hexdigest() for key in keys_of(X)]

    def _write(self, points: list[str]) -> None:
        """One line over the last, in one call, so that no kill can leave the file empty."""
        counts = {"deaths": self._deaths, "deaths_alone": self._deaths_alone}
        line = json.dumps({"points": points, "length": self._length, **counts}) + "\n"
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
