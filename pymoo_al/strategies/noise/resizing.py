"""The size of the next window. It shrinks only until the noise hides the model's misfit, since a
wide window measures slopes best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.models.subproblem import Solution
from pymoo_al.strategies.noise.model import Model


@dataclass(frozen=True)
class Constants:
    # The misfit is the residuals' deviation over that of the noise, less one. Its limit is
    misfit: float = 0.1  # this,
    misfit_doubt: float = 1.2  # and this over the root of the number of pairs
    gross_misfit: float = 3.0
    shrink: float = 0.75
    gross_shrink: float = 0.5
    least_blame: float = 0.25  # of a shrinking, for a variable in which the model is linear
    growth: float = 1.15
    edge_growth: float = 2.0  # of a variable whose step the window has stopped
    damping_decay: float = 0.3  # at each step
    most_spread: float = 1e5  # of an output in the window, over its noise
    least_violation: float = 1e-2  # spreads: less may only show that the penalty is too weak


RESIZING = Constants()


class Trial(NamedTuple):
    """How a step to the subproblem's solution went."""

    shortfall: float  # the predicted less the actual reduction of the merit; inf if it failed
    is_accepted: bool
    edge: Array  # (n_var,): whether the window has stopped a step that gained
    misfit: float


class Resizer:
    def __init__(self) -> None:
        self.damping = 0.0  # shortens the steps after a bad one, while the window stays wide
        self.lacks_draws = False
        self._was_accepted = self._may_be_quadratic = True

    def factor(self, model: Model, solution: Solution, trial: Trial) -> Array | float:
        """On each variable's radius."""
        c, misfit = RESIZING, trial.misfit
        limit = c.misfit + c.misfit_doubt / np.sqrt(max(model.n_pairs, 1))
        blame = np.maximum(np.sqrt(model.nonlinearity(solution.weights)), c.least_blame)
        self.lacks_draws = model.lacks_draws(solution.weights)
        if misfit > c.gross_misfit:  # more draws are waited for until they have once not helped
            self._may_be_quadratic &= not model.has_draws_for_quadratic
            self.lacks_draws &= self._may_be_quadratic
        was_accepted, self._was_accepted = self._was_accepted, trial.is_accepted
        self.damping *= c.damping_decay

        if trial.shortfall == np.inf:
            return c.gross_shrink
        if trial.edge.any():
            return np.where(trial.edge, c.edge_growth, 1.0)
        if _is_coarse(model, solution):
            return c.gross_shrink**blame
        if not trial.is_accepted:
            if not (self.lacks_draws or (misfit < limit and was_accepted)):
                return c.gross_shrink ** np.sqrt(blame)
            start, end = model.window.coordinates(np.array([model.window.centre, solution.x]))
            self.damping += trial.shortfall / max(np.sum((end - start) ** 2), 1.0)
            return 1.0
        if self.lacks_draws:  # shrinking would throw away the draws that the model is short of
            return 1.0
        if misfit > limit:
            return (c.gross_shrink if misfit > c.gross_misfit else c.shrink) ** blame
        return c.growth if misfit < limit / 2 else 1.0


def _is_coarse(model: Model, solution: Solution) -> bool:
    """Whether the outputs vary so much in the window that the subproblem can't resolve them."""
    is_drowned = (model.noise > 0) & (model.spread > RESIZING.most_spread * model.noise)
    is_hidden = 0 < solution.violation < RESIZING.least_violation
    return bool(is_hidden or is_drowned[solution.weights != 0].any())
