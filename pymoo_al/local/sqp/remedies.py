"""Finds out why derivatives mislead (noise, a kink, a jump, failures), and adapts the descent."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.experience import Experience
from pymoo_al.local.sqp.line_search import Outcome
from pymoo_al.local.sqp.noise import is_clean, measure_noise, noise_sizes
from pymoo_al.local.sqp.plan import Proposal
from pymoo_al.local.sqp.rivals import Rivals
from pymoo_al.local.sqp.slopes import Slopes
from pymoo_al.local.sqp.steering import Steering
from pymoo_al.local.sqp.wall_finding import find_wall

MOST_FAILURES = 4  # line searches in a row, with no cause found
MOST_NULL_STEPS = 8  # refused steps in a row that each give a cut
CREEPING = 3  # steps cut short, after which a wall is suspected


class Remedies:
    """`noise` is one-sided like the values."""

    def __init__(self, steering: Steering, experience: Experience) -> None:
        self.steering, self.experience = steering, experience
        self.walker, self.slopes, self.cuts = steering.walker, steering.slopes, steering.cuts
        self.frame, self.noise = self.walker.frame, np.zeros(len(self.walker.v))
        self._n_failures = self._n_walls = self._n_short = 0
        self._wished = 0.0  # the length of recent steps, before a wall cut them short
        self._fresh_start_at = np.inf  # f
        self.is_hemmed_in = False  # it has ended where a minimum can't be told for sure
        self._local_noise: Array | None = None

    @property
    def shortest(self) -> float:
        """The least move worth a try. At kinks a refused step gives a cut, so none is shortened."""
        return np.inf if self._is_cutting else 1e-12

    @property
    def _is_cutting(self) -> bool:
        return bool(self.cuts.kinked.any()) and self._n_failures < MOST_NULL_STEPS

    @property
    def doubt(self) -> float:
        """How much noise blurs the least feasible f."""
        return self.noise[0] + self.steering.multipliers @ self.noise[1:]

    def is_competitive(self, doubt: float) -> bool:
        violation, f = self.frame.context.best_rank
        return violation > 0 or self.walker.v[0] - 5 * doubt <= f

    def first_slopes(self) -> Search[None]:
        first = not self.experience.structure
        yield from self.measure()
        J = self.slopes.J
        if first and not (J[0].any() and J.any(0).mean() > 0.5):  # rounding can hide every step
            yield from self._suspect_noise()

    def measure(self, audit: bool = False) -> Search[None]:
        noise, slopes = self.experience.noise, self.slopes
        slopes.step, slopes.lawless = noise.step if noise else None, bool(self.cuts.kinked.any())
        yield from slopes.measure(self.walker.point, audit)
        yield from self.note_slopes()

    def note_slopes(self, troubled: bool = False) -> Search[None]:
        """Keep a new Jacobian as a cut. After a troubled step, look at it for kinks."""
        walker, slopes, noise = self.walker, self.slopes, self.experience.noise
        if noise:
            sizes = noise.at(slopes.J) if self._local_noise is None else self._local_noise
            self.noise = np.abs(walker.constraints.one_sided_slopes(sizes))
        if not slopes.fresh:
            return
        if troubled:
            yield from self.cuts.find_kinks(walker, walker.point, slopes.J, self.noise)
        if self.cuts.kinked.any() and not slopes.lawless:
            yield from self.measure(audit=True)
        else:
            self.cuts.add(walker.u, walker.point.values, slopes.J, slopes.audited)

    def after_step(self, proposal: Proposal, outcome: Outcome) -> Search[None]:
        """Steps that keep being cut short may be lost in noise, or creeping up to a wall."""
        self._n_failures, self._wished = 0, max(proposal.length, self._wished / 2)
        if outcome.rejected is None or outcome.share > 0.35:
            return
        self._n_short += 1
        if (yield from self._suspect_noise()):
            self.steering.restart()
        elif self._n_short % CREEPING == 0:
            at_wall = yield from self._hunt(proposal, outcome.rejected)
            if not (at_wall or outcome.failed) and self._n_short > CREEPING:
                yield from self._look_beyond(outcome.rejected)

    def after_failure(self, proposal: Proposal, outcome: Outcome) -> Search[bool]:
        """After a failed line search with sound derivatives: whether there is a way on."""
        steering, rejected, kinked = self.steering, outcome.rejected, self.cuts.kinked.any()
        if rejected is None:
            return False
        wall_is_likely = outcome.failed or len(self.frame.walls) or not self._is_cutting
        self._n_failures += 1
        self._wished = max(proposal.length, self._wished / 2)
        length = np.abs(self.frame.to_unit(rejected.x) - self.walker.u).max()
        if not (outcome.failed or kinked) and (yield from self._suspect_noise()):
            steering.restart()
            return True
        if wall_is_likely and (yield from self._hunt(proposal, rejected)):
            return True
        if not outcome.failed and (kinked or self._n_failures == 1):
            yield from self._look_beyond(rejected)
            if self.cuts.kinked.any():
                steering.radius = min(steering.radius, max(0.7 * length, 0.1 * steering.radius))
                return self._n_failures < MOST_NULL_STEPS + MOST_FAILURES
        blurred = (length < 1e-4 or self.experience.noise) and not self.slopes.central
        if blurred and self.is_competitive(proposal.promise + 10 * self.noise[0]):
            yield from self._go_central()
            return True
        steering.radius = 0.1 * length
        resolution = max(1e-9, 0.01 * (self.slopes.step or 0))
        return self._n_failures < MOST_FAILURES and length > resolution

    def look_closer(self, proposal: Proposal, promise: float) -> Search[bool]:
        """At what looks like the end: whether there is reason to go on. `promise` may be left."""
        if self.frame.walls.forget_far(self.walker.u, 1e-3):
            return True
        f, steering = self.walker.v[0], self.steering
        hindered = self.cuts.kinked.any() or proposal.length > 0.5 * steering.radius
        hindered |= self.slopes.central and not self.experience.noise
        self.is_hemmed_in = bool(hindered or len(self.frame.walls.touched(self.walker.u)))
        has_gained = f < self._fresh_start_at - promise - self.doubt
        if hindered and has_gained and self.is_competitive(self.doubt + 100 * promise):
            # Stale cuts, a shrunken radius or a poor model can stop a descent short.
            self._fresh_start_at, self._n_failures = f, 0
            self.cuts.clear()
            steering.restart(0.03)
            yield from self.note_slopes()
            return True
        blurred = self.experience.noise or self._is_biased(0.1 * promise)
        if blurred and not self.slopes.central and self.is_competitive(10 * self.doubt + promise):
            yield from self._go_central()
            return True
        return False

    def _is_biased(self, tolerance: float) -> bool:
        """Whether the bias of the differences spoils the multipliers, or the minimum itself."""
        B = self.steering.curvature.B
        bias = self.slopes.bias(B)
        if bias.max() <= 1e-4 * np.abs(self.slopes.J[0]).max():
            return False
        return bool(self.steering.multipliers.any() or bias @ np.linalg.solve(B, bias) > tolerance)

    def _go_central(self) -> Search[None]:
        if noise := self.experience.noise:
            self._local_noise = yield from noise_sizes(self.frame, self.walker.point, noise.step)
        self.slopes.central, self._n_failures = True, 0
        self.steering.radius = max(self.steering.radius, 0.01)
        yield from self.measure()

    def _suspect_noise(self) -> Search[bool]:
        """Look for noise, ever more rarely while none is found."""
        experience, point, J = self.experience, self.walker.point, self.slopes.J
        experience.n_suspicions += 1
        if experience.noise or experience.n_suspicions.bit_count() > 1 or self.slopes.given:
            return False
        plausible = self.slopes.fresh and J[0].any() and J.any(0).all()
        if plausible and (yield from is_clean(self.frame, point, J)):
            return False
        if (noise := (yield from measure_noise(self.frame, point))) is None:
            return False
        experience.noise, experience.rivals = noise, Rivals()
        self.cuts.clear()
        self.cuts.kinked[:] = False
        yield from self.measure()
        experience.noise = noise.relative_to(self.slopes.J)
        return True

    def _look_beyond(self, rejected: Point) -> Search[None]:
        """The slopes at a refused point give a cut, or show that a bound is steep."""
        walker, beyond = self.walker, Slopes(self.frame, self.experience.structure)
        beyond.lawless, beyond.step = True, self.slopes.step
        yield from beyond.measure(rejected)
        yield from self.cuts.find_kinks(walker, rejected, beyond.J, self.noise)
        step = self.frame.to_unit(rejected.x) - walker.u
        if self.cuts.kinked.any():
            self.cuts.add(walker.u + step, rejected.values, beyond.J, trusted=True)
            self.slopes.lawless = True
            return
        # A parabola's far slope would miss by half of the turn, and a logarithm's by little.
        misfit = abs(rejected.values[0] - walker.v[0] - beyond.J[0] @ step)
        if misfit < 0.3 * np.abs(beyond.J[0] - self.slopes.J[0]) @ np.abs(step):
            on_bound = np.abs(walker.u - 0.5) > 0.5 - 1e-7
            self.experience.steep[self.frame.movable] |= on_bound & (step != 0)

    def _hunt(self, proposal: Proposal, bad: Point) -> Search[bool]:
        """Look for a wall on the way to a refused point."""
        walker, frame, good = self.walker, self.frame, self.walker.point
        if self._n_walls > 10 + 2 * frame.n:
            return False
        way = frame.to_unit(bad.x) - walker.u
        misfit = bad.values - good.values - self.slopes.J @ way
        jump = np.zeros(len(misfit))  # picks the row that has done most harm, with its sign
        if not np.isnan(misfit[0]):
            weights = np.append(1.0, walker.constraints.signed(proposal.multipliers))
            row = np.abs(weights * misfit).argmax()
            if not abs(misfit[row]) > 30 * self.noise[row]:
                return False
            jump[row] = np.sign(misfit[row])
        if len(touched := frame.walls.touched(walker.u)):  # from on the wall, all ways cross it
            good = yield from walker.visit(walker.u - 0.1 * np.linalg.norm(way) * touched.mean(0))
        if np.isnan(good.values[0]) or not (
            yield from find_wall(walker, good, bad, jump @ self.slopes.J, jump)
        ):
            return False
        self._n_walls, self._n_failures = self._n_walls + 1, 0
        self.steering.radius = max(self.steering.radius, self._wished)
        return True
