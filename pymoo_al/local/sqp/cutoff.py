"""Gives up a descent that is bound for a known minimum, or for one that is worse than the best."""

from pymoo_al.local.base import Forecast
from pymoo_al.local.sqp.rivals import Rivals
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction


class Cutoff:
    def __init__(self, rivals: Rivals, noise: object) -> None:
        self.rivals, self.on_probation, self.noise = rivals, False, noise
        self.forecast: Forecast | None = None

    def sync(self, state: State) -> None:
        if state.noise and not self.noise:
            self.noise = state.noise
            self.rivals.__init__()

    def tie(self, state: State) -> float:
        return 1e-7 * state.f_scale + 5 * state.noise_level[0]

    def applies(self, state: State, direction: Direction, done: bool, n_updates: int) -> bool:
        self.sync(state)
        rivals, (violation, best) = self.rivals, state.box.context.best_rank
        if direction.is_restoration or not rivals.n_ends:
            return False
        u = state.iterate.u + direction.step
        f = state.iterate.v[0] + direction.subproblem.change(direction.step)[0]
        length, doubt, tie = direction.length, abs(direction.predicted_reduction), self.tie(state)
        beaten = (length < 0.1 or state.jacobian.fresh) and rivals.knows(u, f + tie + 0.3 * doubt)
        if not beaten and violation == 0 and f - rivals.caution * doubt > best + tie:
            near = length < min(0.1, 0.5 * state.radius)
            if near and n_updates and not (done or self.on_probation):
                self.on_probation = rivals.wants_proof()
                beaten = not self.on_probation
            beaten |= done and (state.jacobian.verified or not self.on_probation)
        if beaten:
            self.forecast = Forecast(state.box.to_user(u[None])[0], f, length, doubt)
        return beaten
