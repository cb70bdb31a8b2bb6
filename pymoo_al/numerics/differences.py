"""Derivatives in the unit box: the problem's own where it gives them, else by differences."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, Search
from pymoo_al.numerics.scaling import UnitBox

STEP = 1.5e-8  # the square root of the machine precision
RETRIES = (1.0, -1.0, 1.3, -1.3, 1.7, -1.7)  # after a failed point: the other side, then further


def default_steps(frame: UnitBox, x: Array) -> Array:
    """Relative to x where the box is far wider than x, and never lost in x's own rounding."""
    size = np.abs(x[frame.movable]) / frame.width
    return STEP * np.where(size > 1, np.sqrt(size), np.minimum(np.maximum(10 * size, 1e-2), 1.0))


def given_jacobian(frame: UnitBox, x: Array) -> Array | None:
    given = frame.context.gradients(x)
    return None if given is None else given[:, frame.movable] * frame.width


def stencil(frame: UnitBox, u: Array, moves: Array) -> Array:
    """The points u + moves, turned round where they would cross a wall or leave the box."""
    if len(frame.walls):
        moves = np.where(frame.walls.crossed(u + moves)[:, None], -1.2 * moves, moves)
    U = u + moves
    return np.where((U < 0) | (U > 1), u - 1.1 * moves, U)


def probe(frame: UnitBox, point: Point, moves: Array) -> Search[tuple[Array, Array]]:
    """The moves really made, after rounding and repair, and the changes in the values.

    A move that fails or is undone at every try comes back as NaN.
    """
    u = frame.to_unit(point.x)
    made = np.full(moves.shape, np.nan)
    changes = np.full((len(moves), len(point.values)), np.nan)
    todo = np.arange(len(moves))
    for factor in RETRIES:
        if not len(todo):
            break
        X, V = yield from frame.evaluate(stencil(frame, u, factor * moves[todo]))
        move = (X - point.x)[:, frame.movable] / frame.width
        worked = ~np.isnan(V[:, 0]) & move.any(1)
        made[todo[worked]], changes[todo[worked]] = move[worked], V[worked] - point.values
        todo = todo[~worked]
    return made, changes


def differences(frame: UnitBox, point: Point, columns: Array, steps: Array) -> Search[Array]:
    """Some columns of the Jacobian, by one-sided steps. One that can't be measured is zero."""
    made, changes = yield from probe(frame, point, np.diag(steps)[columns])
    return finite(changes.T / made[np.arange(len(columns)), columns])


def central_differences(frame: UnitBox, point: Point, steps: Array) -> Search[Array]:
    """The slopes of parabolas through three points on each axis, also at a bound."""
    u, own = frame.to_unit(point.x), np.arange(frame.n)
    one = np.where(u + steps > 1, -steps, steps)
    two = np.where((u - one < 0) | (u - one > 1), 2 * one, -one)
    made, changes = yield from probe(frame, point, np.vstack([np.diag(one), np.diag(two)]))
    a, b = made[own, own], made[own + frame.n, own]
    first, second = changes[: frame.n].T / a, changes[frame.n :].T / b
    slopes = (b * first - a * second) / (b - a)
    return finite(np.where(np.isfinite(slopes), slopes, np.where(np.isnan(first), second, first)))


def finite(slopes: Array) -> Array:
    return np.where(np.isfinite(slopes), slopes, 0.0)


def jacobian(frame: UnitBox, point: Point, steps: Array | None = None) -> Search[Array]:
    """One row for each of (f, g..., h...). A slope that can't be measured is taken as zero."""
    J = given_jacobian(frame, point.x)
    if J is None:
        J = np.full((len(point.values), frame.n), np.nan)
    if len(missing := np.flatnonzero(np.isnan(J).any(0))):
        steps = default_steps(frame, point.x) if steps is None else steps
        measured = yield from differences(frame, point, missing, steps)
        J[:, missing] = np.where(np.isnan(J[:, missing]), measured, J[:, missing])
    return J
