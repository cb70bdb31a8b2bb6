"""The named methods, which are compositions of `AugLag`'s parts."""

from typing import Any

from pymoo_al.auglag.algorithm import AugLag
from pymoo_al.auglag.published import PublishedLoop
from pymoo_al.core import checks
from pymoo_al.core.driver import Driver
from pymoo_al.inner.afs import AFS
from pymoo_al.inner.em import EM, PublishedEM
from pymoo_al.lagrangians import Hyperbolic, PublishedPHR
from pymoo_al.local import HookeJeeves


def _check_keywords(kind: type, keywords: dict[str, Any]) -> None:
    """A named method takes the keywords of `AugLag`, except that its inner algorithm is fixed."""
    if "inner" in keywords:
        raise TypeError(
            f"{kind.__name__} has its own inner algorithm. For another, use AugLag(inner)."
        )
    own = checks.keywords_of(kind, Driver) - {"inner"}
    checks.check_keywords(kind.__name__, keywords, {*own, *checks.PYMOO_KEYWORDS})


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
        algorithm = cls(**{"lagrangian": PublishedPHR(), "local_search": HookeJeeves(), **keywords})
        algorithm.inner = PublishedEM(
            pop_size, sampling=keywords.get("sampling"), repair=keywords.get("repair")
        )
        return algorithm._as_published(PublishedLoop(max_outer, max_inner))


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
            max_inner: The generations between two updates.
            **keywords: Those of `AugLag`.
        """
        published = {
            "lagrangian": Hyperbolic(growth=2.0, shrink=0.5, band=1e-5),
            "local_search": None,
        }
        algorithm = cls(pop_size, **{**published, **keywords})
        return algorithm._as_published(PublishedLoop(max_outer, max_inner, focus=0.5))
