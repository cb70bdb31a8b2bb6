"""Watches for noise, and from then on descends and confirms its answer ever more precisely.

The other strategies see one draw of each point and take it as exact, so their points are hints.
"""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.confidence import COUNT_DRAWS, Confidence, may_be_count
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context, Estimate, Generation, Search
from pymoo_al.models.window import Window
from pymoo_al.portfolio.strategy import Strategy, Task
from pymoo_al.strategies.noise.challengers import Challengers
from pymoo_al.strategies.noise.confirmation import confirm, examine
from pymoo_al.strategies.noise.descent import Descent
from pymoo_al.strategies.noise.draws import DrawLog


@dataclass(frozen=True)
class Constants:
    first_draws: int = 4  # at the first point, to see whether there is any noise
    # Until there is, the best point is drawn again whenever the run has grown by
    recheck_growth: float = 0.1  # this share,
    recheck_spacing: int = 10  # and these evaluations
    recheck_draws: int = 2
    first_radius: float = 0.5  # the whole box
    x0_radius: float = 0.1
    # The run grows by this factor between two answers, so a budget wastes little wherever it ends.
    growth: float = 1.3
    confirming: float = 0.07  # the draws for an answer, as a share of the evaluations so far
    confirming_early: float = 0.3  # the factor on it while the descent is under way
    least_draws: int = 6
    scattering: float = 0.07  # the share of random points, beside
    exploring: float = 0.1  # the other strategies' share of the evaluations,
    exploring_when_precise: float = 0.4  # and once the noise is
    precise: float = 1e-4  # below this share of f's spread, so that averaging has little to add
    typical_draws: int = 50  # that spread is around these first ones, which lie all over the box
    worse: float = 2.0  # standard errors by which a new answer must be worse, to keep the old one
    better: float = 1.0  # and by which a challenger must be better, to take the lead
    # The default stop comes after this many evaluations, times n + 1,
    least_evaluations: int = 300
    patience: float = 2.0  # and this multiple of those up to the last gain above the noise
    infeasible_patience: float = 4.0  # the factor on both while nothing is feasible
    gain: float = 1e-6  # relative, in f: the least that counts


NOISY = Constants()


