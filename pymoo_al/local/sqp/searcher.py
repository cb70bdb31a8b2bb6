"""The descents of one run: each is set up from what the earlier ones have learnt."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.multipliers import holds_at
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, LocalSearch, Monitor, Searcher
from pymoo_al.local.sqp.jacobian import JacobianModel
from pymoo_al.local.sqp.loop import SQP, Parts
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.report import final_report
from pymoo_al.local.sqp.rescaling import Descent, Rescaling, Watch
from pymoo_al.local.sqp.safeguards import default_safeguards
from pymoo_al.local.sqp.skipped import may_unskip, unskip
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.warm_start import WarmStart
from pymoo_al.numerics.block_pivoting import solver_by_size
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class Constants:
    iterations_base: int = 60
    iterations_per_variable: int = 10  # BFGS needs about n steps to learn a quadratic


SEARCHER = Constants()


class SQPSearcher(Searcher):
    needs_merit = False

    def __init__(
        self, settings: LocalSearch, context: Context, tolerance: float, max_iterations: int | None
    ) -> None:
        super().__init__(settings, context)
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._warm = WarmStart.cold(context)
        self.parts = Parts(default_safeguards(), JacobianPattern(), qp_solver=solver_by_size)
        self._held, self._has_gradients = b"", False
        self._best_hessian: Array | None = None
        self._rescaling = Rescaling(context, self._descend_afresh)

    def search(
        self, x: Array, merit: Merit, radius: float, monitor: Monitor | None = None
    ) -> Search[Found | None]:
        rescaling, half_width = self._rescaling, self._rescaling.half_width
        if half_width is None or (scaled := rescaling.scaled_start(x)) is None:
            descent = yield from self._descend_in_bounds(x, radius, monitor)
        elif np.isnan((values := (yield scaled[None])[0])[0]):
            return None
        else:
            descent = yield from rescaling.descend(Point(scaled, values), half_width, monitor)
        if not isinstance(descent, Descent):
            return descent
        found = yield from rescaling.after(descent, monitor)
        yield from self.document_best()
        return found

    def _descend_in_bounds(
        self, x: Array, radius: float, monitor: Monitor | None
    ) -> Search[Descent | Found | None]:
        """Only a `Found` if no variable can move, and None if x fails."""
        box = UnitBox(self.context, x)
        held = box.movable.tobytes() + np.delete(x, box.movable).tobytes()
        if held != self._held:  # the pattern holds for one value of the discrete variables
            self.parts, self._held = self.parts._replace(pattern=JacobianPattern()), held
        parts = self.parts
        jacobians = parts.jacobian_model(parts.pattern)
        if box.n and self.context.batch_size > 1 and not self._has_gradients:
            unknown = Point(x, np.zeros(self.context.constraints.n_values))
            yield from jacobians.prefetch(self._warm.first_state(box, unknown, 1), box.to_unit(x))
        start = Point(x, (yield x[None])[0])
        if np.isnan(start.values[0]) and box.n and may_unskip(self.context, x):
            start = yield from unskip(box, start)
        if np.isnan(start.values[0]):
            return None
        if not box.n:
            return Found(start)
        self._has_gradients = self.context.gradients(start.x) is not None
        state = self._warm.first_state(box, start, radius)
        # A start near a minimum takes over the best one's curvature.
        B = self._best_hessian if radius < 1 else None
        if (modelled := self.context.curvature) and np.array_equal(modelled[0], x):
            B = modelled[1][np.ix_(box.movable, box.movable)] * np.outer(box.width, box.width)
        descent = yield from self._descend(
            state, parts, jacobians, monitor, self._rescaling.watch(), B
        )
        found, self._warm = descent.found, self._warm.after(state, descent.status)
        rank = self.context.constraints.rank(found.point.values)
        if not (found.stalled or found.prediction) and rank <= self.context.best_rank:
            self._best_hessian = descent.hessian
        return descent

    def _descend_afresh(
        self, state: State, monitor: Monitor | None, watch: Watch, B: Array | None
    ) -> Search[Descent]:
        parts = self.parts._replace(safeguards=default_safeguards(), pattern=JacobianPattern())
        return self._descend(state, parts, parts.jacobian_model(parts.pattern), monitor, watch, B)

    def _descend(
        self,
        state: State,
        parts: Parts,
        jacobians: JacobianModel,
        monitor: Monitor | None,
        watch: Watch | None,
        B: Array | None,
    ) -> Search[Descent]:
        is_interrupted = False

        def should_stop(so_far: Found) -> bool:
            nonlocal is_interrupted
            if monitor and monitor(so_far):
                return True
            is_interrupted = bool(watch and watch(state, sqp.hessian.matrix))
            return is_interrupted

        sqp: SQP = SQP(state, parts, jacobians, self._tolerance, should_stop)
        n = state.box.n
        limit = (
            self._max_iterations or SEARCHER.iterations_base + SEARCHER.iterations_per_variable * n
        )
        status = yield from sqp.run(limit, B if B is not None and len(B) == n else None)
        if state.jacobian.verified:
            self._offer(state.box, state.iterate.point.x, state.jacobian.matrix)
        found = final_report(state, sqp.trials, status)
        if is_interrupted:
            found = found._replace(point=sqp.trials.best, stalled=True, prediction=None)
        return Descent(found, status, state, sqp.hessian.matrix, is_interrupted)

    def document_best(self) -> Search[None]:
        context, best, noise = self.context, self.context.best, self._warm.noise
        if (
            not best
            or context.best_rank[0] > 0
            or holds_at(context.space, context.jacobian, best.x)
        ):
            return
        box = UnitBox(context, best.x, self._rescaling.half_width)
        J = yield from jacobian(box, best, np.full(box.n, noise.step) if noise else None)
        self._offer(box, best.x, J)

    def _offer(self, box: UnitBox, x: Array, J: Array) -> None:
        width = self.context.space.width.copy()
        width[box.movable] = box.width
        self.context.offer_jacobian(x, box.user_jacobian(J), width)
