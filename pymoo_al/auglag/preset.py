"""Puts a run's search together from the settings of an `AugLag`: a list of strategies."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.inner import structure
from pymoo_al.inner.adapter import Inner
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.loop import Loop, Portfolio
from pymoo_al.portfolio.strategy import Strategy
from pymoo_al.portfolio.widening import Widening
from pymoo_al.strategies.axes import AxisSearch
from pymoo_al.strategies.blocks import BlockKick
from pymoo_al.strategies.flags import FlagSearch
from pymoo_al.strategies.kicks import Cross, Hop, LevelHop, Redraw
from pymoo_al.strategies.model_search import ModelSearch
from pymoo_al.strategies.noise.strategy import NoisySearch
from pymoo_al.strategies.populations import Covariance, InnerPopulation
from pymoo_al.strategies.scan import Scan
from pymoo_al.strategies.starts import Starts, given_starts
from pymoo_al.strategies.sweep import NewPoints
from pymoo_al.strategies.trend import Trend

if TYPE_CHECKING:
    from pymoo_al.auglag.algorithm import AugLag

# With the default local search; with any other, only the first. Of two that are due, the earlier
# goes first.
STRATEGIES: Sequence[Callable[[Knowledge], Strategy]] = (
    InnerPopulation,
    NewPoints,
    ModelSearch,
    Starts,
    FlagSearch,
    Hop,
    LevelHop,
    Redraw,
    Cross,
    Scan,
    BlockKick,
    Trend,
    AxisSearch,
    Covariance,
)


def search(settings: "AugLag", context: Context) -> Search[str]:
    x0, is_open = settings._start, context.space.is_open.any()
    is_structured = structure.may_keep_structure(settings.inner)
    local_search = None if is_structured else settings.local_search
    context.is_noisy, context.notes = settings.noisy, [structure.NOTE] * is_structured
    context.repair = Inner(settings.inner, settings.problem, context.space).repair(context.rng)
    has_size = settings.batch_size or context.is_asynchronous
    loop = Loop(context, context.batch_size if has_size else None)
    noise = [NoisySearch(context, x0, not is_structured)] if settings.noisy else []

    def in_box(start: Array | None) -> Search[str]:
        """Of `context.space`, as it is now."""
        inner = Inner(settings.inner, settings.problem, context.space)
        context.repair = inner.repair(context.rng)
        parts = context, inner, settings.lagrangian, local_search, start
        if settings._paper_loop:
            return settings._paper_loop(*parts).search()
        knowledge, kinds = Knowledge(*parts), STRATEGIES[:1]
        if knowledge.descents.is_multistart:
            knowledge.given = given_starts(context, knowledge.geometry, start)
            kinds = settings._strategies
        return loop.search(Portfolio(knowledge, [*noise, *(kind(knowledge) for kind in kinds)]))

    return Widening(context, x0, in_box).search() if is_open and x0 is not None else in_box(x0)
