"""Keeps a journal on disk: locked against a second run, and whole after a crash at any moment."""

import contextlib
import gc
import io
import itertools
import os
import stat
import time
import uuid
import warnings
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pymoo_al.core.journal import system
from pymoo_al.core.journal.contents import Contents
from pymoo_al.core.journal.entries import FORMAT, RULES, VERSION, Entry, body_of, record_entry
from pymoo_al.core.journal.in_flight import InFlight
from pymoo_al.core.journal.lines import text_of
from pymoo_al.core.journal.memory import Batch, Journal, keys_of

SYNC_SECONDS = 1.0  # a write outlives the process at once, and a power cut once it is synced
QUIET_SECONDS, MOST_WAITS = 0.05, 100  # for another program to finish saving the file
LINES_AT_ONCE = 64  # in one write, so that writing a whole journal again takes little memory

# The object that holds the file for each run. A copy of the run takes the file over from it.
_holders: "weakref.WeakValueDictionary[str, JournalFile]" = weakref.WeakValueDictionary()


def full_path(path: str | os.PathLike) -> str:
    return os.path.abspath(os.path.expanduser(os.fsdecode(path)))


class JournalFile:
    """Opened on demand. A copy starts closed, and so leaves the file alone until it is used."""

    def __init__(self, path: str | os.PathLike, seed: int, run: str | None = None) -> None:
        self._file: io.FileIO | None = None
        self.path, self._run = full_path(path), run or uuid.uuid4().hex
        self.seed = seed  # for a new file; an old one replaces it by its own
        self.in_flight: InFlight | None = None
        self.n_earlier = 0  # rows of the journal up to the last one made under other bounds
        self._ours: Entry = {}
        self._problem: Any = None
        self._header: Entry | None = None  # the latest in the file
        # The records that don't apply to our problem, by their text, each with its header.
        self._aside: dict[str, Entry] = {}
        self._encoding, self._ends_line = "utf-8", True
        self._length = self._check = self._n_saved = 0
        self._signature: tuple | None = None  # of the file as we left it; None in mid-write
        self._synced_at = 0.0
        self._lost, self._reported = set[str](), set[str]()  # names of outputs

    def save(self) -> dict[str, Any]:
        return {"path": self.path, "seed": self.seed, "run": self._run}

    def __reduce__(self) -> tuple:
        return JournalFile, (self.path, self.seed, self._run)

    def __del__(self) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def open(self, journal: Journal, ours: Entry, problem: Any) -> None:
        """Lock the file, and leave it and the journal each with the other's records."""
        if self._run in _holders:
            _holders[self._run].close()
        if any(holder.is_open and holder.path == self.path for holder in _holders.values()):
            gc.collect()  # a run that was dropped halfway keeps its lock until it is collected
        self._ours, self._problem, self.in_flight = ours, problem, None
        contents = self._merge(journal, warn=True)
        if os.path.isfile(self.path):
            in_flight = InFlight(self.path, self._length, ours["options"])
            in_flight.clear(journal) if contents.seed is None else in_flight.recall(journal)
            self.in_flight = in_flight

    def update(self, journal: Journal) -> None:
        """Append what the journal has gained, and whatever the file has lost."""
        if self._signature is None or self._signature != _signature_of(self.path):
            self._recover(journal)
        elif len(journal) > self._n_saved:
            self._append(self._bodies(journal, range(self._n_saved, len(journal))), len(journal))
        self._warn_of_lost_outputs()

    def close(self) -> None:
        if self._file is not None and not self._file.closed:
            with contextlib.suppress(OSError):
                system.sync(self._file.fileno())
        self._release()

    def _release(self) -> None:
        file, self._file, self._signature = self._file, None, None
        if file is not None:
            file.close()

    def _recover(self, journal: Journal) -> None:
        """The file was replaced, deleted or saved in place, or our last write did not finish."""
        for _ in range(MOST_WAITS if self._signature else 0):
            before = _signature_of(self.path)
            time.sleep(QUIET_SECONDS)
            if before == _signature_of(self.path):
                break
        self._release()
        with contextlib.suppress(OSError):  # the folder may have gone with the file
            os.makedirs(os.path.dirname(self.path), exist_ok=True)
        try:
            self._merge(journal, warn=False)
        except ValueError as error:
            names = (f"{self.path}.unreadable-{number}" for number in itertools.count(1))
            os.rename(self.path, moved := next(n for n in names if not os.path.lexists(n)))
            self._merge(journal, warn=False)
            reason = str(error).partition(". ")[0]
            warnings.warn(
                f"{reason}. That happened during the run, so the file was moved to {moved}, and "
                "the journal was written again with all of the run's evaluations.",
                stacklevel=1,
            )

    def _merge(self, journal: Journal, warn: bool) -> Contents:
        try:
            self._file = file = io.FileIO(self.path, "a+")
        except OSError as error:
            cure = "journal= needs the path of a writable file in a folder that exists"
            raise type(error)(error.errno, f"{error.strerror}; {cure}", self.path) from None
        try:
            system.lock(file, self.path)
            _holders[self._run] = self
            # A device such as /dev/full has no end to read to.
            is_empty = not os.fstat(file.fileno()).st_size
            with io.BytesIO() if is_empty else open(file.fileno(), "rb", closefd=False) as stream:
                contents = Contents(stream, self.path, self._ours, self._problem)
                saved, aside = self._read(contents, journal)
            if warn:
                contents.warn(of_bounds=True)
            lines, self._header = contents.lines, contents.header
            self._length, self._check = lines.length, lines.check
            self._encoding, self._ends_line = lines.encoding, lines.ends_line
            self.seed = self.seed if contents.seed is None else contents.seed
            if os.fstat(file.fileno()).st_size > self._length:
                file.truncate(self._length)  # a torn record
            lost = {body: header for body, header in self._aside.items() if body not in aside}
            self._aside |= aside
            rows = [row for row in range(journal.n_free, len(journal)) if row not in saved]
            self._append(self._missing(lost, journal, rows), len(journal))
            if is_empty:
                system.sync_folder(self.path)
        except BaseException:
            self._release()
            raise
        return contents

    def _read(self, contents: Contents, journal: Journal) -> tuple[set[int], dict[str, Entry]]:
        """Add the records to the journal. Returns their rows, and the records set aside."""
        xl, xu = np.array([self._ours["xl"], self._ours["xu"]], dtype=float)
        saved, aside, start = set(), {}, len(journal)
        unmatched: dict[bytes, list[int]] = {}  # draws that the journal has already, last first
        for row in reversed(range(start if journal.repeats else 0)):
            unmatched.setdefault(_draw(journal.points([row]), journal.values[row]), []).append(row)
        try:
            for record, entry, header, same_space in contents:
                # Under our own bounds, a point outside them is one that a flow has paid for.
                if record is None or not (
                    same_space or ((xl <= record.x) & (record.x <= xu)).all()
                ):
                    aside[_without_check(entry)] = header
                    continue
                x, values, gradients, extras, error, timing = record
                if unmatched and (rows := unmatched.get(_draw(x, values))):
                    saved.add(rows.pop())
                    continue
                journal.add(Batch(x[None], values[None], [gradients], [extras], [error], [timing]))
                (row,) = [len(journal) - 1] if journal.repeats else journal.find(keys_of(x[None]))
                if row in saved:  # a noisy run's repeat, which a rewritten file must not lose
                    aside[_without_check(entry)] = header
                saved.add(row)
                self.n_earlier = self.n_earlier if same_space else len(journal)
        finally:
            if len(journal) > start:
                journal.from_file += ((start, len(journal)),)
        return saved, aside

    def _missing(self, lost: dict[str, Entry], journal: Journal, rows: list[int]) -> Iterator[str]:
        for body, header in lost.items():
            if header is not self._header:
                self._header = header
                yield _without_check(header)
            yield body
        # A report on the file must follow new limits even if no evaluation does.
        if rows or self._header is None or any(self._header.get(k) != self._ours[k] for k in RULES):
            yield from self._bodies(journal, rows)

    def _bodies(self, journal: Journal, rows: Iterable[int]) -> Iterator[str]:
        """These rows, after a new header if the last one does not describe our problem."""
        if self._header is not self._ours:
            # Version 1 has no options or code, and needs no new header if there are none to check.
            theirs = {"options": None, "code": self._ours["code"], **(self._header or {})}
            self._header = self._ours
            if any(theirs.get(name) != value for name, value in self._ours.items()):
                ours = {k: v for k, v in self._ours.items() if v is not None or k not in RULES}
                yield body_of({"format": FORMAT, "version": VERSION, "seed": self.seed} | ours)
        n_ieq = self._ours["n_ieq_constr"]
        yield from (body_of(record_entry(journal, row, n_ieq, self._lost.add)) for row in rows)

    def _warn_of_lost_outputs(self) -> None:
        """Only after the write, since a warning may have been made an error."""
        for name in sorted(self._lost - self._reported):
            self._reported.add(name)
            warnings.warn(
                f"The journal can't keep the output {name!r}, so a resumed run will lack it. Make "
                "it a number, text or an array of them.",
                stacklevel=1,
            )

    def _append(self, bodies: Iterator[str], n_saved: int) -> None:
        file, self._signature = self._file, None
        assert file is not None
        try:
            if not self._ends_line:
                self._write(file, "\n")
            while some := list(itertools.islice(bodies, LINES_AT_ONCE)):
                text, self._check = text_of(some, self._check)
                self._write(file, text)
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode) and time.monotonic() - self._synced_at > SYNC_SECONDS:
                system.sync(file.fileno())
                self._synced_at = time.monotonic()
        except OSError as error:
            self._release()  # opening it again finds out how much arrived
            cure = "the journal's earlier records are intact, so free some space and run again"
            raise OSError(error.errno, f"{error.strerror}; {cure}", self.path) from None
        self._n_saved = n_saved
        self._signature = _signature(status, self._length)

    def _write(self, file: io.FileIO, text: str) -> None:
        left = memoryview(text.encode(self._encoding))
        self._length, self._ends_line = self._length + len(left), True
        while left:
            left = left[file.write(left) or 0 :]


def _draw(x: np.ndarray, values: np.ndarray) -> bytes:
    """What tells a draw from the others, the same before and after it is written."""
    numbers = np.append(x, values) + 0.0
    return np.where(np.isnan(numbers), np.nan, numbers).tobytes()


def _without_check(entry: Entry) -> str:
    return body_of({name: value for name, value in entry.items() if name != "check"})


def _signature(status: os.stat_result, length: int) -> tuple:
    if not stat.S_ISREG(status.st_mode):
        return ("a device",)
    return status.st_dev, status.st_ino, status.st_mtime_ns, length


def _signature_of(path: str) -> tuple | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return _signature(status, status.st_size)


def _forget_files() -> None:
    """A forked worker must not keep the lock alive after its parent has been killed."""
    for holder in list(_holders.values()):
        holder._release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_files)
