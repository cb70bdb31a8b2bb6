"""The default stop: whether more search is likely to pay."""

from collections.abc import Sequence

from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy

# However quiet it is, a run goes on for this multiple of the evaluations up to its last gain,
PATIENCE = 1.5
LEAST_PATIENCE = 500  # and this many more
# Costly descents can't be so many that a new basin is unlikely. It is then enough that
DESCENTS_PER_BASIN = 3  # they mostly end in known basins,
RETURNS = 2  # or that so many fresh starts reach the best value again,
QUIET_DESCENTS = 5  # and that so many of them find nothing better,
QUIET_PER_BASIN = 500  # nor so many evaluations, counted for five to nine basins


def settled(knowledge: Knowledge, strategies: Sequence[Strategy]) -> float:
    """1 once the descents only repeat known basins, or all strategies with a say are exhausted."""
    claimants = [strategy for strategy in strategies if strategy.claim()]
    says = [say for s in claimants or strategies if (say := s.exhaustion()) is not None]
    exhaustion = min(says, default=0.0)
    if claimants:
        return exhaustion
    judge, repetition = knowledge.judge, knowledge.archive.repetition
    if not judge.is_confirmed:  # the descents may all be stuck, so another search must agree
        repetition = min(repetition, DESCENTS_PER_BASIN * max(says, default=0.0))
    waited = knowledge.context.spent / (PATIENCE * judge.gained_at + LEAST_PATIENCE)
    return min(max(exhaustion, repetition, _agreement(knowledge)), waited)


def _agreement(knowledge: Knowledge) -> float:
    context, archive = knowledge.context, knowledge.archive
    if context.best_rank[0] > 0 or not knowledge.descents.is_multistart:
        return 0.0
    n_basins, quiet = len(archive.basins), context.spent - knowledge.judge.gained_at
    by_basins = archive.n_descents / (1 + DESCENTS_PER_BASIN * (n_basins + 1))
    return min(
        max(by_basins, archive.n_returns / RETURNS),
        archive.n_quiet / QUIET_DESCENTS,
        quiet / (QUIET_PER_BASIN * min(5 + n_basins, 9)),
    )
