"""Kernel models of the evaluated points around a window, whichever strategy asked for them."""

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context
from pymoo_al.models.kernel import GaussianProcesses
from pymoo_al.models.window import Window

DIFFERENCE = 1e-5  # share of the box: a point so near the one before it tells a model nothing
SPACING = 0.01  # of the window: the same among the points of one fit
MOST_INEQUALITIES = 40  # are modelled, those nearest to being violated
LABEL_DISTANCE = 0.5  # between two options, as a share of the box


class Sample:
    """The run's history, without its finite differences."""

    def __init__(self, context: Context, geometry: Geometry) -> None:
        self.context, self._geometry, self._n_read = context, geometry, 0
        self.X = self.U = np.empty((0, context.space.n_var))
        self.V = np.empty((0, context.constraints.n_values))  # as reported
        self._last = np.full((1, context.space.n_var), np.inf)

    def update(self) -> None:
        if self._n_read < len(history := self.context.history):
            X, V = history.since(self._n_read)
            U = self._geometry.to_unit(X)
            kept = np.abs(np.diff(U, axis=0, prepend=self._last)).max(1) > DIFFERENCE
            self.X, self.U = np.vstack([self.X, X[kept]]), np.vstack([self.U, U[kept]])
            self.V, self._last, self._n_read = np.vstack([self.V, V[kept]]), U[-1:], len(history)

    def nearest(self, window: Window, count: int) -> Array:
        """The rows of at most so many points, at which the variables that it holds agree."""
        self.update()
        gaps = self._geometry.gaps(self.U, window.u)
        rows = np.flatnonzero(~gaps[:, ~window.free].any(1))
        rows = rows[np.argsort((gaps[rows] ** 2).sum(1), kind="stable")[: 2 * count]]
        return self.thinned(rows, SPACING * window.radius.min())[:count]

    def thinned(self, rows: Array, spacing: float) -> Array:
        """Without those that lie beside an earlier one."""
        is_beside = cdist(self.U[rows], self.U[rows], "chebyshev") < spacing
        return rows[~np.tril(is_beside, -1).any(1)]


class Surrogate:
    """A `Model` in warped units. Its outputs are f, some of g, all h, and whether points fail.

    A flag counts as ±1 like a failure, so its edge is put between the points on either side.
    """

    def __init__(self, sample: Sample, rows: Array, window: Window) -> None:
        context, V = sample.context, sample.V[rows]
        self.window, n_ieq = window, context.constraints.n_ieq
        self._columns = np.arange(V.shape[1])
        if n_ieq > MOST_INEQUALITIES:
            _, g, _ = context.constraints.split(V)
            nearness = np.nan_to_num(g[0] / (np.fmax.reduce(g) - np.fmin.reduce(g)), nan=-np.inf)
            nearest = np.sort(np.argsort(-nearness, kind="stable")[:MOST_INEQUALITIES])
            self._columns = np.concatenate([[0], 1 + nearest, self._columns[1 + n_ieq :]])
        self.is_flag = np.append(context.traits.is_binary[self._columns], True)
        self.n_ieq = min(n_ieq, MOST_INEQUALITIES)
        n_labels = len(window.variables) - len(window.ordered)
        self._units = np.append(window.half, np.full(n_labels, LABEL_DISTANCE))
        outputs = self._outputs(V)
        # Where no point has passed a flag, nothing is known of the way to pass it.
        outputs[:, self.is_flag & ~(outputs < 0).any(0)] = np.nan
        P, self._is_unknown = (
            window.coordinates(sample.X[rows]) * self._units,
            np.isnan(outputs).all(0),
        )
        self.processes = GaussianProcesses(P, outputs, self.is_flag)
        self.z = window.coordinates(window.centre[None])[0]
        slopes = np.linalg.norm(self.jacobian(self.z), axis=1)
        stretch = self.processes.stretch(np.zeros(len(slopes)))
        self.spread = np.maximum(slopes, np.where(self.is_flag, 1 / stretch, np.finfo(float).eps))
        self.slack = context.constraints.eq_tol / stretch[1 + self.n_ieq : -1]

    def _outputs(self, V: Array) -> Array:
        Y = np.column_stack([V[:, self._columns], np.isnan(V).all(1)])
        return np.where(self.is_flag & ~np.isnan(Y), np.where(Y > 0, 1.0, -1.0), Y)

    def warped(self, V: Array) -> Array:
        """(k, q), from rows of values as reported."""
        return np.where(self._is_unknown, -1.0, self.processes.warp(self._outputs(V)))

    def at(self, Z: Array) -> Array:
        return self.processes.values(Z * self._units) - self._is_unknown

    def jacobian(self, z: Array) -> Array:
        return self.processes.jacobian(z * self._units) * self._units

    def deviations(self, Z: Array) -> Array:
        return self.processes.deviations(Z * self._units)
