"""Puts a run's search together from the settings of an `AugLag`: a list of strategies."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.inner import structure
from pymoo_al.inner.adapter import Inner
from pymoo_al.inner.covariance import CovarianceSolver
from pymoo_al.inner.guided import GuidedPopulation
from pymoo_al.lagrangians import PHR
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.loop import Loop, Portfolio
from pymoo_al.portfolio.strategy import Strategy
from pymoo_al.portfolio.widening import Widening
from pymoo_al.strategies import kicks
from pymoo_al.strategies.axes import AxisSearch
from pymoo_al.strategies.blocks import BlockKick
from pymoo_al.strategies.flags import FlagSearch
from pymoo_al.strategies.model_search import ModelSearch
from pymoo_al.strategies.noise.strategy import NoisySearch
from pymoo_al.strategies.populations import Population
from pymoo_al.strategies.scan import Scan
from pymoo_al.strategies.starts import Starts, given_starts
from pymoo_al.strategies.sweep import NewPoints
from pymoo_al.strategies.trend import Trend

if TYPE_CHECKING:
    from pymoo_al.auglag.algorithm import AugLag

# Those that join the default local search. Of two that are due, the earlier goes first.
STRATEGIES: list[Callable[[Knowledge], Strategy]] = [
    ModelSearch,
    Starts,
    FlagSearch,
    kicks.Hop,
    kicks.LevelHop,
    kicks.Redraw,
    kicks.Cross,
    Scan,
    BlockKick,
    Trend,
    AxisSearch,
]


def search(settings: "AugLag", context: Context) -> Search[str]:
    x0, is_open = settings._start, context.space.is_open.any()
    is_structured = structure.may_keep_structure(settings.inner)
    context.is_noisy, context.notes = settings.noisy, [structure.NOTE] * is_structured
    context.repair = Inner(settings.inner, settings.problem, context.space).repair(context.rng)
    has_size = settings.batch_size or context.is_asynchronous
    loop = Loop(context, context.batch_size if has_size else None)
    noise = [NoisySearch(context, x0, not is_structured)] if settings.noisy else []

    def in_box(start: Array | None) -> Search[str]:
        """Of `context.space`, as it is now."""
        inner = Inner(settings.inner, settings.problem, context.space)
        context.repair = inner.repair(context.rng)
        if settings._paper_loop:
            parts = context, inner, settings.lagrangian, settings.local_search, start
            return settings._paper_loop(*parts).search()
        knowledge, strategies = _strategies(settings, context, inner, start)
        return loop.search(Portfolio(knowledge, [*noise, *strategies]))

    return Widening(context, x0, in_box).search() if is_open and x0 is not None else in_box(x0)


def _strategies(
    settings: "AugLag", context: Context, inner: Inner, x0: Array | None
) -> tuple[Knowledge, list[Strategy]]:
    space, local_search = context.space, None if inner.keeps_structure else settings.local_search
    searcher = local_search.searcher(context) if local_search else None
    held = space.discrete & (searcher is None or searcher.needs_merit)
    knowledge = Knowledge(context, searcher if ((space.width > 0) & ~held).any() else None)
    is_multistart = knowledge.descents.is_multistart
    is_chosen = not (is_multistart and inner.is_ours_to_size)
    own = GuidedPopulation(
        context,
        lambda restarts, variant: inner.solver(context, restarts, variant),
        settings.lagrangian,
        x0 if is_chosen else None,
        may_sample=not inner.keeps_structure,
    )
    strategies: list[Strategy] = [Population(knowledge, own, is_chosen)]
    if is_multistart:
        knowledge.given = given_starts(context, knowledge.geometry, x0)
        strategies += [NewPoints(knowledge), *(strategy(knowledge) for strategy in STRATEGIES)]
    if not is_chosen and context.repair is None:
        covariance = GuidedPopulation(
            context, lambda restarts, _: CovarianceSolver(context, restarts), PHR()
        )
        strategies.append(Population(knowledge, covariance, is_chosen=False))
    return knowledge, strategies
