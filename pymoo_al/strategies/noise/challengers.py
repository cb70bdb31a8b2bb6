"""Descents from the other strategies' best points, which may take the lead from the current one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.models.window import Window
from pymoo_al.strategies.noise.descent import Descent


@dataclass(frozen=True)
class Constants:
    radius: float = 0.1  # of the first window: small enough to stay in its basin
    same_basin: float = 0.1  # share of the box around earlier starts and ends
    merged: float = 0.03  # and around the leader, within which a challenger has joined it
    luck: float = 4.0  # deviations by which the best of many draws may be too good
    # Challengers may have had this share of all evaluations, if the next start
    share: float = 0.1  # is merely new,
    promising_share: float = 0.4  # or looks better than the leader
    penalty: float = 3.0  # spreads of f for each spread of violation
    most_points: int = 400  # the best, among which starts are sought
    most_steps: int = 30
    quiet_steps: int = 2  # after which a descent has converged
    optimism: float = 3.0  # a descent may yet gain this many times its last predicted gain


CHALLENGERS = Constants()


class Challengers:
    def __init__(self, n_var: int) -> None:
        self._visited, self._spent = np.empty((0, n_var)), 0
        self._jumps = self._visited  # points offered to a leader that was still on its way

    def next_start(self, leader: Descent, X: Array, V: Array) -> Array | None:
        """One of the points X, with the draws V, that may lie in a new basin, if one is due.

        That is a point which looks better than the leader, or else the one furthest from any
        better point (nearest-better clustering, by Preuss).
        """
        c, context, model = CHALLENGERS, leader.context, leader.model
        if not len(X) or self._spent > c.promising_share * context.spent:
            return None
        weights, value = np.abs(leader.solution.weights[:-1]), leader.value
        excess = context.constraints.excess(V)
        beyond = np.maximum(excess - c.luck * model.noise[1:-1], 0.0)
        violations = beyond @ (model.spread[0] / model.spread[1:-1])
        scores = V[:, 0] + excess @ weights[1:] + c.penalty * violations
        order = np.argsort(scores, kind="stable")[: c.most_points]
        X, V, scores, is_near = X[order], V[order], scores[order], violations[order] == 0

        luck, window = c.luck * leader.level, leader.window
        surprises = np.abs(V - model.values(X)[:, :-1]) @ weights
        is_explained = (model.window.distance(X) <= 1) & (surprises < luck)
        to_visited = _gaps(window, X, np.vstack([self._visited, window.centre])).min(1)
        is_new = ~is_explained & (to_visited > np.where(scores < value - luck, 0, c.same_basin))
        if not leader.has_converged:
            is_new = (to_visited > 0) & (_gaps(window, X, self._jumps).min(1, initial=1) > 0)
        for row in np.flatnonzero(is_new & is_near & (scores < value)):
            if not leader.has_converged:
                self._jumps = np.vstack([self._jumps, X[row]])
            return X[row]
        if not leader.has_converged or self._spent > c.share * context.spent:
            return None
        to_better = np.where(np.tri(len(X), k=-1, dtype=bool), _gaps(window, X, X), np.inf).min(1)
        # Bad points are far from others too, if only because they lie in corners.
        isolation = np.minimum(to_better, to_visited) * is_new * np.linspace(1, 0, len(X) + 1)[:-1]
        return X[np.argmax(isolation)] if isolation.any() else None

    def descend(self, leader: Descent, x: Array, n_draws: int) -> Search[Descent | None]:
        """A descent from x, if it ends up looking better than the leader."""
        c, context, home = CHALLENGERS, leader.context, leader.window
        window = Window(home.geometry, x, c.radius)
        challenger, start = Descent(context, leader.draws, leader.confidence, window), context.cost
        for _ in range(c.most_steps):
            yield from challenger.step(n_draws)
            is_ahead = challenger.value < leader.value - leader.level
            has_merged = (
                _gaps(home, challenger.window.centre[None], home.centre[None]).item() < c.merged
            )
            is_beaten = np.inf > challenger.value > leader.value + c.optimism * challenger.gain
            if is_ahead or has_merged or is_beaten or challenger.n_quiet >= c.quiet_steps:
                break
        self._visited = np.vstack([self._visited, x, challenger.window.centre])
        self._spent += context.cost - start
        return (
            challenger if is_ahead or (challenger.value < leader.value and not has_merged) else None
        )

    def charge(self, cost: int) -> None:
        self._spent += cost


def _gaps(window: Window, A: Array, B: Array) -> Array:
    """(len(A), len(B)): the distances as shares of the box, up to the whole of it."""
    geometry = window.geometry
    scale = np.where(geometry.is_label, geometry.n_steps, 1.0)  # any other label is that far
    return np.minimum(cdist(*(geometry.to_unit(X) * scale for X in (A, B)), "chebyshev"), 1.0)
