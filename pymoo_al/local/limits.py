"""Refuses a problem whose local search can't fit in memory, before any evaluation is spent."""

import contextlib
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from pymoo_al.core.space import Space
from pymoo_al.local.base import LocalSearch
from pymoo_al.local.quasi_newton import QuasiNewton


@dataclass(frozen=True)
class Constants:
    # The arrays of floats that the SQP's first step holds at once. These are the least that any
    # problem needs, so that no run which could fit is refused.
    square_arrays: int = 5  # (n, n): the Hessian, its scaled copies and its factor
    jacobian_arrays: int = 6  # (k, n): the Jacobian, its pattern and the QP's rows
    float_size: int = 8
    unknown_memory: float = 256e9  # bytes, where the system doesn't say: a large workstation's


LIMITS = Constants()
# A container's limits on memory and on swap, in the two versions of Linux's control groups.
_GROUP_LIMITS = (("memory.max", "memory.swap.max"), ("memory/memory.memsw.limit_in_bytes",))


def check_memory(local_search: LocalSearch | None, space: Space, n_constraints: int) -> None:
    """Only `QuasiNewton` keeps matrices. The other local searches keep a few points."""
    if not isinstance(local_search, QuasiNewton):
        return
    c, n = LIMITS, int(((space.width > 0) & ~space.discrete).sum())
    needed = c.float_size * n * (c.square_arrays * n + c.jacobian_arrays * (1 + n_constraints))
    if needed > (memory := machine_memory()):
        raise ValueError(
            f"QuasiNewton needs at least {needed / 1e9:,.1f} GB of memory for {n:,} real variables "
            f"and {n_constraints:,} constraints, and there are {memory / 1e9:,.1f} GB. Use "
            "local_search=HookeJeeves() or local_search=None, which keep no matrices, or fix "
            "variables (xl = xu), or merge constraints into their maximum."
        )


def machine_memory() -> float:
    """The most bytes that this process could ever hold, swap included."""
    swap, limits = 0, []
    with contextlib.suppress(OSError, IndexError):
        swap = 1024 * int(re.findall(r"SwapTotal:\s*(\d+)", Path("/proc/meminfo").read_text())[0])
    if sys.platform == "linux":  # elsewhere swap grows on demand, so the memory is no limit
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") + swap)
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        for first, *of_swap in _GROUP_LIMITS:
            if (memory := _group_limit(first)) is not None:
                more = (_group_limit(name) for name in of_swap)
                limits.append(memory + sum(swap if m is None else min(m, swap) for m in more))
    return min((limit for limit in limits if limit > 0), default=LIMITS.unknown_memory)


def _group_limit(name: str) -> int | None:
    try:
        return int(Path("/sys/fs/cgroup", name).read_text())
    except (OSError, ValueError):  # there is no such group, or it says "max"
        return None
