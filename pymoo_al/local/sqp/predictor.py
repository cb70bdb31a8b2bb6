"""Bends a step to end on the curved constraints, and not on their tangents."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.pattern import JacobianPattern
from pymoo_al.local.sqp.state import State
from pymoo_al.local.sqp.subproblem import Direction
from pymoo_al.numerics.scaling import max_norm, norm


@dataclass(frozen=True)
class Constants:
    memory: int = 2  # steps whose changes of the gradients are kept
    negligible: float = 1e-12  # share of the box: a smaller term is not worth a new solution
    kept: float = 0.1  # the share of the predicted reduction that must be left


PREDICTOR = Constants()


class SecondOrderPredictor:
    def __init__(self, models: JacobianPattern) -> None:
        self._models = models
        self._secants: list[tuple[Array, Array]] = []  # unit steps, and J's change along each

    def learn(self, step: Array, J_change: Array) -> None:
        length = norm(step)
        self._secants = [*self._secants, (step / length, J_change / length)][-PREDICTOR.memory :]

    def apply(self, state: State, direction: Direction) -> Direction:
        """With the second-order terms that the pattern, or the last steps, foretell."""
        if not (self._secants and direction.multipliers.any() and state.rules.is_smooth):
            return direction
        terms, rest = np.zeros(state.constraints.n_values), direction.step
        for along, J_change in reversed(self._secants):
            part = (share := along @ rest) * along
            terms += J_change @ (rest - part / 2) * share
            rest = rest - part
        if (quadratic := state.jacobian.quadratic).any():
            terms = np.where(quadratic, self._models.second_order(direction.step), terms)
        terms[0] = 0.0
        terms = state.constraints.one_sided_slopes(terms)
        if max_norm(terms[1:] / direction.subproblem.norms) < PREDICTOR.negligible:
            return direction
        curved = direction._replace(second_order=terms).solved_again(
            state.iterate.v, PREDICTOR.kept
        )
        return curved._replace(bend=curved.step - direction.step) if curved else direction
