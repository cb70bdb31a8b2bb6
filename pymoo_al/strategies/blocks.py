"""Kicks of like parts of a design, such as the coordinates of one point, atom or turbine."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.portfolio.descents import Start
from pymoo_al.strategies.kicks import AIMED_RADIUS, CANDIDATES, DELAY, Kick

SIZES = 2, 3, 4  # of a block
SAME = 1e-9  # relative, in f
SWAPS = 0.25  # their share, where a swap changes anything
REFINEMENTS, FIRST_REACH = 3, 0.1  # rounds of candidates around the best one, ever closer
WEIGHT = 3.0  # against other kicks


class BlockKick(Kick):
    """Moves one block to a better place, or swaps two. The blocks are found by experiment."""

    kind, basins_needed, delay = "block", 2, DELAY
    _blocks: Array | None = None  # (count, size); empty if the function shows none
    _is_symmetric = False

    def applies(self) -> bool:
        return self._blocks is None or len(self._blocks) > 0

    def weight(self) -> float:
        return super().weight() * (WEIGHT if self._blocks is not None else 1.0)

    def search(self) -> Search[None]:
        if self._blocks is None:
            self._blocks = np.empty((0, 0), dtype=int)
            self._blocks = yield from self._find_blocks()
            return
        context, start = self.context, None
        x = self.base()
        # A kick that gains even before its descent is followed by another.
        while (kicked := (yield from self._kick(x))) is not None:
            is_best = context.best is not None and np.array_equal(kicked, context.best.x)
            start = x = kicked if is_best or start is None else start
            if not is_best:
                break
        if start is not None:
            yield from self.knowledge.descents.run(Start(self.kind, start, AIMED_RADIUS))

    def _kick(self, x: Array) -> Search[Array | None]:
        """The best candidate, with the variables that it has moved tuned by more of them."""
        X = self.context.admit(self.candidates(x))
        if not (rows := (yield from self.screen(X))):
            return None
        kicked = X[rows[0]]
        for step in range(REFINEMENTS):
            jumps = self.rng.normal(size=(CANDIDATES // 2, len(x))) * FIRST_REACH / 3**step
            X = self.geometry.perturb(
                kicked, jumps * (kicked != x) * self.geometry.is_real, self.rng
            )
            X = np.vstack([kicked, self.context.admit(X)])
            kicked = X[self.scores((yield X)).argmin()]
        return kicked

    def candidates(self, x: Array) -> Array:
        rng, blocks, geometry = self.rng, self._blocks, self.geometry
        assert blocks is not None
        U = np.tile(u := geometry.to_unit(x), (4 * CANDIDATES, 1))
        rows = np.arange(len(U))[:, None]
        first = rng.integers(len(blocks), size=len(U))
        if not self._is_symmetric and rng.random() < SWAPS:
            one, other = blocks[first], blocks[(first + rng.integers(1, len(blocks))) % len(blocks)]
            U[rows, one], U[rows, other] = u[other], u[one]
            U = U[: CANDIDATES // 2]
        else:
            first[:] = first if rng.random() < 0.5 else first[0]
            U[rows, blocks[first]] = rng.random((len(U), blocks.shape[1]))
        return np.unique(geometry.from_unit(U, np.tile(x, (len(U), 1))), axis=0)

    def _find_blocks(self) -> Search[Array]:
        """Variables that change the same outputs and no others, or else groups of neighbouring or
        evenly spaced ones that can be swapped without changing f."""
        context, geometry, free = self.context, self.geometry, np.flatnonzero(self.geometry.is_free)
        (x, far), nothing = geometry.sample(self.rng, 2), np.empty((0, 0), dtype=int)
        if context.repair or np.isnan((values := (yield x[None])[0])[0]):
            return nothing
        layouts = []
        if context.constraints.n_values > 2:
            V = yield np.where(np.arange(len(x)) == free[:, None], far, x)
            _, groups, counts = np.unique(
                values != V, axis=0, return_inverse=True, return_counts=True
            )
            for size in SIZES:
                if size * len(alike := np.flatnonzero(counts == size)) > max(len(free) / 2, size):
                    layouts.append(np.array([free[groups.ravel() == group] for group in alike]))
        is_shown = bool(layouts)
        for size in () if is_shown else (1, *SIZES):
            if (count := len(free) // size) > 1:
                used = free[: count * size]
                layouts += [used.reshape(count, size), used.reshape(size, count).T]
        for blocks in layouts:
            u = geometry.to_unit(x)
            u[blocks] = u[np.roll(blocks, 1, axis=0)]
            (turned,) = yield geometry.from_unit(u, x)[None]
            is_same = np.isclose(np.sort(turned), np.sort(values), SAME, 0)
            self._is_symmetric = bool(is_same.all())
            if is_shown or np.isclose(turned[0], values[0], SAME, 0):
                return blocks if blocks.shape[1] > 1 else nothing
        return nothing
