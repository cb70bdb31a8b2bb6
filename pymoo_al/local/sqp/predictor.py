"""Makes a step end just inside the curved constraints, and not on their tangents."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.entry_models import EntryModels
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.scaling import TINY


@dataclass(frozen=True)
class Constants:
    memory: int = 2  # steps whose changes of the gradients are kept
    least_step: float = 1e-7  # over a shorter one, differences change by their own errors
    negligible: float = 1e-12  # share of the box: a smaller term is not worth a new solution
    safety: float = 2.0  # the back-off, over the error that the last step suggests
    updated_order: float = 1.5  # of that error in the step's length, under Broyden's update
    max_back_off: float = 0.05  # of the step's length
    depth_shares: tuple[float, ...] = (
        1,
        0.3,
        0.1,
    )  # tried in turn: on a flag, half of all steps fail
    max_change: float = 0.5  # of the step: a larger one means that the prediction is not valid
    # The shares of the predicted reduction that must be left afterwards.
    kept_by_prediction: float = 0.1
    kept_by_back_off: float = 0.5


PREDICTOR = Constants()


class SecondOrderPredictor:
    def __init__(self, models: EntryModels, n_constraints: int) -> None:
        self._models = models
        self._secants: list[tuple[Array, Array]] = []  # unit steps, and J's change along each
        self._error, self._last_length = np.zeros(n_constraints), 1.0

    def learn(self, direction: Direction, step: Array, change: Array, J_change: Array) -> None:
        """From a step taken, with the changes of the one-sided values and of the Jacobian."""
        length = float(np.linalg.norm(step))
        second_order = direction.second_order * (np.abs(step).max() / direction.length) ** 2
        self._error = np.abs(change - direction.subproblem.change(step) - second_order)[1:]
        self._last_length = length + TINY
        if length > PREDICTOR.least_step:
            secant = step / length, J_change / length
            self._secants = [*self._secants, secant][-PREDICTOR.memory :]

    def predict(self, state: State, direction: Direction) -> Direction:
        """With the second-order terms that the entry models, or the last steps, foretell."""
        if not (self._secants and direction.multipliers.any() and state.rules.is_smooth):
            return direction
        terms, rest = np.zeros(state.constraints.n_values), direction.step
        for along, J_change in reversed(self._secants):
            part = (along @ rest) * along
            terms += (along @ rest) * J_change @ (rest - part / 2)
            rest = rest - part
        if (quadratic := state.jacobian.quadratic).any():
            terms = np.where(quadratic, self._models.second_order(direction.step), terms)
        terms = np.append(0.0, state.constraints.one_sided_slopes(terms)[1:])
        if np.abs(terms[1:] / direction.subproblem.norms).max() < PREDICTOR.negligible:
            return direction
        curved = direction._replace(second_order=terms)
        return _solved_again(state, direction, curved, 0.0, PREDICTOR.kept_by_prediction)

    def back_off(self, state: State, direction: Direction, depth: float) -> Direction:
        """Inside by the error to be expected, so that iterates come out feasible and count."""
        length = np.linalg.norm(direction.step)
        ratio, margins = length / self._last_length, 0 * self._error
        if ratio < 1 and self._error[direction.multipliers > 0].any():
            order = 2 if state.jacobian.fresh else PREDICTOR.updated_order
            most = PREDICTOR.max_back_off * direction.subproblem.norms * length
            margins = np.minimum(PREDICTOR.safety * (self._error * ratio**order), most)
        if not (margins.any() or depth):
            return direction
        is_fatal = len(state.flags) or state.keeps_inside
        for share in PREDICTOR.depth_shares if depth and is_fatal else (1,):
            more = share * depth * direction.subproblem.norms * state.keeps_inside
            shift = state.constraints.within_band(direction.shift + np.maximum(margins, more))
            inside = direction._replace(shift=shift)
            deeper = _solved_again(
                state, direction, inside, share * depth, PREDICTOR.kept_by_back_off
            )
            if deeper is not direction:
                break
        return deeper


def _solved_again(
    state: State, old: Direction, new: Direction, depth: float, kept: float
) -> Direction:
    """The new direction, if it is near the old one and keeps enough of its predicted reduction."""
    v = state.iterate.v + new.second_order
    step, _ = new.subproblem.solve_relaxed(v[1:] + new.shift, depth)
    reduction = old.merit_now - old.merit(v + new.subproblem.change(step))
    is_near = np.linalg.norm(step - old.step) < PREDICTOR.max_change * np.linalg.norm(old.step)
    if is_near and reduction > kept * old.predicted_reduction:
        return new._replace(step=step, predicted_reduction=reduction)
    return old
