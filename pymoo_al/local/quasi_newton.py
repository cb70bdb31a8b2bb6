"""The default local search."""

from dataclasses import dataclass

from pymoo_al.core.checks import check_count, check_number
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import LocalSearch, Searcher
from pymoo_al.local.discrete.searcher import DiscreteSearcher
from pymoo_al.local.sqp.searcher import SQPSearcher


@dataclass(frozen=True)
class QuasiNewton(LocalSearch):
    """Sequential quadratic programming with a BFGS Hessian, also over discrete variables.

    Derivatives come from the problem's `dF, dG, dH`, or from as few differences as it can manage.

    Args:
        tolerance: A search ends when its predicted reduction is less than this share of f's slope
            across the box.
        max_iterations: The most steps of one search. None allows 60 + 10 for each variable.
    """

    tolerance: float = 1e-11
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance, below=1)
        if self.max_iterations is not None:
            check_count("max_iterations", self.max_iterations)

    def search(self, context: Context, start: Point, merit: Merit) -> Search[Point]:
        found = yield from self.searcher(context).search(start.x, merit, 1.0)
        return start if found is None else found.point

    def searcher(self, context: Context) -> Searcher:
        continuous = SQPSearcher(self, context, self.tolerance, self.max_iterations)
        if context.space.discrete.any():
            return DiscreteSearcher(self, context, continuous)
        return continuous
