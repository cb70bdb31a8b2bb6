"""Novel's order of work: a start from a stage, a flow from that start, and so on."""

from collections import Counter
from itertools import islice

from pymoo_al.core.search import Context, Generation, Search
from pymoo_al.novel.flow import Flow, FlowSettings
from pymoo_al.novel.stages import starts
from pymoo_al.numerics.scaling import UnitBox

# Steps of LSODA for one flow. The paper's flow keeps to steps of length 1, and needs far more.
MAX_STEPS = {"project": 1500, "constraints": 10_000}


def search_globally(
    context: Context, settings: FlowSettings, n_stages: int, n_starts: int
) -> Search[str]:
    """One generation and one record for each flow."""
    frame = UnitBox(context, context.space.xl)
    endings: Counter[str] = Counter()
    for stage, start in islice(starts(frame, settings, n_stages), n_stages * n_starts):
        flow = Flow(context, settings, start, MAX_STEPS[settings.bounds])
        ending = flow.run().name.lower()
        endings[ending] += 1
        flow.record(flow.end, stage=stage, ending=ending)
        yield Generation(flow.end.x[None], flow.penalty)
    tally = ", ".join(f"{count} {ending}" for ending, count in endings.most_common())
    return f"every start has had its flow ({tally})"
