"""Tabu search on the subproblem, for models whose errors make an exact solution pointless.

It takes cross terms, which a MILP can't, and about a tenth of HiGHS's time on dense rows.
Several chains run side by side. Each changes one variable at a time, and crosses into and out of
the infeasible side as the weights on the violated rows rise and fall (Glover's oscillation).
"""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.options import OPTIONS
from pymoo_al.local.discrete.subproblem import Subproblem


def tabu_step(problem: Subproblem, excluded: Array, rng: np.random.Generator) -> Array | None:
    """The best point met whose assignment is not in `excluded`, if the model finds it better."""
    moves, model = problem.moves, problem.moves.model
    n, chains = model.lattice.n, np.arange(OPTIONS.chains)
    # The first n columns are each variable's own level.
    owners, levels = np.append(np.arange(n), moves.owners), np.append(model.levels, moves.levels)
    constant, A, rows = problem.with_region()
    A = np.vstack([np.zeros((n, len(rows))), A.T])
    steps = np.append(np.zeros(n), moves.steps)
    cross = problem.cross_terms(len(rows))
    n_f = int((rows == 0).sum())
    codes = rng.integers(1 << 50, size=len(owners))
    matches = excluded[:, owners] == levels
    known = set((matches @ codes)[matches.sum(1) == n].tolist())

    state = np.tile(np.arange(n), (len(chains), 1))
    values, slopes = np.tile(constant, (len(chains), 1)), np.zeros((len(chains), n, len(rows)))
    weights = np.ones((len(chains), len(rows) - n_f)) * 10 ** rng.uniform(-1, 1, (len(chains), 1))
    free_at = np.zeros((len(chains), len(owners)))
    best, to_beat = None, problem.to_beat
    n_iterations = min(OPTIONS.tabu_steps * len(moves.targets), OPTIONS.most_tabu_steps)
    tenures = rng.integers(2, OPTIONS.tenure + 1, (n_iterations, len(chains)))
    for iteration, tenure in enumerate(tenures):
        current = state[:, owners]
        near = (values[:, None] - A[state])[:, owners] + A  # (chains, columns, rows)
        if cross is not None:
            near += (steps - steps[current])[:, :, None] * slopes[:, owners]
        f, excess = near[:, :, :n_f].max(2), np.maximum(near[:, :, n_f:], 0)
        sums = excess @ np.stack([weights, np.ones_like(weights)], axis=2)
        exact = f + np.where(sums[:, :, 1] > OPTIONS.exact, problem.penalty, 0) * sums[:, :, 1]
        for _ in range(OPTIONS.chains):
            chain, column = divmod(int(exact.argmin()), len(owners))
            if not exact[chain, column] < to_beat:
                break
            candidate = state[chain].copy()
            candidate[owners[column]] = column
            if int(codes[candidate].sum()) not in known:
                best, to_beat = candidate, exact[chain, column] - OPTIONS.exact
                break
            exact[chain, column] = np.inf
        merit = f + sums[:, :, 0]
        merit[free_at > iteration] = np.inf
        merit[chains[:, None], state] = np.inf
        chosen = merit.argmin(1)
        moved, left = owners[chosen], current[chains, chosen]
        free_at[chains, left] = iteration + tenure
        if cross is not None:
            slopes += (steps[chosen] - steps[left])[:, None, None] * cross[moved]
        state[chains, moved], values = chosen, near[chains, chosen]
        violated = values[:, n_f:] > 0
        falls = np.where(violated.any(1, keepdims=True), 1.0, 1 / OPTIONS.weight_rate)
        weights = np.clip(
            weights * np.where(violated, OPTIONS.weight_rate, falls), *OPTIONS.weights
        )
    return None if best is None else model.lattice.place(model.point.x, levels[best][None])[0]
