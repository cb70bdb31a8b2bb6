"""Ends a worker with every process that it started, even after the run itself has been killed.

For that case this file also runs as a program of its own, so it imports nothing from the package.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
import weakref

import psutil

# How long to wait for killed processes to go. One that is stuck in a driver may never do so.
PATIENCE_SECONDS = 5.0
PAUSE_SECONDS = 0.002
MARK = "PYMOO_AL_WORKER_"  # the start of the name of a worker's own environment variable

_reapers: "weakref.WeakSet[Reaper]" = weakref.WeakSet()


def mark_descendants(mark: str) -> None:
    """In a worker. Its children may leave its session and lose their parent, but keep the mark."""
    if hasattr(os, "setsid"):
        os.setsid()  # which also leaves Ctrl-C to the run
    os.environ[mark] = "1"


def kill_families(marks: dict[int, str], born: float) -> None:
    """Kill these workers, given by process id, and their descendants: none is older than `born`."""
    give_up = time.monotonic() + PATIENCE_SECONDS
    while (family := _families(marks, born)) and time.monotonic() < give_up:
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(PAUSE_SECONDS)


def _families(marks: dict[int, str], born: float) -> list[psutil.Process]:
    found, children = {}, dict[int, list[psutil.Process]]()
    for pid in psutil.pids() if marks else ():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                continue
            children.setdefault(process.ppid(), []).append(process)
            session = os.getsid(pid) if hasattr(os, "getsid") else pid
            if {pid, session} & marks.keys() or (
                process.create_time() >= born and process.environ().keys() & set(marks.values())
            ):
                found[pid] = process
    family = list(found.values())
    for process in family:  # which grows as it is walked
        family += [child for child in children.pop(process.pid, ()) if child.pid not in found]
    return family


class Reaper:
    """A process that kills the workers it was told of, once our end of its pipe closes."""

    def __init__(self) -> None:
        # Without a mark, it outlives a worker whose own pool it guards.
        environment = {k: v for k, v in os.environ.items() if not k.startswith(MARK)}
        environment["PYTHONPATH"] = os.path.dirname(os.path.dirname(psutil.__file__))
        self._process = subprocess.Popen(
            [sys.executable, "-S", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            env=environment,
            start_new_session=True,  # so that it outlives a signal to the run's process group
        )
        assert self._process.stdin is not None
        self.pipe = self._process.stdin
        self.born = psutil.Process(self._process.pid).create_time()  # before any of the workers
        _reapers.add(self)

    def watch(self, pid: int, mark: str) -> None:
        self._send(f"{pid} {mark}\n")

    def forget(self, pid: int) -> None:
        self._send(f"{pid}\n")

    def _send(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # the run can go on without it
            self.pipe.write(line.encode())

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self.pipe.close()


def _close_pipes() -> None:
    """A forked process must not keep a pipe open for a run that has died."""
    for reaper in list(_reapers):
        reaper.pipe.close()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no sessions to shield it
    marks: dict[int, str] = {}
    for line in sys.stdin:
        pid, *mark = line.split()
        if mark:
            marks[int(pid)] = mark[0]
        else:
            marks.pop(int(pid), None)
    kill_families(marks, psutil.Process().create_time())


if __name__ == "__main__":
    _serve()
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_pipes)
