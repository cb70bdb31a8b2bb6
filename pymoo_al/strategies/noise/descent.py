"""A trust-region descent on regression models of the draws."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.confidence import Confidence, mean_and_deviation
from pymoo_al.core.search import Context, Search
from pymoo_al.models.subproblem import Solution, Subproblem
from pymoo_al.models.window import Window
from pymoo_al.strategies.noise.draws import DrawLog, is_skipped
from pymoo_al.strategies.noise.model import Model
from pymoo_al.strategies.noise.resizing import RESIZING, Resizer, Trial
from pymoo_al.strategies.noise.skipped import unskip


@dataclass(frozen=True)
class Constants:
    least_design: float = 2.5  # points in a window, for each coordinate and the constant
    design_growth: float = 0.2  # each step adds this share to them
    most_skipped: float = 0.7  # of a design; beyond, it pays to move those points and draw again
    trial_draws: int = 2
    converged: float = (
        3.0  # deviations of the noise, which the predicted gain and misfit are within
    )
    good_ratio: float = 0.5  # of the actual to the predicted reduction
    significant: float = 3.0  # standard errors
    merit_factor: float = 2.0  # on the multipliers
    resolution: float = 1e-6  # of f's spread in the window: as far as the regression resolves
    rounding: float = 1e-11  # of f's size
    inside: float = 1e-9  # of its spread: the margin of an inequality without noise


DESCENT = Constants()


class Descent:
    model: Model  # these two exist once `has_model`
    solution: Solution

    def __init__(
        self, context: Context, draws: DrawLog, confidence: Confidence, window: Window
    ) -> None:
        self.context, self.draws, self.confidence, self.window = context, draws, confidence, window
        self.has_model, self._resizer = False, Resizer()
        self.n_quiet = 0  # steps in a row that have gained nothing above the noise
        self.has_converged = False  # whether the noise has ever been all that stops it
        self.level = 0.0  # the deviation of one draw of the Lagrangian
        self.gain = np.inf  # that the last step's model predicted, or inf if the window stopped it
        self._at_centre: Array | None = None  # the mean of the draws there
        self._meets_skips = False  # whether any draw of the last design was skipped

    @property
    def noise(self) -> Array:
        return self.draws.noise_at(self.window.centre)

    @property
    def value(self) -> float:
        """What f would be here without margins, or inf if the model has no feasible point."""
        if not self.has_model or self._at_centre is None:
            return np.inf
        values = self.model.values(self.window.centre[None])[0] + self.offsets()
        if self.solution.violation > 0:
            is_met = not self._excess(values[:-1], self.model.noise[:-1]).any()
            return float(values[0]) if is_met else np.inf
        return float(values[:-1] @ self.solution.weights[:-1])

    def step(self, n_draws: int) -> Search[None]:
        """Sample, fit, solve and try. The margins suit a later test with `n_draws` draws."""
        if self._at_centre is None:
            self._at_centre = yield from self._try(self.window.centre)
        yield from self._sample()
        if self._at_centre is None:
            self._leave_failure()
            return
        self.model, self.has_model = (
            Model(self.window, self.draws, self.noise, self.context.constraints),
            True,
        )
        self.solution = self.solve(n_draws, self.offsets(), self.window.centre, globally=True)
        self.solution = self.solution._replace(x=(yield from self.runnable(self.solution.x)))
        self._update((yield from self._try(self.solution.x)))

    def runnable(self, x: Array) -> Search[Array]:
        """x, or a point nearby if the simulation is skipped there."""
        if not self._meets_skips:
            return x
        V = yield from self.draws.repeat(x, 1)
        return (yield from unskip(self.context, self.draws, self.window, x[None], V))[0]

    def jump(self, x: Array) -> Search[None]:
        """Move the window to x, if new draws there are clearly better than at its centre."""
        at_x, old = (yield from self._try(x)), self._at_centre
        if at_x is not None and (old is None or self._merit(at_x) < self._merit(old) - self.level):
            self.window, self._at_centre = self.window.moved(x), at_x

    def solve(self, n_draws: int, shifts: Array, anchor: Array, globally: bool = False) -> Solution:
        """The best point of the latest model, with `shifts` (n_values + 1,) added to it."""
        model, context = self.model, self.context
        margins = np.append(
            self.confidence.margins(model.noise[:-1], model.errors[:-1], n_draws), 0.0
        )
        rows = slice(1, 1 + context.constraints.n_ieq)
        margins[rows] += DESCENT.inside * model.spread[rows]
        damping = self.level / np.sqrt(model.n_draws) + self._resizer.damping
        subproblem = Subproblem(model, shifts + margins, anchor, damping)
        found = subproblem.solve(context.rng if globally else None)
        return found._replace(x=self.draws.admit(found.x[None])[0])

    def offsets(self) -> Array:
        """The model's error at the centre, as far as the draws there show one."""
        assert self._at_centre is not None
        return self.correction(self.window.centre, self._at_centre, DESCENT.trial_draws)

    def correction(self, x: Array, mean: Array, n_draws: int, shifts: Array | float = 0.0) -> Array:
        """What to add to the model with its `shifts`, given the mean of new draws at x."""
        model = self.model
        residuals = np.nan_to_num(np.append(mean, np.nan) - model.values(x[None])[0] - shifts)
        variance, unit = (model.noise / model.spread) ** 2 / n_draws, model.spread
        # A residual beyond the noise shows that the model is worse than it seems.
        beyond = (residuals / unit) ** 2 - DESCENT.significant**2 * variance
        prior = np.maximum((model.errors / unit) ** 2, beyond)
        return residuals * np.where(variance > 0, prior / (prior + variance), 1.0)

    def _try(self, x: Array) -> Search[Array | None]:
        """The mean of a few draws, or None if they fail twice over: a failure may be random too."""
        for _ in range(2):
            V = yield from self.draws.repeat(x, DESCENT.trial_draws)
            mean, _, counts = mean_and_deviation(V)
            if counts.all():
                return mean
        return None

    def _sample(self) -> Search[None]:
        c, window, draws = DESCENT, self.window, self.draws
        size = len(window.variables) + 1
        have = np.count_nonzero(
            window.distance(draws.X[draws.is_design & ~is_skipped(draws.V)]) <= 1
        )
        count = int(max(c.least_design * size - have, size, c.design_growth * have)) + 1
        count += -count % self.context.batch_size
        V = yield from draws.take(X := draws.design(window, count), is_design=True)
        self._meets_skips = bool(is_skipped(V).any())
        if is_skipped(V).mean() > c.most_skipped:
            yield from unskip(self.context, draws, window, X, V, is_design=True)

    def _leave_failure(self) -> None:
        """Move to the nearest draw that has worked, or look further."""
        window, X = self.window, self.draws.X[~np.isnan(self.draws.V).any(1)]
        if len(X) and self.context.rng.random() < 0.5:
            self.window = window.moved(X[self.context.rng.integers(len(X))])
        elif len(X):
            self.window = window.moved(X[np.argmin(window.distance(X))])
        else:
            centre = self.draws.admit(window.sample(1, self.context.rng))[0]
            self.window = window.moved(centre, np.where(window.geometry.space.is_open, 1.0, 2.0))

    def _excess(self, values: Array, noise: Array) -> Array:
        """The violations that the noise of a trial can't explain."""
        doubt = DESCENT.significant * noise[1:] / np.sqrt(DESCENT.trial_draws)
        return np.maximum(self.context.constraints.excess(values) - doubt, 0.0)

    def _merit(self, values: Array) -> float:
        model, weights = self.model, np.abs(self.solution.weights)
        penalties = np.maximum(DESCENT.merit_factor * weights, model.spread[0] / model.spread)
        return float(values[0] + penalties[1:-1] @ self._excess(values, model.noise[:-1]))

    def _update(self, at_trial: Array | None) -> None:
        """Accept or refuse the trial point, and resize the window."""
        assert self._at_centre is not None
        c, window, model, x = DESCENT, self.window, self.model, self.solution.x
        residual, pure = model.scatter(self.solution.weights)
        floor = c.resolution * model.spread[0] + c.rounding * abs(self._at_centre[0])
        self.level = level = max(pure, floor)

        expected = (model.values(np.array([window.centre, x])) + self.offsets())[:, :-1]
        predicted = self._merit(expected[0]) - self._merit(expected[1])
        before = self._merit(self._at_centre)
        actual = -np.inf if at_trial is None else before - self._merit(at_trial)
        # The margins may cost something, and so may a constraint that was violated within noise.
        is_accepted = actual > min(predicted, 0.0) - c.significant * level
        is_gain = predicted > level and actual > c.good_ratio * predicted
        edge, misfit = window.at_edge(x) & is_gain, residual / level - 1
        trial = Trial(predicted - actual, is_accepted, edge, misfit)
        factor = self._resizer.factor(model, self.solution, trial)

        self.n_quiet = 0 if is_gain or misfit > RESIZING.gross_misfit else self.n_quiet + 1
        self.gain = np.inf if edge.any() else max(predicted, 0.0) + residual
        self.has_converged |= self.gain < c.converged * level and not self._resizer.lacks_draws
        self._at_centre = at_trial if is_accepted else self._at_centre
        self.window = window.moved(x if is_accepted else window.centre, factor)
