"""One descent of stabilised SQP, from a start to a minimum or to the reason for giving it up."""

import contextlib
import enum

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Forecast, Found
from pymoo_al.local.sqp.cuts import Cuts
from pymoo_al.local.sqp.experience import Experience
from pymoo_al.local.sqp.landing import Landing
from pymoo_al.local.sqp.line_search import Outcome, line_search
from pymoo_al.local.sqp.model_step import PENALTY, ModelError
from pymoo_al.local.sqp.plan import Proposal
from pymoo_al.local.sqp.remedies import Remedies
from pymoo_al.local.sqp.slopes import Slopes
from pymoo_al.local.sqp.steering import Steering
from pymoo_al.local.sqp.structure import EPSILON
from pymoo_al.local.sqp.walker import Walker

DIGITS = 1e-8  # of f, that a descent tries for whatever the tolerance
WORK = 2.0  # one iteration's computing, in evaluations
MOST_SLOW_STEPS = 8  # in a row, that each take less than 1 % off the violation
RESOLUTION = 1e-7  # over a shorter step, differences change by their own errors
NEARLY_THERE = 0.1  # the longest step from which the minimum can be forecast


class End(enum.Enum):
    CONVERGED = enum.auto()
    STALLED = enum.auto()


class Descent:
    def __init__(
        self, slopes: Slopes, start: Point, experience: Experience, tolerance: float
    ) -> None:
        frame = slopes.frame
        self.context, self.experience, self.tolerance = frame.context, experience, tolerance
        self.walker, self.slopes = Walker(frame, start), slopes
        self.cuts = Cuts(experience.kinked, frame.n)
        self.steering = Steering(self.walker, slopes, self.cuts, experience)
        self.remedies = Remedies(self.steering, experience)
        self._n_iterations = self._n_slow = 0
        self._on_probation = False

    def run(self, reach: float, limit: int) -> Search[Found]:
        """A start within `reach` < 1 of a minimum takes over the best one's curvature."""
        yield from self.remedies.first_slopes()
        self.steering.restart(reach, self.experience.curvature if reach < 1 else None)
        end: End | Forecast | None = None
        with contextlib.suppress(ModelError, np.linalg.LinAlgError):
            while end is None and self._n_iterations < limit * (1 + 2 * self.cuts.kinked.any()):
                self._n_iterations += 1
                end = yield from self._iterate()
            if not isinstance(end, Forecast):
                yield from self._land()
        if self.slopes.audited:
            jacobian = self.walker.frame.user_jacobian(self.slopes.J)
            self.context.offer_jacobian(self.walker.point.x, jacobian)
        return self._found(end)

    def _iterate(self) -> Search[End | Forecast | None]:
        walker, slopes, remedies, steering = self.walker, self.slopes, self.remedies, self.steering
        proposal = steering.propose(remedies.noise[1:])
        if self._has_lost_its_digits(proposal):
            steering.restart()
            return None
        error = 4 * EPSILON * abs(proposal.base) + remedies.noise[0] * (not proposal.restoring)
        least = max(self.tolerance * steering.unit, 0.3 * error)
        # In a box that is far too wide, f's slope across it overstates what matters.
        fine = max(DIGITS * abs(walker.v[0]), 1e-6 * least, 0.3 * error)
        done = self._is_done(proposal, min(least, fine))
        if forecast := self._outclassed(proposal, done):
            return forecast
        outcome = Outcome(None, 0.0, None)
        if not done:
            outcome = yield from line_search(walker, slopes, proposal, remedies.shortest, error)
        if outcome.accepted is not None:
            yield from self._accept(proposal, outcome.accepted, outcome.share)
            yield from remedies.after_step(proposal, outcome)
        elif not slopes.audited and not outcome.failed:  # thrift with the slopes may be to blame
            yield from remedies.measure(audit=slopes.fresh or done)
        elif proposal.restoring and done:
            return End.STALLED
        elif done or (proposal.promise < 100 * least and not proposal.restoring):
            return (
                None if (yield from remedies.look_closer(proposal, 1e3 * least)) else End.CONVERGED
            )
        elif not (yield from remedies.after_failure(proposal, outcome)):
            return End.STALLED
        return None

    def _has_lost_its_digits(self, proposal: Proposal) -> bool:
        curvature = self.steering.curvature
        slack = 1e-6 * min(self.steering.unit, curvature.first_slope) + 10 * self.remedies.doubt
        return proposal.promise < -slack and curvature.n_updates > 0

    def _is_done(self, proposal: Proposal, least: float) -> bool:
        if (length := proposal.length) < 1e-13:
            return True
        if proposal.restoring:
            stuck = length < 0.5 * self.steering.radius and proposal.promise < 0.002 * proposal.base
            return stuck or self._n_slow > MOST_SLOW_STEPS
        feasible = (self.walker.v[1:] <= 3 * self.remedies.noise[1:]).all()
        return bool(feasible and (proposal.promise < least or length < 1e-9))

    @property
    def _tie(self) -> float:
        """Values of f closer than this are as good as each other."""
        return 1e-7 * self.steering.unit + 5 * self.remedies.noise[0]

    def _outclassed(self, proposal: Proposal, done: bool) -> Forecast | None:
        walker, rivals, (violation, best) = (
            self.walker,
            self.experience.rivals,
            self.context.best_rank,
        )
        if proposal.restoring or not rivals.n_ends:
            return None
        u, f = walker.u + proposal.step, walker.v[0] + proposal.plan.change(proposal.step)[0]
        length, doubt = proposal.length, abs(proposal.promise)
        beaten = (length < NEARLY_THERE or self.slopes.fresh) and rivals.knows(
            u, f + self._tie + 0.3 * doubt
        )
        if not beaten and violation == 0 and f - rivals.caution * doubt > best + self._tie:
            near = length < min(NEARLY_THERE, 0.5 * self.steering.radius)
            if near and self.steering.curvature.n_updates and not (done or self._on_probation):
                self._on_probation = rivals.wants_proof()
                beaten = not self._on_probation
            beaten |= done and (self.slopes.audited or not self._on_probation)
        return Forecast(walker.frame.to_user(u[None])[0], f, length, doubt) if beaten else None

    def _accept(self, proposal: Proposal, trial: Point, share: float) -> Search[None]:
        walker, slopes, steering = self.walker, self.slopes, self.steering
        old, old_u, old_v, old_J = walker.point, walker.u, walker.v, slopes.J
        measured_before = slopes.measured_along
        walker.move_to(trial)
        step = walker.u - old_u
        steering.took(proposal, step, share)
        slow = proposal.restoring and proposal.merit(walker.v) > 0.99 * proposal.base
        self._n_slow = self._n_slow + 1 if slow else 0

        weights: Array = np.append(1.0, walker.constraints.signed(proposal.multipliers))
        if share < 0.3:
            yield from slopes.measure(trial, audit=share < 0.03)
        else:
            yield from slopes.follow(old, trial, weights[1:] != 0)
        yield from self.remedies.note_slopes(troubled=share < 0.9)
        steering.aim.learn(proposal, step, walker.v - old_v, slopes.J - old_J)
        weights[self.cuts.crossed(step, trial.values - old.values, old_J, slopes.J)] = 0
        along = measured_before if slopes.measured_along is None else slopes.measured_along
        if slopes.given or np.abs(step).max() > RESOLUTION:
            steering.curvature.update(step, weights @ (slopes.J - old_J), along)

    def _land(self) -> Search[None]:
        landing = Landing(self.walker, self.slopes.J, self.cuts, self.remedies.noise)
        yield from landing.step_inside()
        if self.remedies.is_competitive(self.remedies.doubt):
            yield from landing.draw_lots(self.steering.multipliers > 0)

    def _found(self, end: End | Forecast | None) -> Found:
        walker, steering, experience = self.walker, self.steering, self.experience
        report = walker.constraints.signed(steering.multipliers), PENALTY, WORK * self._n_iterations
        violation, f = (0.0, end.f - end.f_error) if isinstance(end, Forecast) else walker.best_rank
        if self._on_probation and (violation, f - self._tie) <= self.context.best_rank:
            experience.rivals.misjudged()
        if isinstance(end, Forecast):
            return Found(walker.point, False, *report, end)
        slack = 1e-8 * steering.unit + 3 * self.remedies.doubt
        landed = end is End.CONVERGED and violation == 0 and f <= walker.v[0] + slack
        experience.rivals.n_ends += 1
        landed &= not self.remedies.is_hemmed_in
        if landed:
            experience.rivals.add(walker.u, f)
            if walker.best_rank <= self.context.best_rank:
                experience.curvature = steering.curvature.B
        return Found(walker.best, not landed, *report)
