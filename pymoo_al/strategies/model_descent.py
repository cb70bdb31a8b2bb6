"""A trust-region descent on kernel models. It takes no differences: each step costs one point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Point, Search
from pymoo_al.local.sqp.hessian import convexified
from pymoo_al.models.subproblem import Solution, Subproblem
from pymoo_al.models.surrogate import Sample, Surrogate
from pymoo_al.models.window import Window
from pymoo_al.numerics.projection import nearest_step
from pymoo_al.numerics.qp import Breakdown, Polyhedron

POINTS_PER_VARIABLE, MOST_POINTS = 6, 100  # in one fit, beside ten; it costs their cube
BACK_OFF = 0.5  # deviations that a step keeps inside each inequality,
MOST_BACK_OFF = 0.1  # and of its length, unless that inequality is noisy
TOLERANCE = 1e-4  # of the subproblem
SAME_POINT = 1e-3  # of the radius
MOST_RADIUS, SHRINK = 0.5, 0.6
SLOW_SHRINK = 0.9  # after a failed step that has taught the models much, as about an edge
# A step that fails in noise calls for more points, and not yet for a smaller radius:
WIDE_POINTS = 5  # for each variable, that lie beyond
NEAR, WIDE = 0.03, 0.15  # this share of the box, and are drawn from at least this one
LUCK = 2.0  # deviations of the noise
GOOD_RATIO = 0.5  # of the actual to the predicted reduction, from which the radius doubles
FLAT = 1e-2  # of the largest curvature: the least that the SQP inherits


class Step(NamedTuple):
    x: Array
    model: Surrogate
    solution: Solution
    merit: Callable[[Array], Array]  # of rows of warped outputs
    before: float
    expected: float


def _clearance(model: Surrogate, values: Array) -> Array:
    """(q,): how far inside the noisy inequalities a point meets them all every other time."""
    noise = np.where(model.is_flag, 0.0, model.processes.noise)
    noise[0] = noise[1 + model.n_ieq :] = 0.0
    n_near = np.count_nonzero((noise > 0) & (values > -2 * LUCK * noise))
    return noise * ndtri(0.5 ** (1 / max(int(n_near), 1)))


def _backed_off(model: Surrogate, x: Array, z: Array, shifts: Array) -> Array:
    """A Newton step in the real variables, to where the shifted models meet the constraints."""
    window = model.window
    reals = np.flatnonzero(window.geometry.is_real[window.ordered])
    values = (model.at(z[None])[0] + shifts)[1:] / model.spread[1:]
    if not len(reals) or values.max() <= 0:
        return x
    slopes, lower = (
        model.jacobian(z)[1:, reals] / model.spread[1:, None],
        np.full(len(values), -np.inf),
    )
    lower[model.n_ieq : -1] = -values[model.n_ieq : -1]
    try:
        step = nearest_step(Polyhedron(slopes, lower, -values, -1 - z[reals], 1 - z[reals]))
    except Breakdown:
        return x
    return window.with_coordinates(x, reals, z[reals] + step)


class ModelDescent:
    last: Step | None = None
    n_beyond = 0  # steps that have gone beyond the edge of a flag or a failing region
    has_seen_noise = False  # in f, at any radius

    def __init__(self, sample: Sample, geometry: Geometry, start: Point, radius: float) -> None:
        sample.update()
        self._sample, self._geometry, self._context = sample, geometry, sample.context
        self.point, self._start, self.radius = start, start, radius
        self._n_seen = len(sample.X)
        self.gain = np.inf  # in f, that the last model saw in its window

    def plan(self, radius: float) -> Step:
        """The best point of new models within this radius."""
        sample, (x, values) = self._sample, self.point
        window = Window(self._geometry, x, radius)
        count = min(POINTS_PER_VARIABLE * len(window.variables) + 10, MOST_POINTS)
        model = Surrogate(sample, sample.nearest(window, count), window)
        at_centre, is_noisy = model.at(model.z[None])[0], model.processes.nuggets > 0
        shifts = np.where(is_noisy, 0.0, model.warped(values[None])[0] - at_centre)
        # In a wide window most of what passes for noise is the model's own misfit.
        clearance = _clearance(model, at_centre) * (radius < 2 * NEAR)
        found = Subproblem(model, shifts + clearance, x, tolerance=TOLERANCE).solve(
            self._context.rng, False
        )
        z = window.coordinates(found.x[None])
        most = np.where(
            is_noisy | model.is_flag, np.inf, MOST_BACK_OFF * np.abs(z - model.z).max(initial=0)
        )
        margins = np.minimum(BACK_OFF * model.deviations(z)[0], (most + TOLERANCE) * model.spread)
        margins[0] = margins[1 + model.n_ieq : -1] = 0.0
        found = found._replace(
            x=_backed_off(model, found.x, z[0], shifts + np.maximum(margins, clearance))
        )
        penalty = 2 * np.abs(found.weights[1:]) @ model.spread[1:] + 0.1 * model.spread[0]

        def merit(Y: Array) -> Array:
            excess = (Y + clearance)[:, 1:]
            excess[:, model.n_ieq : -1] = np.abs(excess[:, model.n_ieq : -1]) - model.slack
            value = Y[:, 0] + penalty * np.maximum(excess / model.spread[1:], 0).max(1)
            return np.where(np.isnan(value), np.inf, value)

        expected = model.at(np.vstack([model.z, window.coordinates(found.x[None])])) + shifts
        return Step(self._context.admit(found.x[None])[0], model, found, merit, *merit(expected))

    def is_known(self, x: Array, radius: float) -> bool:
        distances = self._geometry.distance(self._sample.U, self._geometry.to_unit(x))
        return bool(distances.min() < SAME_POINT * radius)

    def step(self) -> Search[None]:
        """Move to the best of the points near the centre that have come in, by whomever."""
        geometry, context = self._geometry, self._context
        self.last = step = self.plan(self.radius)
        model, u, is_noisy = step.model, step.model.window.u, step.model.processes.nuggets[0] > 0
        self.has_seen_noise |= is_noisy
        # A start in a narrow well is an outlier among the other points, but no luck.
        may_be_noise = context.traits.is_rough or self.point is not self._start
        self.gain = abs(step.before - step.expected) * self._stretch(model)
        if is_new := not self.is_known(step.x, self.radius):
            yield step.x[None]
        X, V = self._new_points(step)
        Y = model.warped(np.vstack([self.point.values, V]))
        is_beyond = ((Y[1:] > 0) & (Y[0] < 0))[:, model.is_flag].any(1)
        # What the noise can explain is left to the model, or lucky values would stop the descent.
        errors = Y - model.at(model.window.coordinates(np.vstack([self.point.x, X])))
        luck = LUCK * model.processes.noise * may_be_noise
        merits = step.merit(Y - np.clip(errors, -luck, luck))
        reductions = merits[0] - merits[1:]
        reductions[0] *= is_new
        best = np.where(np.isnan(V).any(1) | is_beyond, -np.inf, reductions).argmax()
        is_accepted = reductions[best] > 0 and not (is_beyond[best] or np.isnan(V[best]).any())
        length = float(geometry.distance(geometry.to_unit(X[best * is_accepted]), u))
        n_wide = np.count_nonzero(geometry.distance(self._sample.U, u) > NEAR)
        if is_accepted:
            is_good = reductions[best] > GOOD_RATIO * (step.before - step.expected)
            self.point = Point(X[best], V[best])
            self.radius = min(max(self.radius / 2, (1 + is_good) * length), MOST_RADIUS)
        elif is_beyond[0] and is_new:
            self.radius *= SLOW_SHRINK
            self.n_beyond += 1
        elif is_noisy and may_be_noise and n_wide < WIDE_POINTS * (len(u) + 1):
            window = Window(geometry, self.point.x, max(self.radius, WIDE))
            self.radius *= SLOW_SHRINK
            yield context.admit(window.sample(1, context.rng))
        else:
            self.radius = SHRINK * min(max(length, self.radius / 5), self.radius)

    def _new_points(self, step: Step) -> tuple[Array, Array]:
        """The step's own point, and those near the window that are new since the last step."""
        (sample := self._sample).update()
        X, V, self._n_seen = sample.X[self._n_seen :], sample.V[self._n_seen :], len(sample.X)
        is_near = step.model.window.distance(X) <= 2
        return np.vstack([step.x, X[is_near]]), np.vstack([self._values_at(step.x), V[is_near]])

    def _stretch(self, model: Surrogate) -> float:
        """Of f at the centre."""
        return model.processes.stretch(np.full(len(model.spread), self.point.values[0]))[0]

    def _values_at(self, x: Array) -> Array:
        context = self._context
        if context.history.count(x):
            return context.reported(x[None])[0]
        return np.full(context.constraints.n_values, np.nan)

    def curvature(self) -> Array | None:
        """The last model's Hessian of the Lagrangian, (n_var, n_var) in the user's units."""
        if self.last is None or self.n_beyond:  # a flag's model has a curvature of its own
            return None
        model, weights = self.last.model, self.last.solution.weights
        window = model.window
        z, axes = window.coordinates(self.point.x[None])[0], np.eye(len(window.variables))
        H = np.array([weights @ (model.jacobian(z + e) - model.jacobian(z - e)) / 2 for e in axes])
        n = len(window.ordered)
        H = (H + H.T)[:n, :n] / 2 / np.outer(window.half, window.half)
        if not (np.isfinite(H).all() and H.any()):
            return None
        H = convexified(H, np.empty((0, n)), FLAT * np.linalg.norm(H, 2))
        full, width = np.eye(len(window.u)), self._context.space.width
        full[np.ix_(window.ordered, window.ordered)] = H
        return full * self._stretch(model) / np.outer(width, width)
