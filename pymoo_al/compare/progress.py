"""A progress bar. pymoo's runs a thread and hooks stdout, which forked workers would inherit."""

import sys
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import TypeVar

Item = TypeVar("Item")
_WIDTH = 30


def is_watched() -> bool:
    """Whether the output goes to a terminal or a notebook, and not to a log."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def with_bar(runs: Iterable[Item], total: int) -> Iterator[Item]:
    start = time.monotonic()

    def draw(done: int) -> None:
        bar = ("#" * (_WIDTH * done // total)).ljust(_WIDTH, ".")
        elapsed = timedelta(seconds=round(time.monotonic() - start))
        print(f"\r[{bar}] {done}/{total} runs in {elapsed}", end="", file=sys.stderr, flush=True)

    draw(0)
    try:
        for done, run in enumerate(runs, 1):
            draw(done)
            yield run
    finally:
        print(file=sys.stderr)
