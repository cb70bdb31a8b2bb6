"""Turns a descent's best point into an answer, by new draws there."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.confidence import mean_and_deviation
from pymoo_al.core.search import Estimate, Search
from pymoo_al.strategies.noise.descent import Descent


@dataclass(frozen=True)
class Constants:
    first_look: int = 2  # draws, which show a miss that is far above the noise
    second_look: float = 0.3  # of the planned draws
    extension: float = 0.5  # of them is added after a near miss
    extensions: int = 2
    attempts: int = 6  # points, each with the model corrected by the draws at the last
    most_draws: float = 2.0  # times the planned ones, after which no further point is tried
    overshoot: float = 0.1  # of a miss, times the attempts: a corrected model falls short too


CONFIRMATION = Constants()


def confirm(descent: Descent, n_draws: int) -> Search[Estimate | None]:
    """The estimate at the last point tried, or None if its draws all failed."""
    c, constraints = CONFIRMATION, descent.context.constraints
    shifts, x, drawn = descent.offsets(), descent.window.centre, 0
    deeper, found = np.zeros(len(shifts)), None
    for attempt in range(1, c.attempts + 1):
        last, x = x, descent.solve(n_draws, shifts + deeper, x).x
        if attempt > 1 and (x == last).all():
            break
        x = yield from descent.runnable(x)
        found, V = yield from examine(descent, x, n_draws)
        drawn += len(V)
        if found is None and attempt == 1 and (x != descent.window.centre).any():
            return (yield from examine(descent, descent.window.centre, n_draws))[0]
        if found is None or found.is_feasible or drawn > c.most_draws * n_draws:
            break
        correction = descent.correction(x, mean_and_deviation(V)[0], len(V), shifts)
        shifts, rows = shifts + correction, slice(1, 1 + constraints.n_ieq)
        deeper[rows] = c.overshoot * attempt * np.abs(correction[rows])
    return found


def examine(descent: Descent, x: Array, n_draws: int) -> Search[tuple[Estimate | None, Array]]:
    """Draw at x until it passes or can't. Stopping early never passes a point."""
    c, draws, confidence = CONFIRMATION, descent.draws, descent.confidence
    noise = draws.noise_at(x)
    size = descent.context.batch_size
    V = np.empty((0, len(noise)))

    def draw_up_to(total: float) -> Search[Array]:
        if (count := int(total) - len(V)) <= 0:
            return V
        return np.vstack([V, (yield from draws.repeat(x, count + -count % size))])

    for look in (c.first_look, c.second_look * n_draws):
        V = yield from draw_up_to(look)
        if np.isnan(V).all():  # it may be a random failure
            V = yield from draw_up_to(len(V) + c.first_look)
        if len(V) < n_draws and confidence.is_futile(V, noise, n_draws):
            return confidence.estimate(x, V, noise, may_pass=False), V
    for extension in range(c.extensions + 1):
        V = yield from draw_up_to(n_draws * (1 + c.extension * extension))
        found = confidence.estimate(x, V, noise)
        if found is None or found.is_feasible:
            break
        # More draws can't help once a mean is within an error of the limit.
        hopeful = found.values + found.errors * (np.arange(len(noise)) <= confidence.n_ieq)
        if descent.context.constraints.excess(hopeful)[found.shortfalls > 0].any():
            break
    return found, V
