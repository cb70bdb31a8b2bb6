"""What the strategies of one box share. The history and the traits are in the context."""

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context
from pymoo_al.inner.adapter import Inner
from pymoo_al.lagrangians import Lagrangian
from pymoo_al.local.base import LocalSearch
from pymoo_al.portfolio.archive import Archive
from pymoo_al.portfolio.descents import Descents, Start
from pymoo_al.portfolio.judge import Judge


class Knowledge:
    def __init__(
        self,
        context: Context,
        inner: Inner,
        lagrangian: Lagrangian,
        local_search: LocalSearch | None,
        x0: Array | None,
    ) -> None:
        self.context, self.inner, self.lagrangian, self.x0 = context, inner, lagrangian, x0
        self.geometry = Geometry(context.space)
        searcher = local_search.searcher(context) if local_search else None
        if (
            searcher
            and not (self.geometry.is_real if searcher.needs_merit else self.geometry.is_free).any()
        ):
            searcher = None  # it could move no variable
        self.archive = Archive(context, self.geometry)
        self.judge = Judge(context, self.archive)
        self.descents = Descents(context, self.geometry, self.archive, self.judge, searcher)
        self.given: list[Start] = []  # the user's starts that no strategy has taken yet
        self.n_idle = 0  # tasks in a row that have asked only for known points
