"""Puts a run's search together from the settings of an `AugLag`."""

from typing import TYPE_CHECKING

from pymoo_al.auglag.widening import Widening
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Search
from pymoo_al.inner.adapter import Inner
from pymoo_al.noisy.search import NoisySearch

if TYPE_CHECKING:
    from pymoo_al.auglag.algorithm import AugLag


def search(settings: "AugLag", context: Context) -> Search[str]:
    def prepare(context: Context) -> Inner:
        inner = Inner(settings.inner, settings.problem, context.space)
        context.repair = inner.repair(context.rng)
        return inner

    def in_box(context: Context, start: Array | None) -> Search[str]:
        inner = prepare(context)
        local_search = None if inner.keeps_structure else settings.local_search
        return settings._scheduler(
            context, inner, settings.lagrangian, local_search, start
        ).search()

    def exact(context: Context) -> Search[str]:
        context.batch_size = batch_size
        if settings._start is None or not context.space.is_open.any():
            return in_box(context, settings._start)
        return Widening(context, settings._start, lambda x: in_box(context, x)).search()

    batch_size = context.batch_size
    if not settings.noisy:
        return exact(context)
    prepare(context)
    return NoisySearch(context, settings._start, exact).search()