class NoisySearch(Strategy):
    """One serves a whole run, within the true bounds. Further tasks fill spare workers."""

    interrupts = True

    def __init__(self, context: Context, x0: Array | None, own_points: bool = True) -> None:
        """Without `own_points` it only draws again at those of the other strategies."""
        self.context = self._context = context
        space, self.rng, self._has_own_points = context.space, context.rng, own_points
        self.geometry = Geometry(space, None if x0 is None else space.around(x0))
        self._draws = DrawLog(context, self.geometry)
        self._confidence = Confidence(context.constraints)
        self._challengers = Challengers(space.n_var)
        start = self.geometry.from_unit(np.full(space.n_var, 0.5)) if x0 is None else x0
        radius = NOISY.first_radius if x0 is None else NOISY.x0_radius
        window = Window(self.geometry, self._draws.admit(start[None])[0], radius)
        self._leader = Descent(context, self._draws, self._confidence, window)
        self._confirm_at, self._scattered, self._exploring = 0.0, 0, NOISY.exploring
        self._gained_at, self._gained_f = 0, np.inf
        self._is_busy, self._checked_at = False, 0

    def claim(self) -> float:
        is_searching = self._context.history.has_noise and self._has_own_points
        return is_searching * (1 - self._exploring)

    def is_due(self) -> bool:
        """A new draw at the best point, for as long as all repeats have agreed."""
        context, checked_at = self._context, self._checked_at
        if self._is_busy or self.claim() or not (self._has_own_points or context.best):
            return False
        wait = max(NOISY.recheck_spacing, NOISY.recheck_growth * checked_at)
        is_late = context.spent >= checked_at + wait * np.sqrt(context.batch_size)
        return not checked_at or (is_late and context.best is not None)

    def propose(self) -> Task | None:
        if self._is_busy and self.claim():
            return self._draws.take(self._draws.design(self._leader.window, 2), is_design=True)
        if not (self.claim() or self.is_due()):
            return None
        self._is_busy = True
        return self._search()

    def _search(self) -> Search[None]:
        context = self._context
        self._draws.update()
        if self.claim():
            context.notes, context.jacobian = [], None
            yield from self._leader.step(self._n_draws)
            if self._leader.has_model and context.spent >= self._confirm_at:
                yield from self._confirm()
            yield from self._explore()
            self._exploring = (
                NOISY.exploring_when_precise if self._is_precise() else NOISY.exploring
            )
            yield Generation(self._leader.window.centre[None])
        elif context.history.has_noise and context.best:
            yield from self._confirm_among_known()
        else:
            yield from self._check()
        self._is_busy = False

    def _check(self) -> Search[None]:
        """Whether there is noise. Until there is, the ledger's best point is the answer."""
        context, best, leader = self._context, self._context.best, self._leader
        x, count = leader.window.centre, NOISY.first_draws
        if best:
            x, count = best.x, NOISY.recheck_draws
            others = self._draws.V[(x != self._draws.X)[:, self.geometry.is_free].all(1)]
            if context.best_rank[0] == 0 and may_be_count(context.constraints, best.values, others):
                count = max(count, COUNT_DRAWS - context.history.count(x))
        V = yield from self._draws.repeat(x, count)
        if context.history.has_noise:  # at a later point, the draws were chosen by their luck
            noise = leader.noise if self._checked_at else np.zeros(V.shape[1])
            context.estimate = self._confidence.estimate(x, V, noise, not self._checked_at)
            leader.window = leader.window.moved(x)
        self._checked_at = context.spent

    def _confirm_among_known(self) -> Search[None]:
        """Draw at the point with the best mean so far, where no other points may be made."""
        context, leader, draws = self._context, self._leader, self._draws
        X, of_point, counts = np.unique(draws.X, axis=0, return_inverse=True, return_counts=True)
        means = np.zeros((len(X), draws.V.shape[1]))
        np.add.at(means, of_point.ravel(), draws.V / counts[of_point.ravel(), None])
        x = X[context.constraints.best(means)[0]]
        self._offer((yield from examine(leader, x, self._n_draws))[0])
        self._checked_at = context.spent

    @property
    def _n_draws(self) -> int:
        """For the next answer."""
        spent = max(self._context.spent, self._confirm_at)
        if not self._leader.has_converged:  # precision would be wasted on a point that is far off
            spent *= NOISY.confirming_early
        return max(NOISY.least_draws, int(NOISY.confirming * spent))

    def _confirm(self) -> Search[None]:
        context, leader, n_draws = self._context, self._leader, self._n_draws
        self._confirm_at = NOISY.growth * context.spent
        found, old = (yield from confirm(leader, n_draws)), context.estimate
        if old and _is_worse(found, old, NOISY.worse) and 2 * old.n_draws < n_draws:
            # The old answer may owe its place to luck.
            context.estimate = (yield from examine(leader, old.x, n_draws))[0] or found
        self._offer(found)

    def _offer(self, found: Estimate | None) -> None:
        """The newer estimate has more draws behind it, so it wins unless it is clearly worse."""
        context, old = self._context, self._context.estimate
        if found is None:
            return
        if old is None or not old.is_feasible:
            is_taken = old is None or found.shortfalls.sum() <= 2 * old.shortfalls.sum()
        else:
            is_taken = found.is_feasible and not _is_worse(found, old, NOISY.worse)
        if is_taken:
            context.estimate = found
        leader, f = self._leader, found.values[0]
        if found.is_feasible and f < self._gained_f - max(leader.level, NOISY.gain * abs(f)):
            self._gained_at, self._gained_f = context.spent, f
        weights = leader.solution.weights[:-1] if leader.has_model else np.zeros(len(found.values))
        context.record(found.values, 0.0, weights[1:], step="repeats", n_draws=found.n_draws)

    def _explore(self) -> Search[None]:
        context, leader, draws = self._context, self._leader, self._draws
        if (owed := int(NOISY.scattering * context.spent) - self._scattered) > 0:
            self._scattered += owed  # no noise can mislead random points
            yield context.admit(Geometry(context.space).sample(self.rng, owed))
            draws.update()
        hints = ~(draws.is_own | np.isnan(draws.V).any(1))
        if not leader.has_model:
            return
        if (x := self._challengers.next_start(leader, draws.X[hints], draws.V[hints])) is None:
            return
        if not leader.has_converged:  # a challenger would only do the same work again
            yield from leader.jump(x)
        elif challenger := (yield from self._challengers.descend(leader, x, self._n_draws)):
            start, old = context.cost, context.estimate
            is_clear = challenger.value < leader.value - leader.level
            found = None if is_clear else (yield from confirm(challenger, self._n_draws))
            self._challengers.charge(context.cost - start)
            if is_clear or (found and old and _is_worse(old, found, NOISY.better)):
                self._leader = challenger
                self._offer(found)

    def _is_precise(self) -> bool:
        if not self._leader.has_converged:
            return False
        f = self._draws.V[~np.isnan(self._draws.V[:, 0]), 0]
        spread = np.median(np.abs(f - np.median(f[: NOISY.typical_draws])))
        return bool(self._leader.level < NOISY.precise * spread)

    def exhaustion(self) -> float | None:
        c, context = NOISY, self._context
        if not self.claim():
            return None
        needed = max(c.least_evaluations * (context.space.n_var + 1), c.patience * self._gained_at)
        is_feasible = _is_feasible(context.estimate)
        return context.spent / (needed * (1.0 if is_feasible else c.infeasible_patience))


def _is_feasible(estimate: Estimate | None) -> bool:
    return estimate is not None and estimate.is_feasible


def _is_worse(one: Estimate | None, other: Estimate, errors: float) -> bool:
    """Whether both are feasible, and the first has the higher f by so many standard errors."""
    if one is None or not (one.is_feasible and other.is_feasible):
        return False
    return bool(one.values[0] - other.values[0] > errors * np.hypot(one.errors[0], other.errors[0]))
