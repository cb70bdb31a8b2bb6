"""Seeds what a pymoo algorithm draws from `np.random`, without any other thread seeing it.

CMA-ES uses numpy's global functions, some of pymoo's operators call `default_rng()` with no seed,
and a user's own algorithm may do either. A run must still repeat, or it could not be resumed.
"""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

_GLOBAL_STATE = np.random.mtrand._rand
_thread = threading.local()  # `source` is this thread's `PrivateRandomness`, while it is active
_lock = threading.Lock()
_active: list["PrivateRandomness"] = []  # in all threads
_global_state_lock = threading.RLock()


def _redirected(name: str) -> Callable[..., Any]:
    """It looks up its source at each call, so it does no harm if somebody keeps it."""

    def draw(*args: Any, **keywords: Any) -> Any:
        source = getattr(_thread, "source", None)
        if source is None:
            return vars(np.random)[name](*args, **keywords)
        return getattr(source if name == "default_rng" else source.legacy, name)(*args, **keywords)

    return draw


_REDIRECTED = {
    name: _redirected(name)
    for name in np.random.__all__
    if name == "default_rng" or hasattr(_GLOBAL_STATE, name)
}


class _PerThreadModule(ModuleType):
    """The class of `np.random` during a call. The module's own attributes are never replaced."""

    def __getattribute__(self, name: str) -> Any:
        if name in _REDIRECTED and getattr(_thread, "source", None) is not None:
            return _REDIRECTED[name]
        return super().__getattribute__(name)


class PrivateRandomness:
    """Stands in for `np.random` in the calling thread, inside `with active():`."""

    def __init__(self, rng: np.random.Generator, seed: int, algorithm: Any) -> None:
        self.rng, self.legacy = rng, np.random.RandomState(seed)
        self._global_state: Any = np.random.RandomState([seed, 1]).get_state()
        self._bypasses_module = _bypasses_module(algorithm)

    def default_rng(self, seed: Any = None) -> np.random.Generator:
        return self.rng if seed is None else vars(np.random)["default_rng"](seed)

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        needs_state = self._bypasses_module or threading.active_count() == 1
        with self._global_state_swapped() if needs_state else contextlib.nullcontext():
            outer, _thread.source = getattr(_thread, "source", None), self
            with _lock:
                _active.append(self)
                np.random.__class__ = _PerThreadModule
            try:
                yield
            finally:
                _thread.source = outer
                with _lock:
                    _active.remove(self)
                    if not _active:
                        np.random.__class__ = ModuleType

    @contextlib.contextmanager
    def _global_state_swapped(self) -> Iterator[None]:
        """For code that holds the global generator itself, which nothing else can seed."""
        with _global_state_lock:
            outside = _GLOBAL_STATE.get_state(legacy=False)
            if outside["bit_generator"] != "MT19937":  # the user has installed another one
                yield
                return
            _GLOBAL_STATE.set_state(self._global_state)
            try:
                yield
            finally:
                self._global_state = _GLOBAL_STATE.get_state()
                _GLOBAL_STATE.set_state(outside)


def _bypasses_module(part: Any, depth: int = 3) -> bool:
    """Whether the user's code in an algorithm has `from numpy.random import ...` or scipy.stats."""
    for kind in type(part).__mro__:
        if not kind.__module__.startswith(("pymoo", "numpy", "builtins", "abc")):
            names = getattr(sys.modules.get(kind.__module__), "__dict__", {})
            if any(map(_holds_global_state, list(names.values()))):
                return True
    parts = getattr(part, "__dict__", {}).values() if depth else ()
    return any(_bypasses_module(inner, depth - 1) for inner in parts)


def _holds_global_state(value: Any) -> bool:
    origin = value.__name__ if isinstance(value, ModuleType) else type(value).__module__
    if str(origin).startswith("scipy.stats"):
        return True
    return callable(value) and getattr(value, "__self__", None) is _GLOBAL_STATE
