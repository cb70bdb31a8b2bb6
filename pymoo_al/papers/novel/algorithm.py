"""`LagrangianFlow`, one local search, and `Novel`, which starts many from a trace."""

import copy
import os
from typing import Any

from pymoo_al.core.checks import check_count, check_number, check_option
from pymoo_al.core.driver import Driver
from pymoo_al.core.search import Context, Search
from pymoo_al.core.space import Space
from pymoo_al.papers.novel.flow import BOUNDS
from pymoo_al.papers.novel.options import FlowSettings
from pymoo_al.papers.novel.paper import search_as_published
from pymoo_al.papers.novel.safeguards import SafeguardedFlow
from pymoo_al.papers.novel.search import search_globally
from pymoo_al.papers.novel.terms import INEQUALITIES


class _FlowDriver(Driver):
    _max_evals = 500_000
    _calls_problem = True

    def __init__(
        self, inequalities: str, bounds: str, weight: float, adapt_weight: bool, **keywords: Any
    ) -> None:
        super().__init__(**keywords)
        self.inequalities = check_option("inequalities", inequalities, tuple(INEQUALITIES))
        self.bounds = check_option("bounds", bounds, tuple(BOUNDS))
        self.weight = check_number("weight", weight)
        self.adapt_weight = check_option("adapt_weight", adapt_weight, (True, False))

    @property
    def _settings(self) -> FlowSettings:
        return FlowSettings(self.inequalities, self.bounds, self.weight, self.adapt_weight)

    def _check(self, space: Space) -> None:
        for label, discrete in zip(space.labels, space.discrete):
            if discrete:
                raise ValueError(
                    f"{type(self).__name__} follows gradients and needs real variables, but "
                    f"{label} is discrete. Use EMAugLag(), which takes every kind."
                )

    def _search(self, context: Context) -> Search[str]:
        if not context.space.width.any():
            context.evaluate(context.space.xl[None])
            return "the bounds leave only one point"
        return (yield from self._follow_flows(context))

    def _follow_flows(self, context: Context) -> Search[str]:
        raise NotImplementedError


class LagrangianFlow(_FlowDriver):
    """A local search: descent in x and ascent in the multipliers, integrated in time.

    The whole flow is one generation. `message` says whether it converged, diverged or oscillates,
    and `trace` has a record for each step, with the time `t`, the weight `w` and the largest
    violation `max_violation` beside the usual entries. It can't run by ask and tell.

    Args:
        x0: The point to start from; a dict for a problem with `vars=`.
        inequalities: "maxq" or "slack", the two ways to turn g <= 0 into an equality.
        bounds: "project" stays in the box, and scales the variables and functions. "constraints"
            is the paper's view: nothing is scaled, and the bounds are further inequalities, so
            the problem is also evaluated outside them.
        weight: The weight w of the objective at the start.
        adapt_weight: Whether to halve the weight when the violation falls too slowly.
        eq_tol: An equality holds when |h| <= eq_tol.
        gradients: Whether to use `dF`, `dG` and `dH` if the problem sets them. Otherwise they come
            from differences, which count as evaluations.
        journal: The path of a file that keeps every evaluation. Running again continues from it.
        on_error: "raise" lets an exception from the problem through, and "skip" takes it as a
            failed point.
        **pymoo_keywords: `termination`, `callback`, `seed` and pymoo's other usual keywords.
    """

    def __init__(
        self,
        x0: Any,
        *,
        inequalities: str = "maxq",
        bounds: str = "project",
        weight: float = 1.0,
        adapt_weight: bool = True,
        eq_tol: float = 1e-4,
        gradients: bool = True,
        journal: str | os.PathLike | None = None,
        on_error: str = "raise",
        **pymoo_keywords: Any,
    ) -> None:
        super().__init__(
            inequalities, bounds, weight, adapt_weight,
            eq_tol=eq_tol, gradients=gradients, journal=journal, on_error=on_error,
            **pymoo_keywords,
        )  # fmt: skip
        if x0 is None:
            raise TypeError("x0 must be the point to start from, not None. Novel() needs no start.")
        self.x0 = copy.deepcopy(x0)

    def _check(self, space: Space) -> None:
        super()._check(space)
        self._start = space.read_start(self.x0)

    def _follow_flows(self, context: Context) -> Search[str]:
        yield from ()  # the run's end is also the end of its one generation
        flow = SafeguardedFlow(context, self._settings, self._start, record_steps=True)
        return f"the flow {flow.run().value}"


class Novel(_FlowDriver):
    """A global search: a trace leads chained flows through the box, and they supply the starts.

    Each start gets a `LagrangianFlow`, which is one generation and one record of `trace`. The run
    ends after `n_stages * n_starts` flows, or by default at 500,000 evaluations. It can't run by
    ask and tell.

    Args:
        n_stages: The number of chained flows. The trace leads the first, and each leads the next.
        n_starts: The number of starts that each stage supplies.
        inequalities: "maxq" or "slack", the two ways to turn g <= 0 into an equality.
        bounds: "project" stays in the box, and scales the variables and functions. With
            "constraints" the local flows are not scaled, and the bounds are
            further inequalities, so the problem is also evaluated outside them.
        weight: The weight w of the objective at the start of each flow.
        adapt_weight: Whether to halve the weight when the violation falls too slowly.
        eq_tol: An equality holds when |h| <= eq_tol.
        gradients: Whether to use `dF`, `dG` and `dH` if the problem sets them. Otherwise they come
            from differences, which count as evaluations.
        journal: The path of a file that keeps every evaluation. Running again continues from it.
        on_error: "raise" lets an exception from the problem through, and "skip" takes it as a
            failed point.
        **pymoo_keywords: `termination`, `callback`, `seed` and pymoo's other usual keywords.
    """

    _loop = staticmethod(search_globally)

    def __init__(
        self,
        n_stages: int = 3,
        n_starts: int = 100,
        *,
        inequalities: str = "maxq",
        bounds: str = "project",
        weight: float = 1.0,
        adapt_weight: bool = True,
        eq_tol: float = 1e-4,
        gradients: bool = True,
        journal: str | os.PathLike | None = None,
        on_error: str = "raise",
        **pymoo_keywords: Any,
    ) -> None:
        super().__init__(
            inequalities, bounds, weight, adapt_weight,
            eq_tol=eq_tol, gradients=gradients, journal=journal, on_error=on_error,
            **pymoo_keywords,
        )  # fmt: skip
        self.n_stages = check_count("n_stages", n_stages)
        self.n_starts = check_count("n_starts", n_starts)

    @classmethod
    def paper(cls, n_stages: int = 3, n_starts: int = 100, **keywords: Any) -> "Novel":
        """Sections 2 to 5 of Wang and Wah: each stage is one trajectory of their equation (13).

        The local searches follow when all stages are done. Nothing is scaled, and the bounds are
        further inequalities, so the problem is also evaluated outside them.

        Args:
            n_stages: The number of trajectories.
            n_starts: The number of starts from each, and its length in units of time.
            **keywords: Those of `Novel`, where `weight` is now 1/10, as in section 3.2.
                `inequalities="slack"` is the paper's other variant.
        """
        algorithm = cls(n_stages, n_starts, **{"bounds": "constraints", "weight": 0.1, **keywords})
        if algorithm.bounds != "constraints":
            raise ValueError(
                "Novel.paper() takes the bounds as constraints, as the paper does. For "
                "bounds='project', use Novel()."
            )
        algorithm._loop = search_as_published
        return algorithm

    def _follow_flows(self, context: Context) -> Search[str]:
        return self._loop(context, self._settings, self.n_stages, self.n_starts)
