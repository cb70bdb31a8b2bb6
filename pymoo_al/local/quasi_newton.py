"""The default local search."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_count, check_number
from pymoo_al.core.multipliers import holds_at
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, LocalSearch, Searcher
from pymoo_al.local.sqp.cutoff import Cutoff
from pymoo_al.local.sqp.entry_models import EntryModels
from pymoo_al.local.sqp.jacobian import DifferenceJacobian
from pymoo_al.local.sqp.loop import SQP, Parts
from pymoo_al.local.sqp.rivals import Rivals
from pymoo_al.local.sqp.safeguards.hidden import HiddenConstraintSafeguard
from pymoo_al.local.sqp.safeguards.kinks import KinkSafeguard
from pymoo_al.local.sqp.safeguards.noise import NoiseSafeguard
from pymoo_al.local.sqp.state import State, Status
from pymoo_al.local.sqp.warm_start import WarmStart
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.scaling import UnitBox

ZOOM = 1e-4  # a variable smaller than this share of its box gets a box of its own size
MOST_ZOOMS = 3


@dataclass(frozen=True)
class QuasiNewton(LocalSearch):
    """Stabilised SQP: steps on its own model of the PHR Lagrangian, with BFGS curvature.

    Derivatives come from the problem's `dF, dG, dH`, or from as few differences as it can manage.

    Args:
        tolerance: A search ends when the model promises less than this share of f's slope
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

    def searcher(self, context: Context) -> "Descents":
        return Descents(self, context)


def _safeguards() -> tuple:
    return NoiseSafeguard(), HiddenConstraintSafeguard(), KinkSafeguard()


class Descents(Searcher):
    needs_merit = False
    settings: QuasiNewton

    def __init__(self, settings: QuasiNewton, context: Context) -> None:
        super().__init__(settings, context)
        self._warm = WarmStart.cold(context.space.n_var)
        self._parts, self._rivals = Parts(_safeguards(), EntryModels()), Rivals()
        self._held, self._given, self._hessian = b"", False, None

    def search(self, x: Array, merit: Merit, reach: float) -> Search[Found | None]:
        box = UnitBox(self.context, x)
        held = box.movable.tobytes() + np.delete(x, box.movable).tobytes()
        if held != self._held:
            self._parts = self._parts._replace(entry_models=EntryModels())
            self._held, self._rivals, self._hessian = held, Rivals(), None
        unknown = Point(x, np.zeros(self.context.constraints.n_values))
        jacobians = DifferenceJacobian(self._parts.entry_models)
        if box.n and not self._given:
            yield from jacobians.prefetch(self._warm.first_state(box, unknown, 1), box.to_unit(x))
        start = Point(x, (yield x[None])[0])
        if np.isnan(start.values[0]):
            return None
        if not box.n:
            return Found(start)
        self._given = self.context.gradients(x) is not None
        state = self._warm.first_state(box, start, reach)
        parts = self._parts._replace(jacobian_model=lambda _: jacobians)
        found = yield from self._descend(state, parts, self._rivals)
        self._warm = self._warm.after(state)
        found = yield from self._zoom_in(found)
        yield from self.document_best()
        return found

    def _descend(self, state: State, parts: Parts, rivals: Rivals) -> Search[Found]:
        cutoff, context = Cutoff(rivals, state.noise), self.context
        sqp = SQP(state, parts, cutoff, self.settings.tolerance)
        limit = self.settings.max_iterations or 60 + 10 * state.box.n
        status = yield from sqp.run(limit, self._hessian if state.radius < 1 else None)
        cutoff.sync(state)
        point, end = state.iterate.point, cutoff.forecast
        if state.jacobian.verified:
            context.offer_jacobian(point.x, state.box.user_jacobian(state.jacobian.matrix))
        report = context.constraints.signed(state.multipliers), 1e10, 2.0 * state.n_iterations
        violation, f = (0.0, end.f - end.f_error) if end else sqp.trials.best_rank
        if cutoff.on_probation and (violation, f - cutoff.tie(state)) <= context.best_rank:
            rivals.misjudged()
        if end:
            return Found(point, False, *report, end)
        slack = 1e-8 * state.f_scale + 3 * state.f_noise
        landed = status is Status.CONVERGED and violation == 0 and f <= point.values[0] + slack
        rivals.n_ends += 1
        if landed:
            rivals.add(state.iterate.u, f)
            if sqp.trials.best_rank <= context.best_rank and rivals is self._rivals:
                self._hessian = sqp.hessian.matrix
        return Found(sqp.trials.best, not landed, *report)

    def _zoom_in(self, found: Found) -> Search[Found]:
        """Bounds such as ±1e9 stand for none, and leave steps and tolerances far too coarse."""
        context, space, warm = self.context, self.context.space, self._warm
        reach = space.width
        for _ in range(MOST_ZOOMS):
            x, rank = found.point.x, context.constraints.rank(found.point.values)
            speck = np.abs(x) < ZOOM * reach
            is_coarse = rank[0] > 0 or warm.largest_slope > 1e4 * abs(rank[1])
            if found.forecast or rank > context.best_rank or not (speck.any() and is_coarse):
                break
            reach = np.where(speck, 3 * ZOOM * reach, reach)
            warm = WarmStart(warm.kinked_rows, warm.steep)
            state = warm.first_state(UnitBox(context, x, reach), found.point, 1.0)
            closer = yield from self._descend(state, Parts(_safeguards(), EntryModels()), Rivals())
            found, warm = closer._replace(work=found.work + closer.work), warm.after(state)
        return found

    def document_best(self) -> Search[None]:
        context, best, noise = self.context, self.context.best, self._warm.noise
        if (
            best
            and context.best_rank[0] == 0
            and not holds_at(context.space, context.jacobian, best.x)
        ):
            box = UnitBox(context, best.x)
            J = yield from jacobian(box, best, np.full(box.n, noise.step) if noise else None)
            context.offer_jacobian(best.x, box.user_jacobian(J))
