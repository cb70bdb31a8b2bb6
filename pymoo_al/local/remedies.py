"""Finds out why derivatives mislead (noise, a kink, a jump, failures, ripples), and adapts."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.cuts import Cuts
from pymoo_al.local.experience import Experience
from pymoo_al.local.line_search import Outcome
from pymoo_al.local.noise import is_clean, measure_noise, noise_sizes
from pymoo_al.local.slopes import Slopes
from pymoo_al.local.steering import Proposal, Steering
from pymoo_al.local.walker import Walker
from pymoo_al.local.wall_finding import find_wall
from pymoo_al.tune import T

LOG = T("log", 0)
MOST_FAILURES = T("fails", 4)  # line searches in a row, with no cause found


class Remedies:
    """`noise` is one-sided like the values."""

    def __init__(
        self, walker: Walker, slopes: Slopes, cuts: Cuts, experience: Experience
    ) -> None:
        self.walker, self.slopes, self.cuts, self.experience = walker, slopes, cuts, experience
        self.frame, self.noise = walker.frame, np.zeros(len(walker.v))
        self._n_failures = self._n_hunts = self._n_short = 0
        self._refined, self._reach_at_wall = False, 0.0
        self._local_noise: Array | None = None

    @property
    def shortest(self) -> float:
        """The least move worth a try. At kinks a refused step gives a cut, so none is shortened."""
        return np.inf if self.cuts.kinked.any() and self._n_failures < T("null", 8) else 1e-12

    def doubt(self, steering: Steering) -> float:
        """How much noise blurs the least feasible f."""
        return self.noise[0] + steering.multipliers @ self.noise[1:]

    def is_competitive(self, doubt: float) -> bool:
        violation, f = self.frame.context.best_rank
        return violation > 0 or self.walker.v[0] - 5 * doubt <= f

    def first_slopes(self) -> Search[None]:
        first = not self.experience.structure
        yield from self.measure()
        J = self.slopes.J
        if first and not (J[0].any() and J.any(0).mean() > 0.5):
            yield from self._suspect_noise()

    def measure(self, audit: bool = False) -> Search[None]:
        noise, slopes = self.experience.noise, self.slopes
        slopes.step = noise and noise.step * (3 if self._refined else 1)
        slopes.central, slopes.lawless = self._refined, self.cuts.kinked.any()
        yield from slopes.measure(self.walker.point, audit)
        yield from self.note_slopes()

    def note_slopes(self, troubled: bool = False) -> Search[None]:
        """Look at a new Jacobian for kinks, and keep it as a cut."""
        walker, slopes, noise = self.walker, self.slopes, self.experience.noise
        if noise:
            sizes = noise.at(slopes.J) if self._local_noise is None else self._local_noise
            self.noise = np.abs(walker.constraints.one_sided_slopes(sizes))
        if not slopes.fresh:
            return
        if troubled:
            self.cuts.kinked |= yield from self.cuts.find_kinks(walker, walker.point, slopes.J, self.noise)
        if self.cuts.kinked.any() and not slopes.lawless:
            return (yield from self.measure(audit=True))
        self.cuts.add(walker.u, walker.point.values, slopes.J, slopes.audited)

    def after_step(self, steering: Steering, proposal: Proposal, outcome: Outcome) -> Search[None]:
        """Steps that keep being cut short may be creeping up to a wall."""
        self._n_failures = 0
        self._reach_at_wall = max(proposal.length, 0.5 * self._reach_at_wall)
        if outcome.rejected is not None and outcome.share < 0.35:
            if (yield from self._suspect_noise()):
                return steering.restart()
            self._n_short += 1
            if self._n_short >= T("creep", 3):
                self._n_short = 0
                yield from self._hunt(steering, proposal, outcome.rejected)

    def is_at_wall(self, outcome: Outcome) -> bool:
        return outcome.rejected is not None and bool(np.isnan(outcome.rejected.values[0]))

    def refine(self, steering: Steering) -> Search[bool]:
        """At what looks like the end: whether a closer look gives reason to go on."""
        if self.frame.walls.forget_far(self.walker.u, 1e-3):
            return True
        noise = self.experience.noise
        if noise is None or self._refined or not self.is_competitive(10 * self.doubt(steering)):
            return False
        self._local_noise = yield from noise_sizes(self.frame, self.walker.point, noise.step)
        return (yield from self._go_central(steering))

    def after_failure(
        self, steering: Steering, proposal: Proposal, rejected: Point | None
    ) -> Search[bool]:
        """After a failed line search with sound derivatives: whether there is a way on."""
        self._n_failures += 1
        self._reach_at_wall = max(proposal.length, 0.5 * self._reach_at_wall)
        kinked, frame = self.cuts.kinked.any(), self.frame
        if rejected is None:
            return False
        failed = np.isnan(rejected.values[0])
        length = np.abs(frame.to_unit(rejected.x) - self.walker.u).max()
        if not (failed or kinked) and (yield from self._suspect_noise()):
            steering.restart()
            return True
        if (failed or len(frame.walls) or not kinked or self._n_failures > T("null", 8)) and (
            yield from self._hunt(steering, proposal, rejected)
        ):
            return True
        if not failed and (kinked or self._n_failures == 1) and (yield from self._cut(rejected)):
            if self._n_failures > T("nullfree", 0):
                steering.radius = min(steering.radius, max(T("nullr", 0.7) * length, 0.1 * steering.radius))
            return self._n_failures < T("null", 8) + MOST_FAILURES
        if length < 1e-4 or self.experience.noise:
            if not self._refined and self.is_competitive(proposal.promise + 10 * self.noise[0]):
                return (yield from self.refine(steering)) or (yield from self._go_central(steering))
        steering.radius = 0.1 * length
        return self._n_failures < MOST_FAILURES and length > max(1e-9, 0.01 * (self.slopes.step or 0))

    def _go_central(self, steering: Steering) -> Search[bool]:
        self._refined, self._n_failures, steering.radius = True, 0, max(steering.radius, 0.01)
        yield from self.measure()
        return True

    def _suspect_noise(self) -> Search[bool]:
        """Look for noise, ever more rarely while none is found."""
        experience, point = self.experience, self.walker.point
        experience.n_suspicions += 1
        if experience.noise or experience.n_suspicions.bit_count() > 1:
            return False
        if self.frame.context.gradients(point.x) is not None:
            return False
        if self.slopes.J[0].any() and self.slopes.J.any(0).all() and self.slopes.fresh:
            if (yield from is_clean(self.frame, point, self.slopes.J)):
                return False
        experience.noise = yield from measure_noise(self.frame, point)
        if LOG: print("NOISE", experience.noise and experience.noise.step)
        if experience.noise is None:
            return False
        experience.minima.clear()
        self.cuts.forget()
        yield from self.measure()
        experience.noise = experience.noise.relative_to(self.slopes.J)
        return True

    def _cut(self, rejected: Point) -> Search[bool]:
        """Measure the slopes at the refused point. True if there are kinks for them to tell of."""
        beyond, u = Slopes(self.frame, self.experience.structure), self.frame.to_unit(rejected.x)
        beyond.lawless, beyond.step = True, self.slopes.step
        yield from beyond.measure(rejected)
        self.cuts.kinked |= yield from self.cuts.find_kinks(self.walker, rejected, beyond.J, self.noise)
        if not self.cuts.kinked.any():
            on_bound = np.abs(self.walker.u - 0.5) > 0.5 - 1e-7
            misfit = np.abs(rejected.values[0] - self.walker.v[0] - beyond.J[0] @ (u - self.walker.u))
            turn = np.abs(beyond.J[0] - self.slopes.J[0]) @ np.abs(u - self.walker.u)
            # A parabola's far slope would miss by half of the turn, and a logarithm's by little.
            if misfit < T("steep", 0.3) * turn:
                self.experience.steep[self.frame.movable] |= on_bound & (u != self.walker.u)
        else:
            self.cuts.add(u, rejected.values, beyond.J, True)
            self.slopes.lawless = True
        return bool(self.cuts.kinked.any())

    def _hunt(self, steering: Steering, proposal: Proposal, bad: Point) -> Search[bool]:
        """Look for a wall on the way to a refused point."""
        walker, frame, good = self.walker, self.frame, self.walker.point
        if self._n_hunts > 10 + 2 * frame.n:
            return False
        way = frame.to_unit(bad.x) - walker.u
        misfit = bad.values - good.values - self.slopes.J @ way
        harm = np.abs(np.append(1.0, walker.constraints.signed(proposal.multipliers)) * misfit)
        weights = np.zeros(len(misfit))
        if not np.isnan(misfit[0]):
            row = harm.argmax()
            if not abs(misfit[row]) > 30 * self.noise[row]:
                return False
            weights[row] = np.sign(misfit[row])
        if len(touched := frame.walls.touched(walker.u)):  # from on the wall, all ways cross it
            good = yield from walker.visit(walker.u - 0.1 * np.linalg.norm(way) * touched.mean(0))
            if np.isnan(good.values[0]):
                return False
        edge = yield from find_wall(walker, good, bad, weights @ self.slopes.J, weights)
        if LOG: print("WALL", edge is not None, frame.context.spent, frame.walls._normals[-1:])
        if edge is None:
            return False
        self._n_hunts, self._n_failures = self._n_hunts + 1, 0
        steering.radius = max(steering.radius, self._reach_at_wall)
        return True
