"""Bends a step to end just inside the curved constraints, and not on their tangents."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.plan import Proposal
from pymoo_al.local.sqp.slopes import Slopes
from pymoo_al.local.sqp.walker import Walker

MEMORY = 2  # steps whose changes of the gradients are kept
SAFETY = 2.0  # on the error that the last step suggests
MOST_INSIDE = 0.05  # of the step's length


class Aim:
    def __init__(self, walker: Walker, slopes: Slopes) -> None:
        self.walker, self.slopes = walker, slopes
        self._turns: list[tuple[Array, Array]] = []
        self._error, self._last_length = np.zeros(len(walker.v) - 1), 1.0

    def learn(self, proposal: Proposal, step: Array, change: Array, turn: Array) -> None:
        """From a step taken, with the changes of the one-sided values and of the Jacobian."""
        length = float(np.linalg.norm(step))
        bend = proposal.bend * (np.abs(step).max() / proposal.length) ** 2
        self._error = np.abs(change - proposal.plan.change(step) - bend)[1:]
        self._last_length = length + 1e-300
        if length > 1e-7:
            self._turns = [*self._turns, (step / length, turn / length)][-MEMORY:]

    def bent(self, proposal: Proposal) -> Proposal:
        """With the second-order terms that the laws, or the last steps, foretell."""
        if not (self._turns and proposal.multipliers.any()):
            return proposal
        bend, left = np.zeros(len(self.slopes.J)), proposal.step
        for direction, turn in reversed(self._turns):
            part = (direction @ left) * direction
            bend += (direction @ left) * turn @ (left - part / 2)
            left = left - part
        if self.slopes.proven.any():
            bend = np.where(self.slopes.proven, self.slopes.structure.bends(proposal.step), bend)
        bend = np.append(0.0, self.walker.constraints.one_sided_slopes(bend)[1:])
        if np.abs(bend[1:] / proposal.plan.sizes).max() < 1e-12:
            return proposal
        return self._if_worthy(proposal, proposal._replace(bend=bend), 0.0, 0.1)

    def inside(self, proposal: Proposal, depth: float) -> Proposal:
        """Inside by the error to be expected, so that iterates come out feasible and count."""
        length = np.linalg.norm(proposal.step)
        ratio, margins = length / self._last_length, 0 * self._error
        if ratio < 1 and self._error[proposal.multipliers > 0].any():
            expected = self._error * ratio ** (2 if self.slopes.fresh else 1.5)
            margins = np.minimum(SAFETY * expected, MOST_INSIDE * proposal.plan.sizes * length)
        if not (margins.any() or depth):
            return proposal
        shift = self.walker.capped(proposal.shift + margins)
        return self._if_worthy(proposal, proposal._replace(shift=shift), depth, 0.5)

    def _if_worthy(self, old: Proposal, new: Proposal, depth: float, share: float) -> Proposal:
        """Solve anew. The new step must be near the old one, and keep a share of its promise."""
        v = self.walker.v + new.bend
        step, _ = new.plan.solve(v[1:] + new.shift, old.multipliers, depth)
        promise = old.base - old.merit(v + new.plan.change(step))
        near = np.linalg.norm(step - old.step) < 0.5 * np.linalg.norm(old.step)
        return (
            new._replace(step=step, promise=promise)
            if near and promise > share * old.promise
            else old
        )
