"""The subproblem of one step: the model and its cuts in the trust region, scaled row by row."""

from collections.abc import Sequence

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.cuts import Tangent
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.region import Region


class Subproblem:
    """Minimise the change in f + penalty * violations, over the weights of `moves`.

    Each line of `constant + A @ weights` is a lower bound on one of the one-sided rows (f, c...).
    `rows` says on which, in ascending order. A solution counts only if it is below `to_beat`.
    """

    def __init__(
        self,
        moves: Moves,
        region: Region,
        cuts: Sequence[Tangent],
        settled: bool,
        apart: bool = False,
    ) -> None:
        """`settled` says that the iterate's real variables are optimal, so a step must gain.

        `apart` says that no discrete variable has any effect on a constraint.
        """
        self.moves, self.region, constraints = moves, region, moves.context.constraints
        constant, A = moves.linear_form(moves.model)
        self.scales = self._scales(constant, A)
        f, violation = constant[0], (np.maximum(constant, 0) / self.scales)[1:].sum()
        self.hard = apart or (settled and constraints.rank(moves.model.point.values)[0] == 0)
        self.penalty = np.inf if self.hard else OPTIONS.penalty
        if self.hard:
            self.to_beat = -max(
                OPTIONS.least_gain * abs(f) / self.scales[0], OPTIONS.least_scaled_gain
            )
            constant = np.append(f, np.minimum(constant[1:], 0))
        else:
            self.to_beat = self.penalty * violation * (1 - OPTIONS.least_restoration)
            self.to_beat = self.to_beat if settled else np.inf
        if region.optimism is not None:
            shares, own = constraints.one_sided_slopes(region.optimism), A[:, : moves.n_discrete]
            own -= np.abs(shares[:, None] * own)
        pieces = [(constant, A, np.ones(len(A), dtype=bool))]
        pieces += [cut.on(moves, constant, A) for cut in cuts] if moves.n else []
        rows = np.concatenate([np.flatnonzero(kept) for _, _, kept in pieces])
        constant = np.concatenate([c[kept] for c, _, kept in pieces]) - (rows == 0) * f
        A = np.vstack([a[kept] for _, a, kept in pieces])
        kept = np.flatnonzero((rows == 0) | self._may_bind(rows, constant, A))
        kept = kept[np.argsort(rows[kept], kind="stable")]
        self.rows, scales = rows[kept], self.scales[rows[kept]]
        self.constant, self.A = constant[kept] / scales, A[kept] / scales[:, None]

    def _scales(self, constant: Array, A: Array) -> Array:
        """What the shortest moves do to each row, unless the longest do vastly more."""
        short = np.append(self.moves.distances <= 1, np.ones(len(self.moves.reals), dtype=bool))
        least = np.abs(A).max(1, initial=0) / OPTIONS.widest_row
        scales = np.maximum(np.abs(A[:, short]).max(1, initial=0), least)
        return np.where(scales > 0, scales, np.maximum(np.abs(constant), np.finfo(float).tiny))

    def _may_bind(self, rows: Array, constant: Array, A: Array) -> Array:
        moves, rises = self.moves, np.maximum(A, 0)
        highest = constant + rises[:, moves.n_discrete :].sum(1)
        for j in moves.targets:
            highest += rises[:, np.flatnonzero(moves.owners == j)].max(1)
        cross = moves.model.cross
        return (highest > 0) | (cross is not None and (np.abs(cross).max((0, 1)) > 0)[rows])

    def with_region(self) -> tuple[Array, Array, Array]:
        """`constant`, `A` and `rows`, with a last line for the region's limit on the total."""
        moves, region = self.moves, self.region
        if region.total == np.inf:
            return self.constant, self.A, self.rows
        counted = np.append(moves.distances * region.counted[moves.owners], 0 * moves.shifts)
        constant, rows = np.append(self.constant, -region.total), np.append(self.rows, -1)
        return constant, np.vstack([self.A, counted]), rows

    def cross_terms(self, n_lines: int) -> Array | None:
        """The model's, scaled, for each line: (n, n, n_lines)."""
        if (cross := self.moves.model.cross) is None:
            return None
        padding = (0, 0), (0, 0), (0, n_lines - len(self.rows))
        return np.pad(cross[:, :, self.rows] / self.scales[self.rows], padding)
