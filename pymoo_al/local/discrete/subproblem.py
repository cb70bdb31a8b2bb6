"""The step: the best point of the model and its cuts in the trust region, by one MILP."""

from collections.abc import Sequence

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.cuts import Cut
from pymoo_al.local.discrete.milp import Program
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region


class Subproblem:
    """Minimise f + penalty * violations. From a feasible iterate, no violation is allowed."""

    def __init__(self, moves: Moves, region: Region, cuts: Sequence[Cut], feasible: bool) -> None:
        self.moves, self.region, self.feasible = moves, region, feasible
        constant, A = moves.linear_form(moves.model)
        self._f = constant[0]
        # A row's scale is what the shortest moves do to it.
        short = np.append(moves.distances <= 1, np.ones(len(moves.reals), dtype=bool))
        scales = np.maximum(
            np.abs(A[:, short]).max(1, initial=0), 1e-6 * np.abs(A).max(1, initial=0)
        )
        self.scales = np.where(scales > 0, scales, np.maximum(np.abs(constant), 1e-300))
        self.violation = float((np.maximum(constant, 0) / self.scales)[1:].sum())
        pieces = [(constant, A, np.ones(len(A), dtype=bool))]
        pieces += [cut.on(moves, constant, A) for cut in cuts] if moves.n else []
        rows = np.concatenate([np.flatnonzero(kept) for _, _, kept in pieces])
        constant = np.concatenate([c[kept] for c, _, kept in pieces]) - (rows == 0) * self._f
        A = np.vstack([a[kept] for _, a, kept in pieces])
        matters = (rows == 0) | (constant + self._largest(A) > 0)
        self._rows, scales = rows[matters], self.scales[rows[matters]]
        self._constant, self._A = constant[matters] / scales, A[matters] / scales[:, None]

    def _largest(self, A: Array) -> Array:
        """The most that each row can rise by."""
        moves, rises = self.moves, np.maximum(A, 0)
        largest = rises[:, moves.n_discrete :].sum(1)
        for j in moves.targets:
            largest += rises[:, np.flatnonzero(moves.owners == j)].max(1)
        return largest

    def solve(self, excluded: Array, must_gain: bool) -> Array | None:
        """A point whose assignment is none of `excluded` (k, n), or None if none seems better."""
        moves = self.moves
        if not moves.n:
            return None
        interpolated = [j for j in moves.targets if self._can_interpolate(j)]
        x = self._solve(interpolated, excluded[: 0 if interpolated else None], must_gain)
        if x is None or not (moves.model.lattice.levels(x) == excluded).all(1).any():
            return x
        return self._solve([], excluded, must_gain) if interpolated else None

    def _can_interpolate(self, j: int) -> bool:
        """If every row is convex along a variable, one integer can replace its binary weights."""
        moves, own = self.moves, np.flatnonzero(self.moves.owners == j)
        if moves.labelled[own[0]] or not 2 < moves.distances[own].max() <= OPTIONS.widest_integer:
            return False
        middle = int((moves.offsets[own] < 0).sum())
        offsets = np.insert(moves.offsets[own], middle, 0.0)
        secants = np.diff(np.insert(self._A[:, own], middle, 0.0, axis=1)) / np.diff(offsets)
        return bool((np.diff(secants) >= -OPTIONS.exact_slope * np.abs(secants[:, 1:])).all())

    def _solve(self, interpolated: list[int], excluded: Array, must_gain: bool) -> Array | None:
        program = Program()
        weights = self._add_moves(program, interpolated)
        self._exclude(program, weights, excluded)
        least = OPTIONS.least_gain * abs(self._f) / self.scales[0]
        highest = -max(least, 1e-5) if self.feasible and must_gain else np.inf
        rows, own = np.unique(self._rows, return_inverse=True)
        f = program.add_columns(1, 1.0, -np.inf, highest, False)
        slacks = program.add_columns(
            len(rows) - 1, OPTIONS.penalty, 0.0, 0.0 if self.feasible else np.inf, False
        )
        for k, bound in enumerate(np.append(f, slacks)):
            A = self._A[own == k]
            A = np.column_stack([A, -np.ones(len(A))])
            program.add_rows(np.append(weights, bound), A, -np.inf, -self._constant[own == k])
        if (solution := program.solve()) is None:
            return None
        left = solution[slacks].sum()
        if (
            must_gain
            and not self.feasible
            and left > (1 - OPTIONS.least_restoration) * self.violation
        ):
            return None
        return self.moves.point(solution[weights])

    def _add_moves(self, program: Program, interpolated: list[int]) -> Array:
        moves, region, blocks = self.moves, self.region, []
        for j in moves.targets:
            offsets = moves.offsets[moves.owners == j]
            block = program.add_columns(len(offsets), 0.0, 0.0, 1.0, j not in interpolated)
            program.add_rows(block, np.ones(len(block)), -np.inf, 1.0)
            if j in interpolated:
                whole = program.add_columns(1, 0.0, min(offsets[0], 0), max(offsets[-1], 0), True)
                program.add_rows(np.append(block, whole), np.append(offsets, -1.0), 0.0, 0.0)
            blocks.append(block)
        shares = np.abs(moves.room) / moves.context.space.width[moves.reals]
        blocks.append(program.add_columns(len(shares), OPTIONS.proximal * shares, 0.0, 1.0, False))
        weights = np.concatenate(blocks)
        if region.total < np.inf:
            counted = moves.distances * region.counted[moves.owners]
            program.add_rows(weights[: moves.n_discrete], counted, -np.inf, region.total)
        return weights

    def _exclude(self, program: Program, weights: Array, excluded: Array) -> None:
        """A no-good cut for each assignment: some variable must be at another level."""
        moves = self.moves
        moved = excluded != moves.model.levels
        chosen = excluded[:, moves.owners] == moves.levels
        reachable = chosen.sum(1) == moved.sum(1)
        A = (1.0 * ~moved[:, moves.owners] - chosen)[reachable][-OPTIONS.most_excluded :]
        low = 1.0 - moved.sum(1)[reachable][-OPTIONS.most_excluded :]
        if moves.n_discrete:
            program.add_rows(weights[: moves.n_discrete], A, low, np.inf)
