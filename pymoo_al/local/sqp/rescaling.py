"""Descents in a box of the variables' own scales, for bounds that are far wider than those."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST, Rank, is_gain
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.base import Found, Monitor
from pymoo_al.local.sqp.pinched import misses_by_rounding
from pymoo_al.local.sqp.report import logger
from pymoo_al.local.sqp.state import State, Status
from pymoo_al.local.sqp.warm_start import WarmStart
from pymoo_al.numerics.scaling import UnitBox
from pymoo_al.numerics.variable_scales import SCALES, Sensitivity, find_scales, towards_zero


@dataclass(frozen=True)
class Constants:
    # The share of a run's evaluations that may go into looking for scales in vain:
    suspected_share: float = 0.1  # after the first time, where a descent shows signs of bad ones,
    routine_share: float = 0.04  # and from the start, where it shows none
    probes_per_variable: int = 2  # what a look costs on a well-scaled problem
    no_effect: float = 1e-6  # of each row's steepest slope
    # A descent is interrupted after so many directions that are too short for its box:
    max_short_steps: int = 6  # below a share of it over which a variable changes f by its size
    short_step: tuple[float, float] = (1e-4, 1e-3)  # that share, of the bounds and of other boxes
    max_tiny_steps: int = 12  # or, in a box that has been rescaled,
    tiny_step: float = 1e-6  # below this share of it
    # It follows a long curved valley if, twice in a row,
    valley_steps: int = 8  # so many iterations
    valley_gain: float = 0.2  # gain less than this share of |f|,
    valley_pace: float = 0.5  # and the second gain is at least this share of the first
    gain: float = 1e-6  # of |f|
    violation_gain: float = 0.5  # the factor on the violation
    max_rounds: int = 24  # of finding scales and descending; each gains several decades
    same_scale: float = 30.0  # boxes within this factor of each other serve equally well
    first_radius: float = 0.1  # a few scales: a longer step may land on a plateau
    on_face: float = 1e-6  # share of the box
    growth: float = 10.0  # of a side that the descent has run into
    max_moves: int = 30  # of the box in one descent: enough to grow from any scale to the bounds
    period: int = 2  # one later start in so many keeps the bounds, which may hold other basins


RESCALING = Constants()


class Descent(NamedTuple):
    found: Found
    status: Status
    state: State
    hessian: Array  # (n, n), in the unit box
    is_interrupted: bool = False  # its box no longer suited it
    ahead: Array | None = None  # (n_var,): where the valley that it was following leads


class Watch:
    """Interrupts a descent whose steps are tiny, or that runs into a side which is no bound."""

    def __init__(self, is_rescaled: bool) -> None:
        self._is_rescaled, self._n_short, self._n_tiny = is_rescaled, 0, 0
        self._path: list[Point] = []
        self.ahead: Array | None = None

    def in_next_box(self) -> None:
        self._n_short = self._n_tiny = 0

    def __call__(self, state: State, hessian: Array) -> bool:
        c, prediction, short = RESCALING, state.prediction, RESCALING.short_step[self._is_rescaled]
        if self._is_rescaled and prediction and self._is_in_valley(state.iterate.point):
            return True
        if self._is_rescaled and state.n_iterations > 1 and _on_open_side(state).any():
            return True
        if prediction is None or prediction.is_final or prediction.x_error > short:
            return False
        sensitivity = _sensitivity(state, state.iterate.point, True)
        self._n_short += _is_steep(state, hessian, sensitivity, short)
        self._n_tiny += self._is_rescaled and prediction.x_error < c.tiny_step
        return self._n_short > c.max_short_steps or self._n_tiny > c.max_tiny_steps

    def _is_in_valley(self, point: Point) -> bool:
        """If so, Gelfand and Tsetlin's ravine step follows its floor to where f would be 0."""
        c, path = RESCALING, self._path
        if not (path and path[-1] is point):
            path.append(point)
        if len(path) <= 2 * c.valley_steps:
            return False
        first, middle = path[-1 - 2 * c.valley_steps], path[-1 - c.valley_steps]
        before, gain = -np.diff([p.values[0] for p in (first, middle, point)])
        size = abs(point.values[0])
        if c.gain * size < c.valley_pace * before < gain < c.valley_gain * size:
            self.ahead = point.x + size / (before + gain) * (point.x - first.x)
        return self.ahead is not None


# From a first state, perhaps with a first Hessian.
Descend = Callable[[State, Monitor | None, Watch, Array | None], Search[Descent]]


