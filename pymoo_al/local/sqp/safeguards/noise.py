"""Noise and rounding: wider differences, and margins of the noise's size."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.search import Search
from pymoo_al.local.sqp.bundle import Bundle
from pymoo_al.local.sqp.line_search import LineSearchResult
from pymoo_al.local.sqp.safeguards.base import Action, Response, Safeguard
from pymoo_al.local.sqp.state import State, Trials
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.noise import estimate_noise, is_erratic, measure_profile, predicts_a_step
from pymoo_al.numerics.scaling import row_norms


@dataclass(frozen=True)
class Constants:
    least_sensitive: float = 0.5  # if fewer variables have an effect, rounding may hide the steps
    rough_step: float = 5e-3  # share of the box: models do better than differences this wide


NOISE_GUARD = Constants()


class NoiseSafeguard(Safeguard):
    """One serves a whole run, so that its checks get rarer while they find nothing."""

    def __init__(self) -> None:
        self._n_suspicions = 0

    def at_start(self, state: State) -> Response:
        J = state.jacobian.matrix
        if J[0].any() and J.any(0).mean() > NOISE_GUARD.least_sensitive:
            return None
        return (yield from self._check(state))

    def after_jacobian(self, state: State, trials: Trials, was_shortened: bool) -> Response:
        yield from ()
        if (noise := state.noise) is None:
            return None
        J = state.jacobian.matrix
        if noise.norms is None:
            noise = noise._replace(norms=row_norms(J))
        level = np.abs(state.constraints.one_sided_slopes(noise.level(J)))
        return Action(noise=noise, noise_level=level)

    def after_short_step(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        return self._check(state)

    def after_failure(
        self, state: State, trials: Trials, direction: Direction, search: LineSearchResult
    ) -> Response:
        if search.met_failure or not state.rules.is_smooth:  # the cause is known
            return None
        return (yield from self._check(state))

    def _check(self, state: State) -> Search[Action | None]:
        """At the first, second, fourth... suspicion."""
        box, point, jacobian = state.box, state.iterate.point, state.jacobian
        self._n_suspicions += 1
        if state.noise or self._n_suspicions.bit_count() > 1 or jacobian.given:
            return None
        J = jacobian.matrix
        plausible = jacobian.fresh and J[0].any() and J.any(0).all()
        if plausible and (yield from predicts_a_step(box, point, J)):
            return None
        profile = yield from measure_profile(box, point)
        noise = yield from estimate_noise(box, point, profile)
        if noise or is_erratic(point, profile):  # loud noise drowns the widest differences too
            box.context.note_noise(is_rough=noise is None or noise.step > NOISE_GUARD.rough_step)
        if noise is None:
            return None
        return Action(
            f"noise: differences widen to {noise.step:.1e} of the box",
            noise=noise,
            bundle=Bundle(state.bundle.rows[:0]),  # what looked like kinks may have been noise
            remeasure=True,
            restart=True,
            radius=1.0,
        )
