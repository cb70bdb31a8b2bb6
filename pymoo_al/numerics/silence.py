"""Discards the lines that HiGHS prints from C++ whatever its options say."""

import contextlib
import ctypes
import functools
import os
import platform
import sys
import threading
from collections.abc import Iterator

_LOCK = threading.Lock()  # two threads must not restore each other's stream


@contextlib.contextmanager
def c_output_discarded() -> Iterator[None]:
    """Python does not write through C's `stdout`, so swapping that spares other threads' prints."""
    with _LOCK, _stream_swapped() if _c_streams() else _descriptor_swapped():
        yield


def _renew_lock() -> None:
    global _LOCK
    _LOCK = threading.Lock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock does not exist in a child
    os.register_at_fork(after_in_child=_renew_lock)


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    """C's variable `stdout` and a stream to nowhere, where the C library lets it be assigned."""
    if sys.platform != "darwin" and platform.libc_ver()[0] != "glibc":
        return None
    try:
        library = ctypes.CDLL(None)
        name = "__stdoutp" if sys.platform == "darwin" else "stdout"
        variable = ctypes.c_void_p.in_dll(library, name)
    except (OSError, ValueError):
        return None
    library.fopen.restype = ctypes.c_void_p
    nowhere = library.fopen(os.devnull.encode(), b"w")
    return (variable, nowhere) if nowhere else None


@contextlib.contextmanager
def _stream_swapped() -> Iterator[None]:
    streams = _c_streams()
    assert streams is not None
    variable, nowhere = streams
    kept = variable.value
    try:
        variable.value = nowhere
        yield
    finally:
        variable.value = kept


@contextlib.contextmanager
def _descriptor_swapped() -> Iterator[None]:
    """Elsewhere the whole of standard output has to go for the moment."""
    try:
        kept = os.dup(1)
    except OSError:  # there is no standard output
        yield
        return
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    try:
        library.fflush(None)
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        library.fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
