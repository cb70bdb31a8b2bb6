"""The subproblem as a mixed-integer linear program. It leaves out the model's cross terms."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.moves import Moves
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.program import Program
from pymoo_al.local.discrete.subproblem import Subproblem


def milp_step(problem: Subproblem, excluded: Array) -> Array | None:
    """The best point whose assignment is not in `excluded`, if the model finds it better."""
    moves, (constant, A, rows) = problem.moves, problem.with_region()
    A, convex, fine = A.copy(), {}, {}  # each with whether its steps must be whole
    for j in moves.targets:
        own = np.flatnonzero(moves.owners == j)
        if moves.labelled[own[0]] or (reach := moves.distances[own].max()) <= 2:
            continue
        is_convex, slopes = _shapes(A[:, own], moves.offsets[own])
        if moves.model.lattice.top[j] > OPTIONS.fine_levels and reach > OPTIONS.dense_levels:
            # Choosing among so many breakpoints is a subset-sum problem, so tangents must do.
            A[np.ix_(~is_convex, own)] = np.outer(slopes[~is_convex], moves.offsets[own])
            fine[j] = reach <= (OPTIONS.widest_integer if is_convex.all() else OPTIONS.fine_levels)
        elif is_convex.all():
            convex[j] = True
    # No-good cuts need binary weights, so try without either first.
    attempts = [(fine | convex, excluded[:0])] if fine or convex else []
    for interpolated, no_goods in [*attempts, (fine, excluded)]:
        x = _solve(problem, (constant, A, rows), interpolated, no_goods)
        if x is None or not (moves.model.lattice.levels(x) == excluded).all(1).any():
            return x
    return None


def _shapes(A: Array, offsets: Array) -> tuple[Array, Array]:
    """Which lines are convex along one variable, and their slopes at the iterate.

    If all are, one integer can replace the variable's binary weights, and reach every level.
    """
    middle = int((offsets < 0).sum())
    secants = np.diff(np.insert(A, middle, 0.0, axis=1)) / np.diff(np.insert(offsets, middle, 0.0))
    is_convex = (np.diff(secants) >= -OPTIONS.exact_slope * np.abs(secants[:, 1:])).all(1)
    return np.asarray(is_convex), secants[:, max(middle - 1, 0) : middle + 1].mean(1)


def _solve(
    problem: Subproblem,
    lines: tuple[Array, Array, Array],
    interpolated: dict[int, bool],
    excluded: Array,
) -> Array | None:
    program, (constant, A, rows) = Program(), lines
    weights = _add_moves(program, problem.moves, interpolated)
    _add_no_good_cuts(program, problem.moves, weights, excluded)
    # One more column bounds all the lines of a row: f's value, or a constraint's violation.
    elastic = np.unique(rows[rows >= 0 if not problem.hard else rows == 0])
    f = program.add_columns(1, 1.0, -np.inf, problem.to_beat if problem.hard else np.inf, False)
    slacks = program.add_columns(len(elastic) - 1, OPTIONS.penalty, 0.0, np.inf, False)
    program.add_rows(weights, A, -np.inf, -constant, np.append(f, slacks), rows[:, None] == elastic)
    if (solution := program.solve()) is None:
        return None
    if not problem.hard and OPTIONS.penalty * solution[slacks].sum() > problem.to_beat:
        return None
    return problem.moves.point(solution[weights])


def _add_moves(program: Program, moves: Moves, interpolated: dict[int, bool]) -> Array:
    blocks = []
    for j in moves.targets:
        offsets = moves.offsets[moves.owners == j]
        block = program.add_columns(len(offsets), 0.0, 0.0, 1.0, j not in interpolated)
        program.add_rows(block, np.ones(len(block)), -np.inf, 1.0)
        if interpolated.get(j):
            whole = program.add_columns(1, 0.0, min(offsets[0], 0), max(offsets[-1], 0), True)
            program.add_rows(np.append(block, whole), np.append(offsets, -1.0), 0.0, 0.0)
        blocks.append(block)
    for i in np.unique(moves.reals):
        shares = np.abs(moves.shifts[moves.reals == i]) / moves.context.space.width[i]
        blocks.append(program.add_columns(len(shares), OPTIONS.proximal * shares, 0.0, 1.0, False))
        program.add_rows(blocks[-1], np.ones(len(shares)), -np.inf, 1.0)
    return np.concatenate(blocks)


def _add_no_good_cuts(program: Program, moves: Moves, weights: Array, excluded: Array) -> None:
    """For each assignment, some variable must be at another level."""
    moved, chosen = excluded != moves.model.levels, excluded[:, moves.owners] == moves.levels
    kept = np.flatnonzero(chosen.sum(1) == moved.sum(1))[-OPTIONS.most_excluded :]
    A = 1.0 * ~moved[kept][:, moves.owners] - chosen[kept]
    program.add_rows(weights[: moves.n_discrete], A, 1.0 - moved[kept].sum(1), np.inf)
