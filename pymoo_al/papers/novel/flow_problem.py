"""The problem as a flow sees it: values and derivatives at a position.

A position (n,) is a point in the flow's own coordinates, and x is one in the user's.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, run_blocking
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.papers.novel.domain import Domain


class Linearization(NamedTuple):
    position: Array  # (n,)
    values: Array  # (1 + m,)
    jacobian: Array  # (1 + m, n), with respect to the position
    point: Point  # in the user's terms


class ScaledProblem:
    """Positions are in the unit box, and the problem is never evaluated outside it."""

    def __init__(self, box: UnitBox, margin: float = 0.0) -> None:
        self.box, self.context = box, box.context
        constraints = self.context.constraints
        self.is_equality = np.arange(constraints.n_values - 1) >= constraints.n_ieq  # (m,)
        self.width = np.ones(box.n)  # of the box, in positions
        self.domain = Domain(box, margin)

    def position_of(self, x: Array) -> Array:
        return self.box.to_unit(x)

    def project(self, position: Array) -> Array:
        """The nearest position at which the problem may be evaluated."""
        return self.domain.project(position)

    def tangent(self, position: Array) -> Array:
        """The derivative (n, n) of `project`."""
        return self.domain.tangent(position)

    def evaluate(self, position: Array) -> Point:
        X = self.box.to_user(position[None])
        return Point(X[0], self.context.evaluate(X)[0])

    def linearize(self, position: Array) -> Linearization | None:
        """None at a failed point."""
        point = self.evaluate(position)
        if np.isnan(point.values[0]):
            return None
        J = run_blocking(self.context, jacobian(self.box, point))
        self.context.offer_jacobian(point.x, self.box.user_jacobian(J))
        return Linearization(position, point.values, J, point)


class UnscaledProblem(ScaledProblem):
    """The paper's view: positions are in the user's units, and the bounds are 2 n inequalities."""

    def __init__(self, box: UnitBox) -> None:
        super().__init__(box)
        self.is_equality = np.append(self.is_equality, np.zeros(2 * box.n, bool))
        self.width = box.width

    def position_of(self, x: Array) -> Array:
        return x[self.box.movable]

    def project(self, position: Array) -> Array:
        return position

    def tangent(self, position: Array) -> Array:
        return np.eye(len(position))

    def x_of(self, position: Array) -> Array:
        x = self.context.space.xl.copy()
        x[self.box.movable] = position
        return x

    def evaluate(self, position: Array) -> Point:
        x = self.x_of(position)
        return Point(x, self.context.evaluate(x[None])[0])

    def linearize(self, position: Array) -> Linearization | None:
        point, box = self.evaluate(position), self.box
        if np.isnan(point.values[0]):
            return None
        # Differences keep to their box, so they get one that is centred on the point.
        space = copy.copy(self.context.space)
        space.xl, space.xu = point.x - space.width / 2, point.x + space.width / 2
        around = UnitBox(replace(self.context, space=space), point.x)
        J = run_blocking(self.context, jacobian(around, point))
        self.context.offer_jacobian(point.x, box.user_jacobian(J))
        axes, below = np.eye(box.n), box.low - position
        values = np.concatenate([point.values, below, -below - box.width])
        return Linearization(position, values, np.vstack([J / box.width, -axes, axes]), point)
