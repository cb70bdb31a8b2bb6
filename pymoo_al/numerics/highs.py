"""Calls HiGHS through scipy, without the threads, the printing and the deafness to Ctrl-C."""

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from pymoo_al.numerics.silence import c_output_discarded


def run_highs(solver: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """`solver` is scipy's `milp` or `linprog`.

    HiGHS keeps a pool of threads for each thread that calls it, and a forked process waits for ever
    on the pool that it inherits. A new thread has none, whatever the user has solved before, and
    `threads=1` starts none. The caller meanwhile stays in Python, where Ctrl-C reaches it.
    """
    keywords["options"] = {**keywords.get("options", {}), "threads": 1}
    outcome: Future = Future()

    def solve() -> None:
        try:
            outcome.set_result(solver(*arguments, **keywords))
        except BaseException as error:
            outcome.set_exception(error)

    with c_output_discarded(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # scipy passes `threads` on
        (thread := threading.Thread(target=solve, name="pymoo_al HiGHS")).start()
        thread.join()
    return outcome.result()