class Rescaling:
    """One serves a whole run. `descend` must use no model from another box."""

    def __init__(self, context: Context, descend: Descend) -> None:
        self._context, self._descend = context, descend
        self.half_width: Array | None = None  # (n_var,): of the box that suits the best point
        self._centre = context.space.xl
        self._pending: Descent | None = None  # the best one, until its scales have been looked at
        self._is_suspect = False  # it shows signs of bad scales
        self._best_rank, self._wasted, self._n_starts = WORST, 0, 0

    def watch(self) -> Watch | None:
        """For a descent within the bounds. None if too much has been spent on scales in vain."""
        return Watch(is_rescaled=False) if self._can_afford(RESCALING.suspected_share) else None

    def scaled_start(self, x: Array) -> Array | None:
        """The place of a start in the box of the known scales, or None if it keeps the bounds."""
        context, best = self._context, self._context.best
        if self.half_width is None or best is None:
            return None
        low, high = context.space.clip(self._centre + np.outer([-1, 1], self.half_width))
        is_inside = (low <= x) & (x <= high)
        if is_inside.all():
            return x
        self._n_starts += 1
        if self._n_starts % RESCALING.period == 0 or np.array_equal(x, best.x):
            return None
        mapped = low + context.space.to_unit(x) * (high - low)
        return context.admit(np.where(is_inside, x, mapped)[None])[0]

    def descend(self, start: Point, half_width: Array, monitor: Monitor | None) -> Search[Descent]:
        """In a box around the start, which moves on and grows when the descent runs into a side."""
        c, context = RESCALING, self._context
        box, B = UnitBox(context, start.x, half_width), None
        watch = Watch(is_rescaled=True)

        def report(so_far: Found) -> bool:
            if monitor:  # it can't cut off: at the scale of the bounds, all minima here are one
                monitor(so_far._replace(prediction=None))
            return False

        for _ in range(c.max_moves):
            # Noise and kinks that were found at another scale may have been its artefacts.
            state = WarmStart.cold(context).first_state(box, start, c.first_radius)
            descent = yield from self._descend(state, report, watch, B)
            start = state.iterate.point
            has_left = descent.is_interrupted and _on_open_side(state).any()
            if watch.ahead is not None or not has_left:
                break
            watch.in_next_box()
            half_width = half_width.copy()
            half_width[box.movable[_on_open_side(state)]] *= c.growth
            old, box = box, UnitBox(context, start.x, half_width)
            B = None
            if np.array_equal(old.movable, box.movable):
                B = descent.hessian * np.outer(box.width / old.width, box.width / old.width)
        return descent._replace(ahead=watch.ahead)

    def after(self, descent: Descent, monitor: Monitor | None) -> Search[Found]:
        """What a descent has found, or a better point that other scales lead to."""
        found, box = descent.found, descent.state.box
        if descent.is_interrupted:
            return (yield from self._rescale(descent, monitor))
        if not found.prediction and _is_gain(self._rank(found.point), self._best_rank):
            self._pending, self._best_rank = descent, self._rank(found.point)
            self._is_suspect = _looks_badly_scaled(descent)
        pending = self._pending
        # The caller may have chosen other values of the discrete variables since.
        if pending is None or np.delete(pending.found.point.x != found.point.x, box.movable).any():
            return found
        if not (
            self._can_afford(RESCALING.suspected_share)
            if self._is_suspect
            else self._can_afford(RESCALING.routine_share, RESCALING.probes_per_variable * box.n)
        ):
            return found
        self._pending = None
        better = yield from self._rescale(pending, monitor)
        return better if self._rank(better.point) < self._rank(pending.found.point) else found

    def _can_afford(self, share: float, cost: int = 0) -> bool:
        return self._wasted + cost <= share * self._context.spent

    def _rescale(self, first: Descent, monitor: Monitor | None) -> Search[Found]:
        """Find the scales and descend, for as long as that gains."""
        context, best, last, spent = self._context, first, first, self._context.cost
        in_slivers = was_in_bounds = False
        for _ in range(RESCALING.max_rounds):
            has_gained = False
            if restart := (yield from self._restart(last, in_slivers)):
                is_in_bounds = bool(np.isinf(restart[1]).all())
                if is_in_bounds and was_in_bounds:  # no scale is at fault, only a slow descent
                    break
                was_in_bounds = is_in_bounds
                logger.debug("SQP: the box is rescaled to half-widths of %s", restart[1])
                descent = yield from self.descend(*restart, monitor)
                old, new = self._rank(best.found.point), self._rank(descent.found.point)
                # An interrupted descent need not have caught up with the best point yet.
                is_under_way = descent.is_interrupted and (
                    new[0] > 0 or _is_gain(new, self._rank(restart[0]))
                )
                has_gained = _is_gain(new, old) or is_under_way
                if new <= old:
                    best = descent
                if has_gained:
                    last = descent
                elif best.ahead is not None:  # the ravine step has failed
                    last = best = best._replace(ahead=None)
                    has_gained = True
                else:
                    last = best._replace(is_interrupted=False)
            if in_slivers and not has_gained:
                break
            in_slivers = not has_gained  # a move there is a gamble, so it comes last
        rank = self._rank(best.found.point)
        if not _is_gain(rank, self._rank(first.found.point)):
            self._wasted += context.cost - spent
        if rank <= self._best_rank:
            self._pending, self._best_rank = None, rank
        return best.found

    def _restart(self, descent: Descent, in_slivers: bool) -> Search[tuple[Point, Array] | None]:
        """A start and the half-widths of its box. None if nothing would differ from the last."""
        context, state = self._context, descent.state
        end = point = state.iterate.point if descent.is_interrupted else descent.found.point
        bounds = UnitBox(context, point.x)
        if descent.ahead is not None:
            point = (yield from self._evaluate(descent.ahead)) or point
        if (descent.is_interrupted or self._is_suspect) and not in_slivers:
            point = yield from towards_zero(bounds, point)
        sensitivity = _sensitivity(state, point, descent.is_interrupted and point is end)
        scales = yield from find_scales(bounds, point, sensitivity, in_slivers)
        x, half_width = scales or (point.x, np.full(len(point.x), np.inf))
        has_moved = (x != end.x).any()
        is_best = not _is_gain(context.best_rank, self._rank(point))
        if is_best and sensitivity.is_lagrangian and (x == point.x).all():
            self._centre, self.half_width = x, half_width if scales else None
        is_done = not descent.found.stalled and _is_alike(state.box, half_width)
        is_done = in_slivers or (
            (is_done or not scales) and not _has_fallen_far(state, sensitivity)
        )
        if is_done and not (has_moved or descent.is_interrupted):
            return None
        start = yield from self._evaluate(x)
        return start and (start, half_width)

    def _evaluate(self, x: Array) -> Search[Point | None]:
        X = self._context.admit(x[None])
        values = (yield X)[0]
        return None if np.isnan(values[0]) else Point(X[0], values)

    def _rank(self, point: Point) -> Rank:
        return self._context.constraints.rank(point.values)


