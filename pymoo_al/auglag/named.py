"""The named methods, which are compositions of `AugLag`'s parts."""

import functools
import math
from typing import Any

from pymoo_al.auglag.algorithm import AugLag
from pymoo_al.core import checks
from pymoo_al.core.driver import Driver
from pymoo_al.inner.afs import AFS
from pymoo_al.inner.em import EM
from pymoo_al.lagrangians import Hyperbolic
from pymoo_al.local import HookeJeeves
from pymoo_al.papers.em import EMLoop, PublishedPHR
from pymoo_al.papers.fish import FishLoop, PublishedHyperbolic
from pymoo_al.papers.loop import PaperLoop


def _check_keywords(kind: type, keywords: dict[str, Any]) -> None:
    """A named method takes the keywords of `AugLag`, except that its inner algorithm is fixed."""
    if "inner" in keywords:
        raise TypeError(
            f"{kind.__name__} has its own inner algorithm. For another, use AugLag(inner)."
        )
    own = checks.keywords_of(kind, Driver) - {"inner"}
    checks.check_keywords(kind.__name__, keywords, {*own, *checks.PYMOO_KEYWORDS})


class _WithLimits(functools.partial):
    """A paper's loop with its limits. Being a class of ours keeps it out of pickles."""


def _compose(algorithm: Any, inner: Any, loop: type[PaperLoop], **limits: int) -> Any:
    """Give a named method a paper's mechanism, and its loop in place of the portfolio."""
    if algorithm.batch_size is not None:
        raise ValueError("The published methods have no batch_size: set pop_size instead.")
    if algorithm.noisy:
        raise ValueError(
            "The published methods take each value as exact, so they have no noisy=True. "
            f"Use {type(algorithm).__name__}(noisy=True)."
        )
    given = algorithm.inner
    algorithm.inner = inner(given.pop_size, sampling=given.sampling, repair=given.repair)
    limits = {name: checks.check_count(name, limit) for name, limit in limits.items()}
    algorithm._paper_loop = _WithLimits(loop, **limits)
    algorithm._max_evals = math.inf  # the loop has limits of its own
    return algorithm


class EMAugLag(AugLag):
    """The default method: `EM` under `PHR`, with `QuasiNewton` local searches.

    Args:
        pop_size: The size of EM's population. None starts with local searches, and then uses a
            population that grows at each restart.
        sampling: The first population: a pymoo sampling, an array of points or a `Population`.
            Points that are already evaluated cost nothing.
        repair: A pymoo repair, applied to every point before it is evaluated.
        **keywords: Those of `AugLag`.
    """

    def __init__(
        self,
        pop_size: int | None = None,
        *,
        sampling: Any = None,
        repair: Any = None,
        **keywords: Any,
    ) -> None:
        _check_keywords(type(self), keywords)
        super().__init__(EM(pop_size, sampling=sampling, repair=repair), **keywords)

    @classmethod
    def paper(
        cls,
        pop_size: int | None = None,
        *,
        max_outer: int = 50,
        max_inner: int = 30,
        **keywords: Any,
    ) -> "EMAugLag":
        """Algorithms 2.1 and 3.1 of Rocha and Fernandes, with their settings and `HookeJeeves`.

        Args:
            pop_size: The size of the population. None is the paper's min(200, 10 n).
            max_outer: The most updates of the multipliers.
            max_inner: The most generations between two updates.
            **keywords: Those of `AugLag`. `local_search=RandomLine()` is the paper's other variant.
        """
        published = {"lagrangian": PublishedPHR(), "local_search": HookeJeeves()}
        algorithm = cls(pop_size, **{**published, **keywords})
        return _compose(algorithm, EM.paper, EMLoop, max_outer=max_outer, max_inner=max_inner)


class AFSAugLag(AugLag):
    """The fish swarm `AFS` under `Hyperbolic`, with `QuasiNewton` local searches.

    Args:
        pop_size: The number of fish. None starts with local searches, and then uses a school that
            grows at each restart.
        sampling: The first population: a pymoo sampling, an array of points or a `Population`.
            Points that are already evaluated cost nothing.
        repair: A pymoo repair, applied to every point before it is evaluated.
        **keywords: Those of `AugLag`.
    """

    def __init__(
        self,
        pop_size: int | None = None,
        *,
        sampling: Any = None,
        repair: Any = None,
        **keywords: Any,
    ) -> None:
        _check_keywords(type(self), keywords)
        inner = AFS(pop_size, sampling=sampling, repair=repair)
        super().__init__(inner, **{"lagrangian": Hyperbolic(), **keywords})

    @classmethod
    def paper(
        cls, pop_size: int = 50, *, max_outer: int = 30, max_inner: int = 20, **keywords: Any
    ) -> "AFSAugLag":
        """Algorithms 1 and 2 of Rocha, Costa and Fernandes, with no local search.

        Args:
            pop_size: The number of fish.
            max_outer: The most updates of the multipliers. The paper gives no limit.
            max_inner: The most generations between two updates.
            **keywords: Those of `AugLag`.
        """
        published = {"lagrangian": PublishedHyperbolic(), "local_search": None}
        algorithm = cls(pop_size, **{**published, **keywords})
        return _compose(algorithm, AFS.paper, FishLoop, max_outer=max_outer, max_inner=max_inner)
