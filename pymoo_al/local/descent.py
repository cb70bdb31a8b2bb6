"""One descent of stabilised SQP, from a start to a minimum or to the reason for giving it up."""

from dataclasses import dataclass, field

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.local.base import Found
from pymoo_al.local.curvature import convexified, damped_bfgs
from pymoo_al.local.cuts import Cuts
from pymoo_al.local.frame import Frame
from pymoo_al.local.model_step import Model, ModelError
from pymoo_al.local.noise import Noise, measure_noise
from pymoo_al.local.plan import MARGIN, Plan, row_sizes
from pymoo_al.local.slopes import Slopes
from pymoo_al.local.structure import Structure
from pymoo_al.tune import T

EPSILON = np.finfo(float).eps
LOG = T("log", 0)


@dataclass
class Experience:
    """What the descents of one run hand on to each other."""

    kinked: Array
    structure: Structure = field(default_factory=Structure)
    noise: Noise | None = None
    n_stalls: int = 0
    minima: list[tuple[Array, float]] = field(default_factory=list)


class Descent:
    def __init__(
        self, frame: Frame, start: Point, experience: Experience, tolerance: float, limit: int
    ) -> None:
        self.frame, self.experience, self.tolerance, self.limit = frame, experience, tolerance, limit
        self.context, self.constraints = frame.context, frame.context.constraints
        self.slopes = Slopes(frame, experience.structure)
        self.cuts = Cuts(experience.kinked, frame.n)
        self.best, self.best_rank = start, self.constraints.rank(start.values)
        self._move_to(start)
        self.mu, self.nu = np.zeros(len(self.v) - 1), np.zeros(len(self.v) - 1)
        self.radius, self.blur, self.work = T("r0", 1.0), 0.0, 0
        self.noise = np.zeros(len(self.v))
        self._error, self._last_length = np.zeros(len(self.mu)), 1.0

    def _move_to(self, point: Point) -> None:
        self.point, self.u = point, self.frame.to_unit(point.x)
        self.v = self.constraints.one_sided(point.values)

    @property
    def J(self) -> Array:
        return self.constraints.one_sided_slopes(self.slopes.J)

    def run(self, blur: float) -> Search[Found]:
        self.blur, outcome = blur, "broken"
        try:
            yield from self._begin()
            outcome = yield from self._iterate()
            if outcome != "outclassed":
                yield from self._restore()
        except (ModelError, np.linalg.LinAlgError):
            pass
        if LOG: print("END", outcome, self.context.spent, self.best_rank, self.v[0])
        if outcome == "outclassed":
            return Found(self.point, False, self.constraints.signed(self.mu), 1e10, self.work)
        if self.slopes.fresh and not self.blur and not self.cuts.kinked.any():
            self.context.offer_jacobian(self.point.x, self.frame.user_jacobian(self.slopes.J))
        if outcome == "converged" and self.best_rank[0] == 0:
            self.experience.minima.append((self.u, self.best_rank[1]))
        return Found(self.best, outcome != "converged", self.constraints.signed(self.mu), 1e10, self.work)

    def _begin(self) -> Search[None]:
        self._set_resolution()
        first = not self.experience.structure
        yield from self.slopes.measure(self.point)
        J = self.slopes.J
        if first and not self.blur and not (J[0].any() and J.any(0).mean() > 0.5):
            yield from self._suspect_noise()
        self._forget_curvature()
        self._note_cut()

    def _forget_curvature(self) -> None:
        self.unit = float(row_sizes(self.slopes.J[:1])[0])
        self.B = T("B0", 1.0) * self.unit * np.eye(self.frame.n)
        self._n_updates = 0

    def _set_resolution(self) -> None:
        noise, slopes = self.experience.noise, self.slopes
        slopes.step = max(self.blur, noise.step if noise else 0.0) or None
        slopes.central, slopes.lawless = self.blur > 0, bool(self.cuts.kinked.any())
        if noise:
            self.noise = np.abs(self.constraints.one_sided_slopes(noise.sizes))

    def _suspect_noise(self) -> Search[bool]:
        """Look for noise, ever more rarely while none is found."""
        experience = self.experience
        experience.n_stalls += 1
        if experience.noise or experience.n_stalls & (experience.n_stalls - 1):
            return False
        if self.context.gradients(self.point.x) is not None:
            return False
        experience.noise = yield from measure_noise(self.frame, self.point)
        if LOG: print("NOISE", experience.noise)
        if experience.noise is None:
            return False
        experience.kinked[:] = False
        experience.minima.clear()
        self.cuts = Cuts(experience.kinked, self.frame.n)
        self._set_resolution()
        yield from self.slopes.measure(self.point)
        return True

    def _note_cut(self) -> None:
        if self.slopes.audited and not self.blur:
            self.cuts.add(self.u, self.point.values, self.slopes.J)

    def _iterate(self) -> Search[str]:
        slopes, history = self.slopes, []
        for _ in range(self.limit):
            plan, step, y, aim = self._plan()
            base = self._merit(self.v)
            promise = base - self._merit(self.v + plan.change(step))
            length, feasible = np.abs(step).max(), (self.v[1:] <= 0).all()
            if LOG: print(f"{self.context.spent:5d} f={self.v[0]:.8g} viol={np.max(self.v[1:]/plan.sizes,initial=-1):.1e} prom={promise:.1e} len={length:.1e} rad={self.radius:.1e} fresh={slopes.fresh} act={(y>0).sum()} prov={slopes.proven.sum()} ymax={np.max(y*plan.sizes/self.unit,initial=0):.1e} k={self.cuts.kinked.sum()} blur={self.blur}")
            floor = max(self.tolerance * self.unit, 10 * EPSILON * abs(base), 0.3 * self.noise[0])
            done = (feasible and (promise < floor or length < 1e-9)) or length < 1e-13
            infeasible = self._is_stuck_outside(plan, step)
            if not self.blur and self._is_outclassed(plan, step, promise, done or infeasible):
                return "outclassed"
            trial = None
            if self.blur and length < T("bl", 0.05) * self.blur:
                done = True
            if not (done or infeasible):
                trial = yield from self._line_search(plan, step, aim, base, promise)
            if trial is not None:
                yield from self._accept(trial, step, y)
                history.append(self.best_rank)
            elif self.blur:
                self.blur = self.blur * T("bshr", 0.3) if self.blur > T("bmin", 0.02) else 0.0
                self._set_resolution()
                self.radius = max(self.blur, 0.005)
                yield from slopes.measure(self.point)
            elif not slopes.audited:
                yield from slopes.measure(self.point, audit=slopes.fresh or done)
                self._note_cut()
            elif done or infeasible:
                return "converged" if self.radius > 2 * length else "stalled"
            elif not (yield from self._recover(promise)):
                return "converged" if promise < 1e3 * floor else "stalled"
        return "stalled"

    def _plan(self) -> tuple[Plan, Array, Array, Array]:
        J, slopes = self.J, self.slopes
        self.work += 1
        self.unit = max(float(row_sizes(J[:1])[0]) * J[0].any(), 0.1 * self.unit, 1e-300)
        weights = np.append(1.0, self.constraints.signed(self.mu))
        if T("newton", 1) and slopes.proven[weights != 0].all() and self._n_updates >= T("nn", 0):
            bound = np.eye(self.frame.n)[(self.u <= 0) | (self.u >= 1)]
            active = J[1:][self.mu > 0]
            normals = np.vstack([active / row_sizes(active)[:, None], bound])
            least = self.unit * max(T("least", 0.1) ** (1 + self._n_updates), 1e-4)
            self.B = convexified(slopes.structure.hessian(weights), normals, least)
        cuts = self.cuts.at(self.u, self.point.values)
        try:
            plan = Plan(self.u, J, self.B, self.unit, self.radius, cuts)
        except ModelError:
            self._forget_curvature()
            plan = Plan(self.u, J, self.B, self.unit, self.radius, cuts)
        aim = self._capped(2 * self.noise[1:])
        step, y = plan.solve(self.v[1:] + aim, self.mu)
        # Aim inside by the error that the last step suggests, so that iterates come out feasible.
        ratio = np.linalg.norm(step) / self._last_length
        if ratio < T("mr", 1.0) and (self._error[y > 0] > 0).any():
            extra = T("mk", 2.0) * self._error * ratio ** (2 if slopes.fresh else T("mp", 1.5))
            extra = np.minimum(extra, T("mc", 0.05) * plan.sizes * np.linalg.norm(step))
            inside = self._capped(aim + extra)
            other, _ = plan.solve(self.v[1:] + inside, self.mu)
            if np.linalg.norm(other - step) < 0.5 * np.linalg.norm(step):
                self._update_weights(y)
                gain = self._merit(self.v) - self._merit(self.v + plan.change(step), plan)
                if self._merit(self.v) - self._merit(self.v + plan.change(other)) > 0.5 * gain:
                    return plan, other, y, inside
                return plan, step, y, aim
        self._update_weights(y)
        return plan, step, y, aim

    def _update_weights(self, y: Array) -> None:
        k = T("nu", 1.5)
        self.nu = np.maximum(k * y, np.minimum((self.nu + k * y) / 2, T("nucap", 1e3) * (y + self.unit / row_sizes(self.J[1:]))))
        self._margins = MARGIN * row_sizes(self.J[1:]) * 0.5 + self._capped(self.noise[1:])

    def _capped(self, margins: Array) -> Array:
        """No margin may pass the middle of an equality's band."""
        p = self.constraints.n_ieq
        margins[p:] = np.minimum(margins[p:], 0.99 * self.constraints.eq_tol)
        return margins

    def _merit(self, v: Array, plan=None) -> float:
        """An exact penalty, weighted by the multipliers. It is NaN at a failed point."""
        return v[0] + self.nu @ np.maximum(v[1:] + self._margins, 0.0)

    def _is_stuck_outside(self, plan: Plan, step: Array) -> bool:
        now = np.maximum(self.v[1:] / plan.sizes, 0)
        then = np.maximum((self.v + plan.change(step))[1:] / plan.sizes, 0)
        return now.max(initial=0) > 1e-7 and then @ then > T("stuck", 0.995) * (now @ now) and (self.radius > 2 * np.abs(step).max() or self.radius < 1e-6)

    def _is_outclassed(self, plan: Plan, step: Array, promise: float, done: bool) -> bool:
        """Whether this descent is bound for a known minimum, or for one that is worse."""
        minima = self.experience.minima
        if not minima:
            return False
        known = np.array([u for u, _ in minima[-50:]])
        f = np.array([f for _, f in minima[-50:]])
        expected = self.v[0] + plan.change(step)[0]
        slack = 1e-7 * self.unit
        near = np.abs(known - self.u - step).max(1) < T("near", 0.003)
        if (near & (expected > f - slack - 0.3 * abs(promise))).any() and (np.abs(step).max() < 0.1 or self.slopes.fresh):
            return True
        best = self.context.best_rank
        if best[0] > 0 or not (self.slopes.fresh or T("ofresh", 1) == 0 or (not done and T("ofresh", 1) == 1)):
            return False
        if done:
            return self.v[0] > best[1] + slack
        return self._n_updates >= 2 and np.abs(step).max() < min(T("olen", 0.03), 0.5 * self.radius) and expected - T("ok", 30) * abs(promise) > best[1] + slack

    def _visit(self, step: Array, also: Array | None = None) -> Search[Point]:
        U = np.minimum(np.maximum(self.u + step, 0.0), 1.0)[None]
        X = self.frame.to_user(U)
        if self.context.batch_size > 1 and also is not None:
            spare = self.slopes.likely_points(X[0])
            spare = spare if len(spare) < self.context.batch_size else spare[:0]
            room = self.context.batch_size - 1 - len(spare)
            X = np.vstack([X, self.frame.to_user(np.vstack([spare, self.u + also[:room]]))])
        point = Point(X[0], (yield X)[0])
        if (rank := self.constraints.rank(point.values)) < self.best_rank:
            self.best, self.best_rank = point, rank
        return point

    def _line_search(
        self, plan: Plan, step: Array, aim: Array, base: float, promise: float
    ) -> Search[Point | None]:
        if not promise > 0:
            self._rejected = None
            return None
        slack = 4 * EPSILON * abs(base) + self.noise[0]
        share, self._rejected, excess = 1.0, None, None
        kinked = self.cuts.kinked.any()
        n_failed = 0
        for attempt in range(10 if self.slopes.fresh else int(T("stale", 2))):
            trial = yield from self._visit(share * step, step[None][:0])
            w = self.constraints.one_sided(trial.values)
            value = self._merit(w)
            if np.isnan(value):  # one such point is bad luck, and more are a failing region
                n_failed += 1
                share *= 0.999 if n_failed == 1 else 0.4
                continue
            wanted = base - 1e-4 * share * promise + slack
            if value <= wanted:
                self._share = share
                return trial
            self._rejected = trial
            if kinked and self._n_null < T("null", 8) and np.abs(step).max() < T("nulllen", 1.1):
                return None
            if excess is None and share > 0.99 and (w[1:] > 0).any():
                corrected = yield from self._correct(plan, step, aim, w, wanted)
                if corrected is not None:
                    self._share = 1.0
                    return corrected
            last, excess = excess, (value - base) / share + promise
            if self.blur and share * np.abs(step).max() < 0.3 * self.blur:
                return None
            # Curvature would have made the excess fall with the step.
            if last is not None and excess > 0.7 * last and share * np.abs(step).max() < 0.01:
                return None
            share *= min(max(0.5 * promise / excess, T("minshare", 0.1)), 0.5)
            if share * np.abs(step).max() < 1e-12:
                break
        return None

    _n_null = 0

    def _correct(self, plan: Plan, step: Array, aim: Array, w: Array, wanted: float) -> Search[Point | None]:
        """A second-order correction, for a good step that curved constraints have spoilt."""
        move = step
        for _ in range(int(T("soc", 2))):
            before = self._merit(w)
            error = w - self.v - plan.change(move)
            move, _ = plan.solve(self.v[1:] + error[1:] + aim, self.mu)
            if self._merit(self.v + plan.change(move) + error) > wanted:
                return None
            trial = yield from self._visit(move, step[None][:0])
            w = self.constraints.one_sided(trial.values)
            if self._merit(w) <= wanted:
                return trial
            if not self._merit(w) < before:
                return None
        return None

    def _accept(self, trial: Point, planned: Array, y: Array) -> Search[None]:
        slopes, old, old_v, old_J, was_fresh = self.slopes, self.point, self.v, self.slopes.J, self.slopes.fresh
        step, share = self.frame.to_unit(trial.x) - self.u, self._share
        predicted = self.J @ step
        self._move_to(trial)
        self._n_null = 0
        self._error = np.abs(self.v - old_v - predicted)[1:] if T("absm", 0) else np.maximum(self.v - old_v - predicted, 0)[1:]
        self._last_length = np.linalg.norm(step) + 1e-300
        length = np.abs(step).max()
        self.radius = min(1.0, max(self.radius, T("rg", 3) * length) if share > 0.99 else T("rs", 3) * length)
        weights = np.append(1.0, self.constraints.signed(y))
        active = weights != 0
        active[0] = False
        watched = active | (np.append(1, self.constraints.excess(trial.values)) > 0)
        if share < 0.3:
            yield from slopes.measure(trial, audit=share < 0.03)
        else:
            yield from slopes.follow(old, trial, active, watched)
        if slopes.audited and not self.blur and self.experience.noise is None and self.cuts.notice(self.u, trial.values, slopes.J):
            slopes.lawless = True
        self._note_cut()
        scaled = y * row_sizes(self.J[1:]) / self.unit
        self.mu = self.mu + share * (y - self.mu)
        if scaled.max(initial=0) > T("big", 1e4):  # the linearisation was infeasible: these are no multipliers
            weights[1:] *= T("bigto", 10) / scaled.max()
            self.mu = np.minimum(self.mu, y * T("bigto", 10) / scaled.max())
        weights[: len(self.cuts.kinked)][self.cuts.kinked] = 0
        change = weights @ (slopes.J - old_J)
        seen = slopes.measured_along
        if seen is None and not was_fresh:
            seen = self._measured_along
        if seen is not None and T("proj", 1):
            expected = self.B @ step
            if np.linalg.norm(seen @ step) > T("tang", 0.5) * np.linalg.norm(step):
                change = expected + (seen @ (change - expected)) @ seen
            elif T("skip", 0):
                change = expected
        self._measured_along = slopes.measured_along
        self.B = damped_bfgs(self.B, step, change)
        self._n_updates += 1

    def _recover(self, promise: float) -> Search[bool]:
        """After a failed line search with sound derivatives: a kink, noise, or the end?"""
        slopes, rejected = self.slopes, self._rejected
        if rejected is None:
            return False
        if not self.cuts.kinked.any() and (yield from self._suspect_noise()):
            self._forget_curvature()
            self.radius = 1.0
            return True
        u = self.frame.to_unit(rejected.x)
        if self.experience.noise is None and self._n_null < T("null", 8) + 2:
            beyond = Slopes(self.frame, self.experience.structure)
            beyond.lawless = True
            yield from beyond.measure(rejected)
            self._note_cut()
            self.cuts.notice(u, rejected.values, beyond.J)
            if self.cuts.kinked.any():
                self.cuts.add(u, rejected.values, beyond.J)
                slopes.lawless = True
                self._n_null += 1
                self.radius = min(self.radius, max(T("nullr", 0.7) * np.abs(u - self.u).max(), 0.1 * self.radius))
                return True
        if not slopes.central and self.best_rank <= self.context.best_rank:
            slopes.central = True
            yield from slopes.measure(self.point)
            return True
        return False

    def _restore(self) -> Search[None]:
        """Step back inside, if the descent ended just outside the constraints."""
        J, point, n = self.J, self.point, self.frame.n
        sizes = row_sizes(J[1:])
        for attempt in range(8 if self.experience.noise else 4):
            c = self.constraints.one_sided(point.values)[1:] / sizes
            if not 0 < self.constraints.rank(point.values)[0] < np.inf or c.max() > 1e-3:
                return
            u = self.frame.to_unit(point.x)
            model = Model(np.zeros(n), np.eye(n), J[1:] / sizes[:, None], -u, 1 - u)
            margins = self._capped((MARGIN * 10**attempt + 0.1 * attempt * c.max()) * sizes + 2 * self.noise[1:])
            move, _ = model.solve(c + margins / sizes, 0 * c)
            trial = yield from self._visit(u + move - self.u)
            point = point if np.isnan(trial.values[0]) else trial
