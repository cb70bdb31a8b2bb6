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
    search = _TabuSearch(problem, excluded, rng)
    tenures = rng.integers(2, OPTIONS.tenure + 1, (search.n_iterations, OPTIONS.chains))
    for iteration, tenure in enumerate(tenures):
        search.iterate(iteration, tenure)
    if search.best is None:
        return None
    model = problem.moves.model
    return model.lattice.place(model.point.x, search.levels[search.best][None])[0]


class _TabuSearch:
    """A *column* is a level of one variable. A chain's state is the column of each: (n,)."""

    def __init__(self, problem: Subproblem, excluded: Array, rng: np.random.Generator) -> None:
        moves, n, n_chains = problem.moves, problem.moves.model.lattice.n, OPTIONS.chains
        # The first n columns are the iterate's own levels.
        self.owners = np.append(np.arange(n), moves.owners)
        self.levels = np.append(moves.model.levels, moves.levels)
        self.steps = np.append(np.zeros(n), moves.steps)
        constant, A, rows = problem.with_region()
        self.A = np.vstack([np.zeros((n, len(rows))), A.T])  # (columns, lines)
        self.cross, self.n_f = problem.cross_terms(len(rows)), int((rows == 0).sum())
        self.penalty, self.to_beat = problem.penalty, problem.to_beat
        self.best: Array | None = None
        # An assignment is known by the sum of its columns' random codes.
        self.codes = rng.integers(1 << 50, size=len(self.owners))
        matches = excluded[:, self.owners] == self.levels
        self.excluded = set((matches @ self.codes)[matches.sum(1) == n].tolist())
        affordable = max(n, int(OPTIONS.most_tabu_work / (n_chains * self.A.size)))
        wanted = min(OPTIONS.tabu_steps * len(moves.targets), OPTIONS.most_tabu_steps)
        self.n_iterations = min(wanted, affordable)

        self.chains, self.states = np.arange(n_chains), np.tile(np.arange(n), (n_chains, 1))
        self.values = np.tile(constant, (n_chains, 1))
        self.slopes = np.zeros((n_chains, n, len(rows)))  # from the cross terms
        self.weights = np.ones(len(rows) - self.n_f) * 10 ** rng.uniform(-1, 1, (n_chains, 1))
        self.free_at = np.zeros((n_chains, len(self.owners)))

    def iterate(self, iteration: int, tenure: Array) -> None:
        """Each chain makes its best move that is not tabu, even if that is uphill."""
        chains, near = self.chains, self._neighbours()
        f, excess = near[:, :, : self.n_f].max(2), np.maximum(near[:, :, self.n_f :], 0)
        sums = excess @ np.stack([self.weights, np.ones_like(self.weights)], axis=2)
        merit, violation = f + sums[:, :, 0], sums[:, :, 1]
        self._note_best(f + np.where(violation > OPTIONS.exact, self.penalty, 0) * violation)
        merit[self.free_at > iteration] = np.inf
        merit[chains[:, None], self.states] = np.inf
        chosen = merit.argmin(1)
        moved = self.owners[chosen]
        left = self.states[chains, moved]
        self.free_at[chains, left] = iteration + tenure
        if self.cross is not None:
            steps = self.steps[chosen] - self.steps[left]
            self.slopes += steps[:, None, None] * self.cross[moved]
        self.states[chains, moved], self.values = chosen, near[chains, chosen]
        violated, rate = self.values[:, self.n_f :] > 0, OPTIONS.weight_rate
        factors = np.where(violated.any(1, keepdims=True), np.where(violated, rate, 1.0), 1 / rate)
        self.weights = np.clip(self.weights * factors, *OPTIONS.weights)

    def _neighbours(self) -> Array:
        """The lines' values after each single move: (chains, columns, lines)."""
        near = (self.values[:, None] - self.A[self.states])[:, self.owners] + self.A
        if self.cross is not None:
            steps = self.steps - self.steps[self.states[:, self.owners]]
            near += steps[:, :, None] * self.slopes[:, self.owners]
        return near

    def _note_best(self, objective: Array) -> None:
        """Of the neighbours (chains, columns). All chains may offer the same excluded one."""
        for _ in self.chains:
            chain, column = divmod(int(objective.argmin()), len(self.owners))
            if not objective[chain, column] < self.to_beat:
                return
            state = self.states[chain].copy()
            state[self.owners[column]] = column
            if int(self.codes[state].sum()) not in self.excluded:
                self.best, self.to_beat = state, objective[chain, column] - OPTIONS.exact
                return
            objective[chain, column] = np.inf
