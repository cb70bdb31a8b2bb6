"""Derivatives in the unit box: the problem's own where it gives them, else by differences."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.numerics.scaling import EPSILON, UnitBox, axis_moves


@dataclass(frozen=True)
class Constants:
    step: float = 1.5e-8  # the square root of the machine precision, as a share of the box
    size_factor: float = 10.0  # a variable within a tenth of the box of zero gets a shorter step
    least_share: float = 1e-2  # of `step`; shorter ones drown in the rounding of the values
    # A box that was shrunk around a far-off x is wider than the features in it, so steps are
    least_ulps: float = 1e3  # as short as this many units in the last place of x allow
    # After a failed point: the other side, then further out.
    retries: tuple[float, ...] = (1.0, -1.0, 1.3, -1.3, 1.7, -1.7)
    # A step that is turned round grows a little, so that it is none of the retries.
    turned_at_plane: float = 1.2
    turned_at_bound: float = 1.1


DIFFERENCES = Constants()


def default_steps(box: UnitBox, x: Array) -> Array:
    """Relative to x where the box is far wider than x, and never lost in x's own rounding."""
    size = np.abs(x[box.movable]) / box.width
    share = np.minimum(np.maximum(DIFFERENCES.size_factor * size, DIFFERENCES.least_share), 1.0)
    steps = DIFFERENCES.step * np.where(size > 1, np.sqrt(size), share)
    if box.is_shrunk:
        shortest = np.maximum(DIFFERENCES.least_ulps * EPSILON * size, DIFFERENCES.step)
        return np.minimum(steps, shortest)
    return steps


def given_jacobian(box: UnitBox, x: Array) -> Array | None:
    given = box.context.gradients(x)
    return None if given is None else given[:, box.movable] * box.width


def stencil(box: UnitBox, u: Array, moves: Array) -> Array:
    """The points u + moves, turned round where they would cross a plane or leave the box."""
    if box.hidden:
        crossed = box.hidden.crossed(u + moves)[:, None]
        moves = np.where(crossed, -DIFFERENCES.turned_at_plane * moves, moves)
    U = u + moves
    return np.where((U < 0) | (U > 1), u - DIFFERENCES.turned_at_bound * moves, U)


def probe(box: UnitBox, point: Point, moves: Array) -> Search[tuple[Array, Array]]:
    """For moves (q, n): those made after rounding and repair, and the changes in values (q, k).

    A move that fails or is undone at every try comes back as NaN.
    """
    u = box.to_unit(point.x)
    made = np.full(moves.shape, np.nan)
    changes = np.full((len(moves), len(point.values)), np.nan)
    todo = np.arange(len(moves))
    for factor in DIFFERENCES.retries:
        if not len(todo):
            break
        X, V = yield from box.evaluate(stencil(box, u, factor * moves.take(todo, 0)))
        move = (X - point.x).take(box.movable, 1) / box.width
        worked = ~np.isnan(V[:, 0]) & move.any(1)
        if np.count_nonzero(worked) == len(moves):
            return move, V - point.values
        made[todo[worked]], changes[todo[worked]] = move[worked], V[worked] - point.values
        todo = todo[~worked]
    return made, changes


def differences(box: UnitBox, point: Point, columns: Array, steps: Array) -> Search[Array]:
    """Some columns of the Jacobian, by one-sided steps. One that can't be measured is zero."""
    made, changes = yield from probe(box, point, axis_moves(steps, columns))
    return finite(changes.T / made[np.arange(len(columns)), columns])


def central_differences(box: UnitBox, point: Point, steps: Array) -> Search[Array]:
    """The slopes of parabolas through three points on each axis, also at a bound."""
    u, own = box.to_unit(point.x), np.arange(box.n)
    one = np.where(u + steps > 1, -steps, steps)
    two = np.where((u - one < 0) | (u - one > 1), 2 * one, -one)
    made, changes = yield from probe(box, point, np.vstack([np.diag(one), np.diag(two)]))
    a, b = made[own, own], made[own + box.n, own]
    first, second = changes[: box.n].T / a, changes[box.n :].T / b
    slopes = (b * first - a * second) / (b - a)
    return finite(np.where(np.isfinite(slopes), slopes, np.where(np.isnan(first), second, first)))


def finite(slopes: Array) -> Array:
    return np.where(np.isfinite(slopes), slopes, 0.0)


def jacobian(box: UnitBox, point: Point, steps: Array | None = None) -> Search[Array]:
    """One row for each of (f, g..., h...). A slope that can't be measured is taken as zero."""
    J = given_jacobian(box, point.x)
    if J is None:
        J = np.full((len(point.values), box.n), np.nan)
    if len(missing := np.flatnonzero(np.isnan(J).any(0))):
        steps = default_steps(box, point.x) if steps is None else steps
        measured = yield from differences(box, point, missing, steps)
        J[:, missing] = np.where(np.isnan(J[:, missing]), measured, J[:, missing])
    return J
