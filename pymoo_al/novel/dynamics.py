"""The differential equation (13): descent in x, ascent in the multipliers, and a trace's pull."""

from collections.abc import Callable, Iterator

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.novel import integrator
from pymoo_al.novel.curvature import Curvature
from pymoo_al.novel.lagrangian import Lagrangian
from pymoo_al.novel.regimes import Regime
from pymoo_al.novel.scaling import unit_scales
from pymoo_al.novel.terrain import BoxTerrain, Sample


class Overflow(Exception):
    """The state is no longer finite."""


class Blocked(Exception):
    """The flow keeps running into failed points."""

    def __init__(self, position: Array) -> None:
        self.position = position


class Dynamics:
    """A moving state. `sample`, `terms` and `speed` belong to the latest point evaluated."""

    def __init__(
        self,
        terrain: BoxTerrain,
        lagrangian: Lagrangian,
        regime: Regime,
        sample: Sample,
        leader: Callable[[float], Array] | None = None,
    ) -> None:
        self.terrain, self.lagrangian, self.regime = terrain, lagrangian, regime
        self.sample, self._leader = sample, leader
        self.t, self.position = 0.0, sample.position
        self.multipliers = np.zeros(len(terrain.is_equality))
        self.values, self.scales = sample.values, self.fitting_scales()
        lagrangian.scales = self.scales.copy()
        self.terms = lagrangian.terms(sample.values, self.multipliers)
        self.looseness = 1.0  # the factor on the regime's tolerances
        self._n_failed = 0  # points in a row
        self._shift: Array = np.zeros(len(self.multipliers))
        self._n = len(self.position)
        self._curvature = Curvature(sample)

    def estimates(self) -> Array:
        """The constraints' forces, as multipliers of the problem in the user's units."""
        sensitivities = self.lagrangian.sensitivities(self.terms)
        return sensitivities[1:] / sensitivities[0]

    def fitting_scales(self) -> Array:
        if self.regime.firmness is None:
            return np.ones(len(self.sample.values))
        return unit_scales(self.sample, self.lagrangian.violations(self.sample.values))

    def rescale(self, scales: Array) -> None:
        """Go on with other scales and the same forces. It needs a new call of `steps`."""
        growth = scales / self.scales
        factors = growth[0] / growth[1:]
        # An idle multiplier holds no force, and a large one would only make the equation stiff.
        factors = np.where(self.terms.force != 0, factors, np.minimum(factors, 1.0))
        self.multipliers = self.multipliers * factors
        self.scales = scales

    def shift_multipliers(self, multipliers: Array) -> None:
        """Change them under the running integrator, which a restart would cost some 50 points."""
        self._shift = self._shift + multipliers - self.multipliers
        self.multipliers = multipliers

    def steps(self, end: float = 1e30) -> Iterator[None]:
        """Move on by one step of LSODA at a time, until it gives up or the time is `end`."""
        regime, n = self.regime, self._n
        self._shift = np.zeros(len(self.multipliers))
        atol = np.append(regime.atol * self.terrain.extent, self._shift + regime.multiplier_atol)
        span, start = (self.t, end), np.append(self.position, self.multipliers)
        rtol, atol = self.looseness * regime.rtol, self.looseness * atol
        for t, state in integrator.steps(
            self.rate, self._jacobian, span, start, rtol=rtol, atol=atol, max_step=regime.max_step
        ):
            self.t, self.position, self.multipliers = t, state[:n], state[n:] + self._shift
            yield

    def rate(self, t: float, state: Array) -> Array:
        regime, lagrangian = self.regime, self.lagrangian
        position, multipliers = state[: self._n], state[self._n :] + self._shift
        if not np.isfinite(state).all():
            raise Overflow
        sample = self._look(position)
        # LSODA strays a little out of the region, where the functions go on linearly.
        self.values = sample.values + sample.jacobian @ (position - sample.position)
        lagrangian.scales = self.scales * self._firmness(t)
        lagrangian.scales[0] = self.scales[0]
        self.terms = lagrangian.terms(self.values, multipliers)
        gradient = lagrangian.sensitivities(self.terms) @ sample.jacobian
        if self._leader is not None:
            gradient += regime.pull * (position - self._leader(t))
        self._aim = position - regime.braking * gradient
        descent = (self.terrain.project(self._aim) - position) / regime.braking
        self.speed = np.concatenate([descent, self.terms.ascent * (t >= regime.approach)])
        return self.speed

    def _firmness(self, t: float) -> float:
        firmness, approach = self.regime.firmness or 1.0, self.regime.approach
        return firmness - (firmness - 1) * np.exp(-5 * t / approach) if approach else firmness

    def _look(self, position: Array) -> Sample:
        """The sample there. After a failure it is the last good one."""
        nearest = self.terrain.project(position)
        if (nearest == self.sample.position).all():
            self._n_failed = 0
        elif (sample := self.terrain.sample(nearest)) is not None:
            self.sample, self._n_failed = sample, 0
            self._curvature.learn(sample)
        else:
            self._n_failed += 1
            if self._n_failed > self.regime.patience:
                self._n_failed = 0
                raise Blocked(nearest)
        return self.sample

    def _jacobian(self, t: float, state: Array) -> Array:
        """Of `rate`, at its latest point. It only steers LSODA's corrector."""
        regime, at, identity = self.regime, self.terms, np.eye(self._n)
        slopes = self.sample.jacobian[1:] * self.lagrangian.scales[1:, None]
        coupled, tangent = at.coupling[:, None] * slopes, self.terrain.tangent(self._aim)
        hessian = self._curvature.hessian(self.lagrangian.sensitivities(at))
        hessian += (slopes.T * at.stiffness) @ slopes + regime.pull * identity
        descent = [(tangent - identity) / regime.braking - tangent @ hessian, -tangent @ coupled.T]
        ascent = np.hstack([coupled, np.diag(at.decay)]) * (t >= regime.approach)
        return np.vstack([np.hstack(descent), ascent])
