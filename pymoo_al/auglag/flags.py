"""Constraints that only pass or fail, and the search for a first point that passes them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pymoo_al.auglag.starts import Start
from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point, Search


@dataclass(frozen=True)
class Constants:
    probe: float = 1e-3  # share of the box: a smooth output changes over it, even in six digits
    draws: int = 20  # in one generation
    # A flag usually guards against what f wants, so some draws lean the other way, or to corners.
    leaning: float = 0.7  # their share at first. They succeed soon or never,
    leaning_per_variable: int = 15  # so it has halved after this many draws
    corners: float = 0.25  # of them
    corner_shape: float = 0.3  # of the beta distribution
    most_lean: float = 12.0  # the mean distance from the face goes down to about 1 over this
    fitted_per_variable: int = 10  # draws that f's trend is fitted to
    # Points that few draws match are kept, and a random walk goes on from them.
    rare: float = 0.2
    pool_size: int = 20
    walk: float = 0.7  # its share of the draws
    walk_decades: float = 1.5  # the range of its step lengths, down from the whole box
    descent_share: float = 0.5  # per evaluation of a draw, to meet rarely met smooth constraints


FLAGS = Constants()


class Flags:
    """The values at which a violated constraint has been seen to be flat."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._levels: set[tuple[int, float]] = set()
        self.rows = np.zeros(context.constraints.n_values - 1, dtype=bool)

    def fails(self, values: Array) -> bool:
        """Whether a constraint is violated where no slope shows the way out."""
        return any((row, values[1 + row]) in self._levels for row in np.flatnonzero(self.rows))

    @property
    def fail_best(self) -> bool:
        return self._context.best is not None and self.fails(self._context.best.values)

    def examine(self, end: Point) -> Search[None]:
        """One evaluation beside an infeasible end of a local search."""
        context, space = self._context, self._context.space
        violated = np.flatnonzero(context.constraints.excess(end.values) > 0)
        new = [row for row in violated if (row, end.values[1 + row]) not in self._levels]
        if not new:
            return
        u = space.to_unit(end.x)
        step = np.where(u > 0.5, -FLAGS.probe, FLAGS.probe) * np.linspace(0.5, 1, len(u))
        X = context.admit(space.from_unit(u + step)[None])
        if (X[0] == end.x)[space.width > 0].any():  # a repair has undone the step
            return
        (values,) = yield X
        for row in new:
            if values[1 + row] == end.values[1 + row]:
                self._levels.add((int(row), values[1 + row]))
                self.rows[row] = True


class _Pool:
    """The latest points with the least key, and how many independent draws have matched it."""

    def __init__(self) -> None:
        self.key: tuple[float, ...] = (np.inf,)
        self.points: deque[Array] = deque(maxlen=FLAGS.pool_size)
        self.n_matches = 0

    def offer(self, u: Array, key: tuple[float, ...], is_independent: bool) -> None:
        if key < self.key:
            self.key, self.n_matches = key, 0
            self.points.clear()
        if key == self.key:
            self.points.append(u)
            self.n_matches += is_independent


class Explorer:
    """Draws single points until one passes every flag, since a descent from any other is lost."""

    def __init__(self, context: Context, flags: Flags) -> None:
        self._context, self._flags, self._rng = context, flags, context.rng
        self._n_independent = self._n_smooth = 0  # draws; those that met the smooth constraints
        self._credit = 0.0  # evaluations that descents from points which fail a flag may spend
        self._sample: list[Array] = []  # rows (u..., f)
        self._trend = np.zeros(context.space.n_var)
        self._rows = flags.rows.copy()
        self._by_flags, self._by_smooth = _Pool(), _Pool()

    def search(self) -> Search[Start | None]:
        """A start, if a few draws find one."""
        context, space = self._context, self._context.space
        for _ in range(FLAGS.draws):
            u, is_independent = self._draw()
            x = context.admit(space.from_unit(u)[None])[0]
            (values,) = yield x[None]
            self.note(Point(x, values), is_independent)
            if not (np.isnan(values[0]) or self._flags.fails(values)):
                return Start("explore", x)
            if context.best_rank[0] == 0:
                return None
        if self._n_smooth < FLAGS.rare * self._n_independent and self._by_flags.points:
            self._credit += FLAGS.descent_share * FLAGS.draws
            if self._credit > 0:
                return Start("restore", space.from_unit(self._by_flags.points.pop()))
        return None

    def charge(self, kind: str, cost: float) -> None:
        if kind == "restore":
            self._credit -= cost

    def note(self, point: Point, is_independent: bool = False) -> None:
        self._n_independent += is_independent
        if np.isnan(point.values[0]):
            return
        if (self._rows != self._flags.rows).any():  # the keys have changed their meaning
            self._rows, self._by_flags, self._by_smooth = self._flags.rows.copy(), _Pool(), _Pool()
        u = self._context.space.to_unit(point.x)
        excess = self._context.constraints.excess(point.values)
        level, misses_smooth = excess[self._rows].sum(), excess[~self._rows].any()
        self._by_flags.offer(u, (level,), is_independent)
        self._by_smooth.offer(u, (float(misses_smooth), level), is_independent)
        if is_independent:
            self._n_smooth += not misses_smooth
            self._fit_trend(u, point.values[0])

    def _fit_trend(self, u: Array, f: float) -> None:
        if len(self._sample) >= FLAGS.fitted_per_variable * len(u):
            return
        self._sample.append(np.append(u, f))
        if (size := len(self._sample)) > 2 and size.bit_count() <= 2:
            sample = np.array(self._sample)
            sample[:, -1] = np.searchsorted(np.sort(sample[:, -1]), sample[:, -1])
            sample -= sample.mean(0)
            slopes = np.linalg.lstsq(sample[:, :-1], sample[:, -1], rcond=None)[0]
            self._trend = np.clip(slopes / (np.abs(slopes).mean() or 1), -1, 1)

    def _draw(self) -> tuple[Array, bool]:
        """A point of the unit box, and whether it is independent of the earlier ones."""
        rng, u = self._rng, self._independent()
        pool = self._by_smooth if rng.random() < 0.5 else self._by_flags
        is_rare = pool.points and pool.n_matches + 1 < FLAGS.rare * self._n_independent
        if not (is_rare and rng.random() < FLAGS.walk):
            return u, True
        base, other = (pool.points[i] for i in rng.integers(len(pool.points), size=2))
        if other is not base and rng.random() < 0.5:  # this keeps to linear equalities
            return base + rng.uniform(-1, 1) * (other - base), False
        moved = rng.random(len(u)) < 1 / len(u)
        moved[rng.integers(len(u))] = True
        length = min(1.0, 10 ** rng.uniform(-FLAGS.walk_decades, FLAGS.walk_decades))
        return base + moved * length * (u - base), False

    def _independent(self) -> Array:
        rng, n = self._rng, len(self._trend)
        u = rng.random(n)
        share = FLAGS.leaning / (1 + self._n_independent / (FLAGS.leaning_per_variable * n))
        if rng.random() >= share:
            return u
        if rng.random() < FLAGS.corners:
            return rng.beta(FLAGS.corner_shape, FLAGS.corner_shape, n)
        u **= FLAGS.most_lean ** (-rng.random() * np.abs(self._trend))
        return np.where(self._trend > 0, u, 1 - u)
