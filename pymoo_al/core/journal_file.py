"""Keeps a journal on disk: locked against a second run, and whole after a crash at any moment."""

import contextlib
import gc
import io
import os
import sys
import time
import uuid
import warnings
import weakref
from typing import Any

from pymoo_al.core import journal_format
from pymoo_al.core.journal import Journal, keys_of

SYNC_SECONDS = 1.0  # a write outlives the process at once, and a power cut once it is synced

# The object that holds the file for each run. A copy of the run takes the file over from it.
_holders: "weakref.WeakValueDictionary[str, JournalFile]" = weakref.WeakValueDictionary()


class JournalFile:
    """Opened on demand. A copy starts closed, and so leaves the file alone until it is used."""

    def __init__(self, path: str | os.PathLike, shape: dict[str, Any], seed: int) -> None:
        self.path, self.shape = os.path.abspath(os.path.expanduser(os.fsdecode(path))), shape
        self.seed = seed  # for a new file; an old one replaces it by its own
        self._run = uuid.uuid4().hex
        self._file: io.FileIO | None = None
        self._length = self._check = self._n_saved = 0
        self._synced_at = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_file": None}

    def __del__(self) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def open(self, journal: Journal) -> None:
        """Lock the file, and leave it and the journal each with the other's records."""
        if self.is_open:
            return
        if self._run in _holders:
            _holders[self._run].close()
        if any(holder.is_open and holder.path == self.path for holder in _holders.values()):
            gc.collect()  # a run that was dropped halfway keeps its lock until it is collected
        try:
            self._file = file = io.FileIO(self.path, "a+")
        except OSError as error:
            cure = "journal= needs the path of a writable file in a folder that exists"
            raise type(error)(error.errno, f"{error.strerror}; {cure}", self.path) from None
        try:
            _lock(file, self.path)
            _holders[self._run] = self
            self._merge(file, journal)
        except BaseException:
            self.close()
            raise

    def _merge(self, file: io.FileIO, journal: Journal) -> None:
        file.seek(0)
        # A device such as /dev/full has no end to read to.
        data = file.readall() if os.fstat(file.fileno()).st_size else b""
        contents = journal_format.parse(data, self.shape, self.path)
        self._length, self._check = contents.length, contents.check
        if contents.seed is None:
            self._write(*journal_format.header_line(self.shape, self.seed), n_saved=0)
        else:
            self.seed = contents.seed
        journal.add(contents.batch)
        saved = set(journal.find(keys_of(contents.batch.X[: contents.n_whole])))
        self._append(journal, [row for row in range(len(journal)) if row not in saved])

    def save(self, journal: Journal) -> None:
        """Append what the journal has gained."""
        self.open(journal)
        self._append(journal, list(range(self._n_saved, len(journal))))

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None and not file.closed:
            with file, contextlib.suppress(OSError):
                os.fsync(file.fileno())

    def _append(self, journal: Journal, rows: list[int]) -> None:
        lines, check, n_ieq = [], self._check, self.shape["n_ieq_constr"]
        for row in rows:
            line, check = journal_format.record_line(journal, row, n_ieq, check)
            lines.append(line)
        if lines:
            self._write(b"".join(lines), check, len(journal))
        self._n_saved = len(journal)

    def _write(self, data: bytes, check: int, n_saved: int) -> None:
        file, left = self._file, memoryview(data)
        assert file is not None
        try:
            if os.fstat(file.fileno()).st_size > self._length:
                file.truncate(self._length)  # a torn record
            while left:
                left = left[file.write(left) or 0 :]
            if time.monotonic() - self._synced_at > SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced_at = time.monotonic()
        except OSError as error:
            self.close()  # opening it again finds out how much arrived
            cure = "the journal's earlier records are intact, so free some space and run again"
            raise OSError(error.errno, f"{error.strerror}; {cure}", self.path) from None
        # All at once: after a Ctrl-C above, the next write replaces this one.
        self._length, self._check, self._n_saved = self._length + len(data), check, n_saved


def _lock(file: io.FileIO, path: str) -> None:
    """The system drops this lock with the process, so a killed run leaves none behind."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise RuntimeError(
            f"The journal {path} is in use by another run. Let that run end, or give journal= "
            "another path."
        ) from None
    except OSError as error:  # some cluster file systems have no locks
        warnings.warn(f"{path} can't be locked against a second run: {error}", stacklevel=1)


def _forget_files() -> None:
    """A forked worker must not keep the lock alive after its parent has been killed."""
    for holder in list(_holders.values()):
        holder.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_files)
