"""The loop of a noisy run: descend, confirm ever more precisely, and explore on the side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.replay import NOTHING_NEW
from pymoo_al.core.search import Context, Estimate, Generation, Search
from pymoo_al.noisy.confidence import Judge
from pymoo_al.noisy.confirmation import confirm, examine
from pymoo_al.noisy.descent import Descent
from pymoo_al.noisy.draws import Draws
from pymoo_al.noisy.explorer import Explorer
from pymoo_al.noisy.rivals import Rivals
from pymoo_al.noisy.window import Window


@dataclass(frozen=True)
class Constants:
    first_draws: int = 4  # at the first point, to see whether there is any noise
    # Until there is, the best point is drawn again whenever the run has grown by
    recheck_growth: float = 0.1  # this share,
    recheck_spacing: int = 10  # and these evaluations
    recheck_draws: int = 2
    count_draws: int = 25  # if a constraint may be a count, whose draws can agree by chance
    count_digits: int = 4  # a value with no more decimals than this may be one
    first_radius: float = 0.5  # the whole box
    x0_radius: float = 0.1
    # The run grows by this factor between two answers, so a budget wastes little wherever it ends.
    growth: float = 1.3
    confirming: float = 0.07  # the draws for an answer, as a share of the evaluations so far
    confirming_early: float = 0.3  # the factor on it while the descent is under way
    least_draws: int = 6
    scattering: float = 0.07  # the share of random points, beside
    exploring: float = 0.1  # the ordinary search's share of the evaluations,
    exploring_when_precise: float = 0.4  # and once the noise is
    precise: float = 1e-4  # below this share of f's spread, so that averaging has little to add
    typical_draws: int = 50  # that spread is around these first ones, which lie all over the box
    worse: float = 2.0  # standard errors by which a new answer must be worse, to keep the old one
    better: float = 1.0  # and by which a rival must be better, to take the lead
    # The default stop comes after this many evaluations, times n + 1,
    least_evaluations: int = 300
    patience: float = 2.0  # and this multiple of those up to the last gain above the noise
    infeasible_patience: float = 4.0  # the factor on both while nothing is feasible
    gain: float = 1e-6  # relative, in f: the least that counts


NOISY = Constants()


class NoisySearch:
    def __init__(
        self, context: Context, x0: Array | None, explore: Callable[[Context], Search[str]]
    ) -> None:
        self._context, space = context, context.space
        self._draws, self._judge = Draws(context), Judge(context.constraints)
        self._explorer, self._rivals = Explorer(context, self._draws, explore), Rivals(space.n_var)
        if x0 is None:
            middle = space.xl + space.width / 2
            start = np.where(space.discrete, np.round(middle), middle)
            window = Window(space, space.width, context.admit(start[None])[0], NOISY.first_radius)
        else:
            start = context.admit(x0[None])[0]
            window = Window(space, space.around(x0).width, start, NOISY.x0_radius)
        self._leader = Descent(context, self._draws, self._judge, window)
        self._draws.filler = lambda size: self._draws.design(self._leader.window, size)
        self._confirm_at, self._scattered = 0.0, 0
        self._owed, self._counted = 0.0, 0  # to the explorer, for the evaluations counted so far
        self._gained_at, self._gained_f = 0, np.inf

    def search(self) -> Search[str]:
        context, explorer = self._context, self._explorer
        x = self._leader.window.centre
        V = yield from self._draws.repeat(x, NOISY.first_draws)
        may_pass = self._draws.has_noise or not self._may_be_count(x, V[0])
        self._offer(self._judge.estimate(x, V, np.zeros(V.shape[1]), may_pass))
        yield from self._search_while_exact()
        if not self._draws.has_noise:
            return explorer.ended or NOTHING_NEW
        context.notes, context.jacobian = [], None
        while explorer.ended in (None, NOTHING_NEW):
            yield from self._leader.step(self._n_draws)
            if self._leader.has_model and context.spent >= self._confirm_at:
                yield from self._confirm()
            yield from self._explore()
            yield Generation(self._leader.window.centre[None], settled=self._settled())
        return explorer.ended or NOTHING_NEW

    def _search_while_exact(self) -> Search[None]:
        """As long as all repeats agree, the ordinary search is the best one."""
        context, explorer, checked_at, n_records = self._context, self._explorer, 0, 0
        while not (self._draws.has_noise or explorer.ended):
            generation = yield from explorer.advance()
            best, answer = explorer.context.best, context.estimate
            wait = max(NOISY.recheck_spacing, NOISY.recheck_growth * checked_at)
            is_due = context.spent >= checked_at + wait * np.sqrt(context.batch_size)
            is_new = best is not None and (answer is None or (answer.x != best.x).any())
            is_feasible = explorer.context.best_rank[0] == 0
            is_stale = is_new or is_feasible != _is_feasible(answer)
            is_last = explorer.ended or (generation and generation.settled >= 1)
            if best is not None and (is_due or (is_last and is_stale)):
                is_doubtful = is_feasible and is_stale and self._may_be_count(*best)
                count = NOISY.count_draws if is_doubtful else NOISY.recheck_draws
                V = yield from self._draws.repeat(best.x, count)
                checked_at = context.spent + count
                if self._draws.has_noise:  # so the answers up to here had too few draws
                    context.estimate = self._judge.estimate(best.x, V, self._leader.noise, False)
                    self._leader.window = self._leader.window.moved(best.x)
                    return
                V = np.vstack([V, best.values])
                context.estimate = self._judge.estimate(best.x, V, np.zeros(V.shape[1]))
                context.jacobian = explorer.context.jacobian
            context.notes = [note for note in explorer.context.notes if "noisy=True" not in note]
            if generation:
                records, n_records = explorer.context.trace[n_records:], len(explorer.context.trace)
                context.trace += [record | {"n_eval": context.spent} for record in records]
                yield generation

    def _may_be_count(self, x: Array, values: Array) -> bool:
        """Whether an inequality's value at x is a round number, or that of an unrelated point."""
        is_far = (x != self._draws.X)[:, self._context.space.width > 0].all(1)
        _, g, _ = self._context.constraints.split(values)
        _, others, _ = self._context.constraints.split(self._draws.V[is_far])
        return bool(
            np.isclose(g, g.round(NOISY.count_digits), 1e-12, 0).any() or (others == g).any()
        )

    @property
    def _n_draws(self) -> int:
        """For the next answer."""
        spent = max(self._context.spent, self._confirm_at)
        if not self._leader.has_arrived:  # precision would be wasted on a point that is far off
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
        context, explorer, leader = self._context, self._explorer, self._leader
        share = NOISY.exploring_when_precise if self._is_precise() else NOISY.exploring
        self._owed += share * (context.spent - self._counted)
        self._counted = context.spent
        while self._owed > 0 and not explorer.ended:
            start = context.spent
            yield from explorer.advance()
            self._owed -= context.spent - start
        if (owed := int(NOISY.scattering * context.spent) - self._scattered) > 0:
            start = context.spent
            yield from explorer.scatter(owed)
            self._scattered += context.spent - start
        if not leader.has_model or (x := self._rivals.next_start(leader, *explorer.points)) is None:
            return
        if not leader.has_arrived:  # a rival would only do the same work again
            yield from leader.jump(x)
        elif rival := (yield from self._rivals.descend(leader, x, self._n_draws)):
            start, old = context.spent, context.estimate
            is_clear = rival.value < leader.value - leader.level
            found = None if is_clear else (yield from confirm(rival, self._n_draws))
            self._rivals.charge(context.spent - start)
            if is_clear or (found and old and _is_worse(old, found, NOISY.better)):
                self._leader = rival
                self._offer(found)

    def _is_precise(self) -> bool:
        if not self._leader.has_arrived:
            return False
        f = self._draws.V[~np.isnan(self._draws.V[:, 0]), 0]
        spread = np.median(np.abs(f - np.median(f[: NOISY.typical_draws])))
        return bool(self._leader.level < NOISY.precise * spread)

    def _settled(self) -> float:
        c, context = NOISY, self._context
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
