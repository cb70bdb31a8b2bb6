"""Locking and syncing a file, on each operating system."""

import contextlib
import io
import os
import sys
import warnings

# A lock on Windows keeps readers out of the bytes that it covers, so it lies beyond any file's end.
LOCKED_BYTE = 2**40


def lock(file: io.FileIO, path: str) -> None:
    """The system drops this lock with the process, so a killed run leaves none behind."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(LOCKED_BYTE)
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


def sync(descriptor: int) -> None:
    """On macOS, fsync alone leaves the data in the drive's cache."""
    if sys.platform != "win32":
        import fcntl

        if (full := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
            with contextlib.suppress(OSError):  # not every file system has it
                fcntl.fcntl(descriptor, full)
                return
    os.fsync(descriptor)


def sync_folder(path: str) -> None:
    """A new file's name outlives a power cut only once its folder is synced."""
    with contextlib.suppress(OSError):  # Windows can't open a folder, and has no need to
        descriptor = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