def _is_gain(new: Rank, old: Rank) -> bool:
    return is_gain(new, old, RESCALING.gain * abs(old[1]), RESCALING.violation_gain)


def _sensitivity(state: State, point: Point, is_iterate: bool = False) -> Sensitivity:
    """An iterate's violation says nothing about the box: its next step is to remove it."""
    constraints, J = state.constraints, state.jacobian.matrix
    noise = state.noise.level(J) if state.noise else np.zeros(len(J))
    if is_iterate or constraints.violation(point.values) == 0 or misses_by_rounding(state, point):
        return Sensitivity.of_lagrangian(point.values, constraints.signed(state.multipliers), noise)
    return Sensitivity.of_violation(constraints, point.values, noise)


def _is_steep(state: State, hessian: Array, sensitivity: Sensitivity, step: Array | float) -> bool:
    """Whether the descent's models expect more than the reference change from a step on an axis."""
    change = np.abs(sensitivity.weights) @ np.abs(state.jacobian.matrix) * step
    if sensitivity.is_lagrangian:
        change += hessian.diagonal() * step**2 / 2
    return bool((change > sensitivity.reference(state.largest_slope)).any())


def _has_fallen_far(state: State, sensitivity: Sensitivity) -> bool:
    """Then the errors of the models from the descent's start may exceed all that is left of f."""
    slope = state.largest_slope
    return sensitivity.is_lagrangian and SCALES.near**2 * slope > sensitivity.reference(slope)


def _looks_badly_scaled(descent: Descent) -> bool:
    """At no cost: a variable is extremely steep, or has had no effect."""
    state, box = descent.state, descent.state.box
    step = SCALES.near * box.context.space.width[box.movable] / box.width
    sensitivity = _sensitivity(state, descent.found.point)
    if _is_steep(state, descent.hessian, sensitivity, step) or _has_fallen_far(state, sensitivity):
        return True
    slopes = np.abs(state.jacobian.matrix)
    is_idle = (slopes <= RESCALING.no_effect * slopes.max(1, keepdims=True)).all(0)
    has_stayed = np.abs(state.iterate.u - box.to_unit(box.anchor)) < SCALES.near
    return bool((is_idle & has_stayed).any())


def _on_open_side(state: State) -> Array:
    """(n,): the variables that are on a side of the box which is not one of the user's bounds."""
    box, u, space = state.box, state.iterate.u, state.box.context.space
    below = (u < RESCALING.on_face) & (box.low > space.xl[box.movable])
    return below | ((u > 1 - RESCALING.on_face) & (box.high < space.xu[box.movable]))


def _is_alike(box: UnitBox, half_width: Array) -> bool:
    ratios = np.minimum(2 * half_width, box.context.space.width)[box.movable] / box.width
    return bool((np.abs(np.log(ratios)) < np.log(RESCALING.same_scale)).all())
