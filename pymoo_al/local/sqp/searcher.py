"""The descents of one run: each is set up from what the earlier ones have learnt."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.multipliers import holds_at
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, LocalSearch, Monitor, Searcher
from pymoo_al.local.sqp.entry_models import EntryModels
from pymoo_al.local.sqp.jacobian import JacobianModel
from pymoo_al.local.sqp.loop import SQP, Parts
from pymoo_al.local.sqp.report import final_report
from pymoo_al.local.sqp.safeguards import default_safeguards
from pymoo_al.local.sqp.skipped import unskip
from pymoo_al.local.sqp.state import State, Status
from pymoo_al.local.sqp.warm_start import WarmStart
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class Constants:
    iterations_base: int = 60
    iterations_per_variable: int = 10  # BFGS needs about n steps to learn a quadratic


SEARCHER = Constants()
ZOOM = 1e-4


class SQPSearcher(Searcher):
    needs_merit = False

    def __init__(
        self, settings: LocalSearch, context: Context, tolerance: float, max_iterations: int | None
    ) -> None:
        super().__init__(settings, context)
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._warm = WarmStart.cold(context)
        self.parts = Parts(default_safeguards(), EntryModels())
        self._held, self._has_gradients = b"", False
        self._best_hessian: Array | None = None

    def search(
        self, x: Array, merit: Merit, radius: float, monitor: Monitor | None = None
    ) -> Search[Found | None]:
        box = UnitBox(self.context, x)
        held = box.movable.tobytes() + np.delete(x, box.movable).tobytes()
        if held != self._held:  # the entry models hold for one value of the discrete variables
            self.parts, self._held = self.parts._replace(entry_models=EntryModels()), held
        parts = self.parts
        jacobians = parts.jacobian_model(parts.entry_models)
        if box.n and self.context.batch_size > 1 and not self._has_gradients:
            unknown = Point(x, np.zeros(self.context.constraints.n_values))
            yield from jacobians.prefetch(self._warm.first_state(box, unknown, 1), box.to_unit(x))
        start = Point(x, (yield x[None])[0])
        if np.isnan(start.values[0]) and box.n:
            start = yield from unskip(box, start)
        if np.isnan(start.values[0]):
            return None
        if not box.n:
            return Found(start)
        self._has_gradients = self.context.gradients(start.x) is not None
        state = self._warm.first_state(box, start, radius)
        # A start near a minimum takes over the best one's curvature.
        B = self._best_hessian if radius < 1 else None
        found, status, B = yield from self._descend(state, parts, jacobians, monitor, B)
        self._warm = self._warm.after(state, status)
        rank = self.context.constraints.rank(found.point.values)
        if not (found.stalled or found.prediction) and rank <= self.context.best_rank:
            self._best_hessian = B
        found = yield from self._zoom_in(found)
        yield from self.document_best()
        return found

    def _descend(
        self,
        state: State,
        parts: Parts,
        jacobians: JacobianModel,
        monitor: Monitor | None,
        B: Array | None = None,
    ) -> Search[tuple[Found, Status, Array]]:
        sqp, n = SQP(state, parts, jacobians, self._tolerance, monitor), state.box.n
        limit = (
            self._max_iterations or SEARCHER.iterations_base + SEARCHER.iterations_per_variable * n
        )
        status = yield from sqp.run(limit, B if B is not None and len(B) == n else None)
        if state.jacobian.verified:
            J = state.box.user_jacobian(state.jacobian.matrix)
            self.context.offer_jacobian(state.iterate.point.x, J)
        return final_report(state, sqp.trials, status), status, sqp.hessian.matrix

    def _zoom_in(self, found: Found) -> Search[Found]:
        """Bounds such as ±1e9 stand for none, and leave steps and tolerances far too coarse."""
        context, space, warm = self.context, self.context.space, self._warm
        reach = space.width
        for _ in range(3):
            x, rank = found.point.x, context.constraints.rank(found.point.values)
            speck = np.abs(x) < ZOOM * reach
            is_coarse = rank[0] > 0 or warm.largest_slope > 1e4 * abs(rank[1])
            if found.prediction or rank > context.best_rank or not (speck.any() and is_coarse):
                break
            reach = np.where(speck, 3 * ZOOM * reach, reach)
            warm = WarmStart(warm.kinked_rows, warm.steep)
            state = warm.first_state(UnitBox(context, x, reach), found.point, 1.0)
            parts = Parts(default_safeguards(), EntryModels())
            closer, status, _ = yield from self._descend(
                state, parts, parts.jacobian_model(parts.entry_models), None
            )
            found, warm = closer._replace(work=found.work + closer.work), warm.after(state, status)
        return found

    def document_best(self) -> Search[None]:
        context, best, noise = self.context, self.context.best, self._warm.noise
        if (
            not best
            or context.best_rank[0] > 0
            or holds_at(context.space, context.jacobian, best.x)
        ):
            return
        box = UnitBox(context, best.x)
        J = yield from jacobian(box, best, np.full(box.n, noise.step) if noise else None)
        context.offer_jacobian(best.x, box.user_jacobian(J))
