"""The problem as a flow sees it: values and derivatives at a position."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Point, run_blocking
from pymoo_al.novel.region import Region
from pymoo_al.numerics.differences import jacobian
from pymoo_al.numerics.scaling import UnitBox


class Sample(NamedTuple):
    position: Array
    values: Array  # f, then the flow's constraints
    jacobian: Array
    point: Point  # in the user's terms


class BoxTerrain:
    """Positions are in the unit box, and the problem is never evaluated outside it."""

    def __init__(self, frame: UnitBox, inset: float = 0.0) -> None:
        self.frame, self.context = frame, frame.context
        constraints = self.context.constraints
        self.is_equality = np.arange(constraints.n_values - 1) >= constraints.n_ieq
        self.extent = np.ones(frame.n)  # of the box, in positions
        self.region = Region(lambda u: not np.isnan(self.evaluate(u).values[0]), inset)

    def locate(self, x: Array) -> Array:
        return self.frame.to_unit(x)

    def project(self, position: Array) -> Array:
        return self.region.project(position)

    def tangent(self, position: Array) -> Array:
        return self.region.tangent(position)

    def evaluate(self, position: Array) -> Point:
        X = self.frame.to_user(position[None])
        return Point(X[0], self.context.evaluate(X)[0])

    def sample(self, position: Array) -> Sample | None:
        """None at a failed point."""
        point = self.evaluate(position)
        if np.isnan(point.values[0]):
            return None
        slopes = run_blocking(self.context, jacobian(self.frame, point))
        self.context.offer_jacobian(point.x, self.frame.user_jacobian(slopes))
        return Sample(position, point.values, slopes, point)


class OpenTerrain(BoxTerrain):
    """The paper's view: positions are the user's x, and the bounds are further inequalities."""

    def __init__(self, frame: UnitBox) -> None:
        super().__init__(frame)
        self.is_equality = np.append(self.is_equality, np.zeros(2 * frame.n, bool))
        self.extent = frame.width

    def locate(self, x: Array) -> Array:
        return x[self.frame.movable]

    def project(self, position: Array) -> Array:
        return position

    def tangent(self, position: Array) -> Array:
        return np.eye(len(position))

    def evaluate(self, position: Array) -> Point:
        x = self.context.space.xl.copy()
        x[self.frame.movable] = position
        return Point(x, self.context.evaluate(x[None])[0])

    def sample(self, position: Array) -> Sample | None:
        point, frame = self.evaluate(position), self.frame
        if np.isnan(point.values[0]):
            return None
        # Differences keep to their frame's box, so they get one that is centred on the point.
        space = copy.copy(self.context.space)
        space.xl, space.xu = point.x - space.width / 2, point.x + space.width / 2
        around = UnitBox(replace(self.context, space=space), point.x)
        slopes = run_blocking(self.context, jacobian(around, point))
        self.context.offer_jacobian(point.x, frame.user_jacobian(slopes))
        axes, below = np.eye(frame.n), frame.low - position
        values = np.concatenate([point.values, below, -below - frame.width])
        return Sample(position, values, np.vstack([slopes / frame.width, -axes, axes]), point)
