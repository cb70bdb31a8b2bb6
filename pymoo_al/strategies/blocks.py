"""Kicks of like parts of a design, such as the coordinates of one point, atom or turbine."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Search
from pymoo_al.portfolio.descents import Start
from pymoo_al.strategies.kicks import AIMED_RADIUS, CANDIDATES, Kick

SIZES = 2, 3, 4  # of a block
SAME = 1e-9  # relative, in f
SWAPS = 0.25  # their share, where a swap changes anything
REFINEMENTS = 3  # rounds of candidates around the best one, each this many times closer
WEIGHT = 3.0  # against other kicks


class BlockKick(Kick):
    """Moves one block to a better place, or swaps two. The blocks are found by experiment."""

    kind, basins_needed = "block", 2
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
        x, admit = self.base(), self.context.admit
        X = admit(self.candidates(x))
        for step in range(REFINEMENTS + 1):
            if not (rows := (yield from self.screen(X))):
                return
            kicked, reach = X[rows[0]], 0.3 / REFINEMENTS ** (step + 1)
            jumps = reach * self.rng.normal(size=(CANDIDATES // 2, len(x))) * (kicked != x)
            X = np.vstack(
                [
                    kicked,
                    admit(self.geometry.perturb(kicked, jumps * self.geometry.is_real, self.rng)),
                ]
            )
            self._taken.discard(kicked.tobytes())
        self._taken.add(kicked.tobytes())
        yield from self.knowledge.descents.run(Start(self.kind, kicked, AIMED_RADIUS))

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
