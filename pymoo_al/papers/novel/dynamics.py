"""The differential equation (13): descent in x, ascent in the multipliers, and a leader's pull."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.papers.novel import integrator
from pymoo_al.papers.novel.flow_problem import Linearization, ScaledProblem
from pymoo_al.papers.novel.hessian import SecantHessian
from pymoo_al.papers.novel.lagrangian import WeightedLagrangian
from pymoo_al.papers.novel.options import IntegratorOptions
from pymoo_al.papers.novel.scaling import unit_scales

Curve = Callable[[float], Array]  # a time to a position (n,)


@dataclass(frozen=True)
class DynamicsConstants:
    ramp_rate: float = 5.0  # time constants in the ramp, which leave under 1 % of it to go
    endless: float = 1e30  # the end time of a local flow, since the integrator needs a finite one


DYNAMICS = DynamicsConstants()


class Overflow(Exception):
    """The state is no longer finite."""


class Blocked(Exception):
    """The flow keeps running into failed points, of which `position` (n,) is the latest."""

    def __init__(self, position: Array) -> None:
        self.position = position


class Dynamics:
    """The state of a flow: `t`, `position` (n,) and `multipliers` (m,).

    `linearization`, `values`, `terms` and `velocity` belong to the latest call of `rate`.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        lagrangian: WeightedLagrangian,
        options: IntegratorOptions,
        start: Linearization,
        leader: Curve | None = None,
    ) -> None:
        self.problem, self.lagrangian, self.options = problem, lagrangian, options
        self.linearization, self._leader = start, leader
        self.t, self.position = 0.0, start.position
        self.multipliers = np.zeros(len(problem.is_equality))
        self.values, self.scales = start.values, self.fitting_scales()
        lagrangian.scales = self.scales.copy()
        self.terms = lagrangian.terms(start.values, self.multipliers)
        self.tolerance_factor = 1.0  # on the integrator's tolerances
        self._n_failed = 0  # points in a row
        self._shift: Array = np.zeros(len(self.multipliers))  # from the integrator's multipliers
        self._n = len(self.position)
        self._hessian = SecantHessian(start)

    def multiplier_estimates(self) -> Array:
        """The multipliers (m,) of the problem itself, in the user's units."""
        sensitivities = self.lagrangian.sensitivities(self.terms)
        return sensitivities[1:] / sensitivities[0]

    def fitting_scales(self) -> Array:
        """The scales (1 + m,) that suit the present point."""
        at = self.linearization
        if self.options.constraint_scale is None:
            return np.ones(len(at.values))
        return unit_scales(at, self.lagrangian.violations(at.values))

    def rescale(self, scales: Array) -> None:
        """Go on with other scales and the same estimates. It needs a new call of `steps`."""
        growth = scales / self.scales
        self.multipliers = self.multipliers * growth[0] / growth[1:]
        self.scales = scales

    def set_multipliers(self, multipliers: Array) -> None:
        """Change them under the running integrator, which a restart would cost some 50 points."""
        self._shift = self._shift + multipliers - self.multipliers
        self.multipliers = multipliers

    def steps(self, end: float = DYNAMICS.endless) -> Iterator[None]:
        """Move on by one step at a time, until the integrator gives up or the time is `end`."""
        options, n = self.options, self._n
        self._shift = np.zeros(len(self.multipliers))
        atol = np.append(options.atol * self.problem.width, self._shift + options.multiplier_atol)
        span, start = (self.t, end), np.append(self.position, self.multipliers)
        rtol, atol = self.tolerance_factor * options.rtol, self.tolerance_factor * atol
        for t, state in integrator.steps(
            self.rate, self._jacobian, span, start, rtol=rtol, atol=atol, max_step=options.max_step
        ):
            self.t, self.position, self.multipliers = t, state[:n], state[n:] + self._shift
            yield

    def rate(self, t: float, state: Array) -> Array:
        """The right-hand side (n + m,) of (13), projected so that x stays where it may go."""
        options, lagrangian = self.options, self.lagrangian
        position, multipliers = state[: self._n], state[self._n :] + self._shift
        if not np.isfinite(state).all():
            raise Overflow
        at = self._linearize(position)
        # The integrator strays a little out of the domain, where the functions go on linearly.
        self.values = at.values + at.jacobian @ (position - at.position)
        lagrangian.scales = self.scales * self._constraint_scale(t)
        lagrangian.scales[0] = self.scales[0]
        self.terms = lagrangian.terms(self.values, multipliers)
        gradient = lagrangian.sensitivities(self.terms) @ at.jacobian
        if self._leader is not None:
            gradient += options.eta_g * (position - self._leader(t))
        self._unprojected = position - options.bound_time * gradient
        descent = (self.problem.project(self._unprojected) - position) / options.bound_time
        self.velocity = np.concatenate([descent, self.terms.d_mu * (t >= options.ramp_time)])
        return self.velocity

    def _constraint_scale(self, t: float) -> float:
        full, ramp_time = self.options.constraint_scale or 1.0, self.options.ramp_time
        if not ramp_time:
            return full
        return full - (full - 1) * np.exp(-DYNAMICS.ramp_rate * t / ramp_time)

    def _linearize(self, position: Array) -> Linearization:
        """At a failed point it is the last good linearization."""
        nearest = self.problem.project(position)
        if (nearest == self.linearization.position).all():
            self._n_failed = 0
        elif (new := self.problem.linearize(nearest)) is not None:
            self.linearization, self._n_failed = new, 0
            self._hessian.update(new)
        else:
            self._n_failed += 1
            if self._n_failed > self.options.max_failures:
                self._n_failed = 0
                raise Blocked(nearest)
        return self.linearization

    def _jacobian(self, t: float, state: Array) -> Array:
        """The derivative (n + m, n + m) of `rate` at its latest call, for the corrector."""
        options, at, identity = self.options, self.terms, np.eye(self._n)
        J = self.linearization.jacobian[1:] * self.lagrangian.scales[1:, None]
        mixed, tangent = at.d_c_mu[:, None] * J, self.problem.tangent(self._unprojected)
        hessian = self._hessian.matrix(self.lagrangian.sensitivities(at))
        hessian += (J.T * at.d_c_c) @ J + options.eta_g * identity
        in_x = (tangent - identity) / options.bound_time - tangent @ hessian
        ascent = np.hstack([mixed, np.diag(at.d_mu_mu)]) * (t >= options.ramp_time)
        return np.vstack([np.hstack([in_x, -tangent @ mixed.T]), ascent])
