"""What the strategies of one box share. The history and the traits are in the context."""

from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context
from pymoo_al.local.base import Searcher
from pymoo_al.portfolio.archive import Archive
from pymoo_al.portfolio.descents import Descents, Start
from pymoo_al.portfolio.judge import Judge


class Knowledge:
    def __init__(self, context: Context, searcher: Searcher | None) -> None:
        self.context, self.geometry = context, Geometry(context.space)
        self.archive = Archive(context, self.geometry)
        self.judge = Judge(context, self.archive)
        self.descents = Descents(context, self.geometry, self.archive, self.judge, searcher)
        self.given: list[Start] = []  # the user's starts that no strategy has taken yet
        self.n_idle = 0  # tasks in a row that have asked only for known points
