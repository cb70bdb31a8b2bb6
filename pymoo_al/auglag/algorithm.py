"""`AugLag`: the outer algorithm, put together from an inner one, a Lagrangian and a search."""

import copy
import os
from collections.abc import Mapping
from typing import Any

from pymoo.core.algorithm import Algorithm

from pymoo_al.auglag import preset
from pymoo_al.core.checks import check_count, check_instance, check_number, check_option, name_of
from pymoo_al.core.driver import Driver
from pymoo_al.core.search import Context, Search
from pymoo_al.core.space import Space
from pymoo_al.core.workers.checks import check_no_runner, check_workers
from pymoo_al.inner.adapter import Inner
from pymoo_al.inner.operators import sampling_of
from pymoo_al.inner.structure import may_keep_structure
from pymoo_al.lagrangians import PHR, Lagrangian
from pymoo_al.local import LocalSearch, QuasiNewton
from pymoo_al.local.limits import check_memory


class AugLag(Driver):
    """An augmented Lagrangian around any single-objective pymoo algorithm, with local searches.

    Args:
        inner: The algorithm that searches the box, such as `DE()`. It is copied, not changed.
        lagrangian: What the inner algorithm minimises: `PHR()`, `Hyperbolic()` or `ClosedForm()`.
        local_search: `QuasiNewton()`, `HookeJeeves()` or `RandomLine()`. None leaves all the work
            to the inner algorithm.
        x0: A point to start from; a dict for a problem with `vars=`. With it, bounds may be
            missing or infinite.
        batch_size: The number of points that can be evaluated at once. Each batch is filled up to
            it, and the seed alone fixes the run. None spends the fewest evaluations instead.
        workers: The number of points to evaluate at once, in processes of this machine. A new one
            is handed out as soon as any comes back, so the run depends on their order. By ask and
            tell it starts no process, and is the most points in flight. Not with `batch_size`.
        executor: A `concurrent.futures.Executor` or a Dask `Client`, in place of those processes.
            It needs `workers`. It is never shut down; copies share it, and a pickle leaves it out.
        timeout: The seconds that one evaluation may take. It is then stopped with every process
            that it started, and is a failed point. Evaluations run in processes of this machine,
            also with `batch_size` or alone.
        noisy: Whether the problem gives other values each time. Points are then repeated, `F`,
            `G` and `H` are means with the standard errors `F_se`, `G_se` and `H_se`, and `success`
            means that `X` is feasible with 95 % confidence.
        eq_tol: An equality holds when |h| <= eq_tol.
        gradients: Whether to use `dF`, `dG` and `dH` if the problem sets them.
        journal: The path of a file that keeps every evaluation. Running again continues from it.
        on_error: "raise" lets an exception from the problem through, and "skip" takes it as a
            failed point.
        **pymoo_keywords: `termination`, `callback`, `seed` and pymoo's other usual keywords.
    """

    _shared = ("inner",)
    _strategies = preset.STRATEGIES
    _paper_loop: Any = None  # a published method's, in place of the portfolio

    def __init__(
        self,
        inner: Algorithm,
        *,
        lagrangian: Lagrangian = PHR(),
        local_search: LocalSearch | None = QuasiNewton(),
        x0: Any = None,
        batch_size: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        timeout: float | None = None,
        noisy: bool = False,
        eq_tol: float = 1e-4,
        gradients: bool = True,
        journal: str | os.PathLike | None = None,
        on_error: str = "raise",
        **pymoo_keywords: Any,
    ) -> None:
        super().__init__(
            eq_tol=eq_tol, gradients=gradients, journal=journal, on_error=on_error, **pymoo_keywords
        )
        check_instance("inner", inner, Algorithm, "DE() or another pymoo algorithm")
        if isinstance(inner, Driver):
            raise TypeError(
                f"inner can't be {type(inner).__name__}, which handles constraints itself. "
                "Use it alone, or give AugLag an algorithm such as EM() or DE()."
            )
        if inner.problem is not None:
            raise ValueError("inner has been set up for a problem already. Give a fresh one.")
        check_instance("lagrangian", lagrangian, Lagrangian, "PHR()")
        if local_search is not None:
            check_instance("local_search", local_search, LocalSearch, "QuasiNewton() or None")
        self.inner, self.lagrangian = copy.deepcopy(inner), lagrangian
        self.local_search, self.x0 = local_search, copy.deepcopy(x0, _options_in(x0))
        self.batch_size = None if batch_size is None else check_count("batch_size", batch_size)
        self.workers = None if workers is None else check_count("workers", workers)
        self.timeout = None if timeout is None else check_number("timeout", timeout)
        self.executor = executor
        check_workers(self)
        self.noisy = check_option("noisy", noisy, (True, False))

    def __deepcopy__(self, memo: dict) -> Driver:
        memo.update(_options_in(self.x0))
        return super().__deepcopy__(memo)

    def _check(self, space: Space) -> None:
        if self.x0 is None and space.is_open.any():
            raise ValueError(
                f"{name_of(self.inner)}'s operators make the points, but the problem does not say "
                "what they are. Give it vtype=bool for bits, or xl and xu, with vtype=int for an "
                "order or other whole numbers."
            )
        self._start = None if self.x0 is None else space.read_start(self.x0)

    def _needs_bounds(self) -> bool:
        return self.x0 is None and not may_keep_structure(self.inner)  # see `_check`

    def _sampling(self) -> Any:
        return sampling_of(self.inner)

    def _setup(self, problem: Any, **keywords: Any) -> None:
        check_no_runner(self, problem)
        space = Space(problem, self._needs_bounds())
        box = space if self._start is None else space.around(self._start)
        check_memory(self.local_search, box, problem.n_ieq_constr + problem.n_eq_constr)
        Inner(self.inner, problem, box).check()

    def _search(self, context: Context) -> Search[str]:
        context.batch_size = self.workers or self.batch_size or 1
        context.is_asynchronous = self.workers is not None
        return preset.search(self, context)


def _options_in(x0: Any) -> dict[int, Any]:
    """A memo that keeps them from being copied: two options may differ only by identity."""
    return {id(value): value for value in x0.values()} if isinstance(x0, Mapping) else {}
