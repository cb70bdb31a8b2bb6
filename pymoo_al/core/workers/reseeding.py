"""Gives each noisy draw on a worker random numbers of its own.

Every worker has a copy of the problem's generators, so all of them would draw the same numbers.
"""

import contextlib
import gc
import hashlib
import pickle
import random
from typing import Any

import numpy as np

# A search takes as long as a full collection. The second finds what the first evaluation has made.
N_SEARCHES = 2
_KINDS = (np.random.BitGenerator, np.random.RandomState, random.Random)


class Generators:
    """All those of numpy and `random` in this process: in attributes, closures or any module."""

    def __init__(self) -> None:
        self._found: dict[int, tuple[Any, int]] = {}  # each with a number that tells it apart
        self._n_searches = 0

    def reseed(self, ticket: tuple[int, ...]) -> None:
        if self._n_searches < N_SEARCHES:
            self._search()
        for generator, salt in self._found.values():
            with contextlib.suppress(TypeError, ValueError):  # a subclass with ways of its own
                _seed(generator, np.random.SeedSequence([salt, *ticket]))

    def _search(self) -> None:
        gc.unfreeze()
        everything = gc.get_objects()
        kinds = {kind for kind in set(map(type, everything)) if _is_seedable(kind)}
        found = {id(each): (each, _salt(each)) for each in everything if type(each) in kinds}
        # The global ones start at random in a new process, which the draws must not depend on.
        hidden = np.random.get_bit_generator(), random.random.__self__  # type: ignore[attr-defined]
        found |= {id(each): (each, number) for number, each in enumerate(hidden)}
        self._found, self._n_searches = found | self._found, self._n_searches + 1


def _is_seedable(kind: type) -> bool:
    return issubclass(kind, _KINDS) and not issubclass(kind, random.SystemRandom)


def _salt(generator: Any) -> int:
    """From its first state, so that the problem's own seed still counts."""
    if isinstance(generator, np.random.RandomState):
        return 0
    state = generator.getstate() if isinstance(generator, random.Random) else generator.state
    return int.from_bytes(hashlib.blake2b(pickle.dumps(state), digest_size=16).digest(), "big")


def _seed(generator: Any, seeds: np.random.SeedSequence) -> None:
    if isinstance(generator, random.Random):
        generator.seed(seeds.generate_state(4).tobytes())
    elif isinstance(generator, np.random.RandomState):  # its bit generator is seeded by itself
        generator.set_state({**generator.get_state(legacy=False), "has_gauss": 0})
    else:
        generator.state = type(generator)(seeds).state
