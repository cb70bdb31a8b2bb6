"""One descent of stabilised SQP, from a start to a minimum or to the reason for giving it up."""

import enum

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Forecast, Found
from pymoo_al.local.cuts import Cuts
from pymoo_al.local.experience import Experience
from pymoo_al.local.landing import Landing
from pymoo_al.local.line_search import Outcome, line_search
from pymoo_al.local.model_step import PENALTY, ModelError
from pymoo_al.local.remedies import Remedies
from pymoo_al.local.slopes import Slopes
from pymoo_al.local.steering import Proposal, Steering
from pymoo_al.local.walker import Walker
from pymoo_al.tune import T

EPSILON = np.finfo(float).eps
LOG = T("log", 0)
WORK = T("work", 0.5)  # one iteration's computing, in evaluations


class End(enum.Enum):
    CONVERGED = enum.auto()
    STALLED = enum.auto()
    OUTCLASSED = enum.auto()  # bound for a known minimum, or for a worse one


class Descent:
    def __init__(
        self, slopes: Slopes, start: Point, experience: Experience, tolerance: float
    ) -> None:
        frame = slopes.frame
        self.context, self.experience, self.tolerance = frame.context, experience, tolerance
        self.walker = Walker(frame, start)
        self.slopes = slopes
        self.cuts = Cuts(experience.kinked, frame.n)
        self.remedies = Remedies(self.walker, self.slopes, self.cuts, experience)
        self.n_iterations = self._n_slow = 0

    def run(self, reach: float, limit: int) -> Search[Found]:
        walker, slopes, remedies, end = self.walker, self.slopes, self.remedies, None
        yield from remedies.first_slopes()
        self.steering = steering = Steering(walker, slopes, self.cuts, self.experience.steep, reach)
        if reach < T("warm", 1) and self.experience.curvature is not None:
            steering.curvature.B = self.experience.curvature + T("wmix", 0.0) * steering.curvature.B
            steering.radius = min(1, reach * T("wrad", 1))
        try:
            while end is None and self.n_iterations < limit * (1 + 2 * self.cuts.kinked.any()):
                self.n_iterations += 1
                end = yield from self._iterate()
            if end is not End.OUTCLASSED:
                landing = Landing(walker, slopes.J, self.cuts, remedies.noise)
                yield from landing.step_inside()
                if remedies.is_competitive(remedies.doubt(steering)):
                    yield from landing.draw_lots(steering.multipliers > 0)
        except (ModelError, np.linalg.LinAlgError):
            pass
        if LOG: print("END", end, self.context.spent, walker.best_rank, walker.v[0])
        return self._found(end or End.STALLED)

    def _found(self, end: End) -> Found:
        walker, frame = self.walker, self.walker.frame
        multipliers = walker.constraints.signed(self.steering.multipliers)
        work = WORK * self.n_iterations
        if end is End.OUTCLASSED:
            return Found(walker.point, False, multipliers, PENALTY, work, self._forecast)
        if self.slopes.fresh and not self.cuts.kinked.any():
            self.context.offer_jacobian(walker.point.x, frame.user_jacobian(self.slopes.J))
        violation, f = walker.best_rank
        slack = 1e-8 * self.steering.unit + 3 * self.remedies.doubt(self.steering)
        landed = end is End.CONVERGED and violation == 0 and f <= walker.v[0] + slack
        if landed:
            self.experience.add_minimum(walker.u, f)
            if walker.best_rank <= self.context.best_rank:
                self.experience.curvature = self.steering.curvature.B
        return Found(walker.best, not landed, multipliers, PENALTY, work)

    def _iterate(self) -> Search[End | None]:
        walker, slopes, remedies, steering = self.walker, self.slopes, self.remedies, self.steering
        proposal = steering.propose(remedies.noise[1:])
        error = 4 * EPSILON * abs(proposal.base) + remedies.noise[0] * (not proposal.restoring)
        least = max(self.tolerance * steering.unit, 2 * EPSILON * abs(proposal.base), T("nf", 0.3) * error)
        done = self._is_done(proposal, least)
        if LOG: print(f"{self.context.spent:5d} f={walker.v[0]:.9g} viol={np.max(walker.v[1:]/proposal.plan.sizes,initial=-1):.1e} prom={proposal.promise:.1e} len={proposal.length:.1e} rad={steering.radius:.1e} {'F'*slopes.fresh}{'A'*slopes.audited}{'R'*proposal.restoring}{'C'*slopes.central} act={(proposal.multipliers>0).sum()} prov={slopes.proven.sum()} y={np.max(proposal.multipliers*proposal.plan.sizes/steering.unit,initial=0):.1e} k={self.cuts.kinked.sum()} w={len(walker.frame.walls)}")
        if proposal.promise < -1e-6 * min(steering.unit, steering.curvature.first_slope) - 10 * remedies.doubt(steering) and steering.curvature.n_updates:
            steering.restart()  # the model has lost its digits
            return None
        if self._is_outclassed(proposal, done):
            x = walker.frame.to_user(walker.u[None] + proposal.step)[0]
            f = walker.v[0] + proposal.plan.change(proposal.step)[0]
            self._forecast = Forecast(x, f, proposal.length, abs(proposal.promise))
            return End.OUTCLASSED
        outcome = Outcome(None, 0.0, None)
        if not done:
            tries = 10 if slopes.fresh else int(T("stale", 2))
            outcome = yield from line_search(walker, slopes, proposal, tries, remedies.shortest, error)
        if outcome.accepted is not None:
            yield from self._accept(proposal, outcome.accepted, outcome.share)
            yield from remedies.after_step(steering, proposal, outcome)
        elif not slopes.audited and not remedies.is_at_wall(outcome):
            yield from remedies.measure(audit=slopes.fresh or done)
        elif proposal.restoring and done:
            return End.STALLED
        elif done or (proposal.promise < 1e3 * least and not proposal.restoring):
            if not (yield from remedies.refine(steering)):
                return End.CONVERGED
        elif not (yield from remedies.after_failure(steering, proposal, outcome.rejected)):
            return End.STALLED
        return None

    def _is_done(self, proposal: Proposal, least: float) -> bool:
        length = proposal.length
        if length < 1e-13:
            return True
        if proposal.restoring:
            unhindered = length < 0.5 * self.steering.radius
            return self._n_slow > T("slow", 8) or (unhindered and proposal.promise < 0.002 * proposal.base)
        feasible = (self.walker.v[1:] <= 3 * self.remedies.noise[1:]).all()
        return bool(feasible and (proposal.promise < least or length < 1e-9))

    def _is_outclassed(self, proposal: Proposal, done: bool) -> bool:
        walker, slopes, (violation, best) = self.walker, self.slopes, self.context.best_rank
        if proposal.restoring or not self.experience.minima:
            return False
        expected = walker.v[0] + proposal.plan.change(proposal.step)[0]
        slack, doubt = 1e-7 * self.steering.unit, abs(proposal.promise)
        if proposal.length < 0.1 or slopes.fresh:
            if self.experience.knows(walker.u + proposal.step, expected + slack + 0.3 * doubt):
                return True
        if violation > 0 or (done and not slopes.fresh and T("ofresh", 0)):
            return False
        slack += 5 * self.remedies.noise[0]
        if done:
            return walker.v[0] > best + slack
        settled = proposal.length < min(T("olen", 0.1), 0.5 * self.steering.radius)
        settled &= self.steering.curvature.n_updates >= T("oupd", 1)
        return settled and expected - T("ok", 3) * doubt > best + slack

    def _accept(self, proposal: Proposal, trial: Point, share: float) -> Search[None]:
        walker, slopes, steering = self.walker, self.slopes, self.steering
        old, old_u, old_v, old_J = walker.point, walker.u, walker.v, slopes.J
        measured_before = slopes.measured_along
        walker.move_to(trial)
        step = walker.u - old_u
        steering.took(proposal, step, share, walker.v - old_v)
        slow = proposal.restoring and proposal.merit(walker.v) > 0.99 * proposal.base
        self._n_slow = self._n_slow + 1 if slow else 0

        weights = np.append(1.0, walker.constraints.signed(proposal.multipliers))
        if share < T("remeasure", 0.3):
            yield from slopes.measure(trial, audit=share < 0.03)
        else:
            yield from slopes.follow(old, trial, weights[1:] != 0)
        yield from self.remedies.note_slopes(troubled=share < 0.9)
        weights[self.cuts.crossed(step, trial.values - old.values, old_J, slopes.J)] = 0
        steering.bends.add(step, slopes.J - old_J)
        along = measured_before if slopes.measured_along is None else slopes.measured_along
        steering.curvature.update(step, weights @ (slopes.J - old_J), along)
