"""The loop of `Novel()`: a start from a stage, a local flow from that start, and so on."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from pymoo_al.core.search import Context, Generation, Search
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.papers.novel.flow import FLOW, Flow
from pymoo_al.papers.novel.options import FlowSettings
from pymoo_al.papers.novel.safeguards import SafeguardedFlow
from pymoo_al.papers.novel.stages import starts


def search_globally(
    context: Context, settings: FlowSettings, n_stages: int, n_starts: int
) -> Search[str]:
    box = UnitBox(context, context.space.xl)
    max_steps = FLOW.max_scaled_steps if settings.bounds == "project" else FLOW.max_unscaled_steps
    return run_flows(
        (stage, SafeguardedFlow(context, settings, x0, max_steps))
        for stage, x0 in islice(starts(box, settings, n_stages), n_stages * n_starts)
    )


def run_flows(flows: Iterable[tuple[int, Flow]]) -> Search[str]:
    """One generation and one record for each flow, which comes with the number of its stage."""
    endings: Counter[str] = Counter()
    for stage, flow in flows:
        ending = flow.run().name.lower()
        endings[ending] += 1
        flow.record(flow.end, stage=stage, ending=ending)
        yield Generation(flow.end.x[None], 1 / flow.weight)
    tally = ", ".join(f"{count} {ending}" for ending, count in endings.most_common())
    return f"every start has had its flow ({tally})"
