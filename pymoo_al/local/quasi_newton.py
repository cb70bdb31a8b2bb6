"""The default local search."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_count, check_number
from pymoo_al.core.multipliers import holds_at
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import Found, LocalSearch, Searcher
from pymoo_al.local.sqp.descent import Descent
from pymoo_al.local.sqp.experience import Experience
from pymoo_al.local.sqp.slopes import Slopes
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


class Descents(Searcher):
    needs_merit = False
    settings: QuasiNewton

    def __init__(self, settings: QuasiNewton, context: Context) -> None:
        super().__init__(settings, context)
        kinked = np.zeros(1 + context.constraints.n_ieq, dtype=bool)
        self._experience = Experience(kinked, steep=np.zeros(context.space.n_var, dtype=bool))
        self._held, self._given = b"", False

    def search(self, x: Array, merit: Merit, reach: float) -> Search[Found | None]:
        frame = UnitBox(self.context, x)
        held = frame.movable.tobytes() + np.delete(x, frame.movable).tobytes()
        if held != self._held:
            self._experience, self._held = self._experience.elsewhere(), held
        experience = self._experience
        slopes = Slopes(frame, experience.structure)
        if frame.n and not self._given:
            yield from slopes.foresee(frame.to_unit(x))
        start = Point(x, (yield x[None])[0])
        if np.isnan(start.values[0]):
            return None
        if not frame.n:
            return Found(start)
        self._given = self.context.gradients(x) is not None
        found = yield from self._descend(slopes, start, experience, reach)
        found = yield from self._zoom_in(found)
        yield from self.document_best()
        return found

    def _descend(
        self, slopes: Slopes, start: Point, experience: Experience, reach: float
    ) -> Search[Found]:
        descent = Descent(slopes, start, experience, self.settings.tolerance)
        limit = self.settings.max_iterations or 60 + 10 * slopes.frame.n
        return (yield from descent.run(reach, limit))

    def _zoom_in(self, found: Found) -> Search[Found]:
        """Bounds such as ±1e9 stand for none, and leave steps and tolerances far too coarse."""
        context, space, experience = self.context, self.context.space, self._experience
        reach = space.width
        for _ in range(MOST_ZOOMS):
            x, rank = found.point.x, context.constraints.rank(found.point.values)
            speck = np.abs(x) < ZOOM * reach
            is_coarse = rank[0] > 0 or experience.steepest > 1e4 * abs(rank[1])
            if found.forecast or rank > context.best_rank or not (speck.any() and is_coarse):
                break
            reach = np.where(speck, 3 * ZOOM * reach, reach)
            experience = Experience(experience.kinked.copy(), experience.steep.copy())
            slopes = Slopes(UnitBox(context, x, reach), experience.structure)
            closer = yield from self._descend(slopes, found.point, experience, 1.0)
            found = closer._replace(work=found.work + closer.work)
        return found

    def document_best(self) -> Search[None]:
        context, best, noise = self.context, self.context.best, self._experience.noise
        if (
            best
            and context.best_rank[0] == 0
            and not holds_at(context.space, context.jacobian, best.x)
        ):
            frame = UnitBox(context, best.x)
            J = yield from jacobian(frame, best, np.full(frame.n, noise.step) if noise else None)
            context.offer_jacobian(best.x, frame.user_jacobian(J))
