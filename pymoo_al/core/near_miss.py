"""Finds a point that would be a clearly better answer, were it not for rounding in a constraint."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints, Rank
from pymoo_al.core.journal import Journal

ROUNDING = 1e-9  # of what a constraint changes by, when x changes by its own size
CLEARLY = 1e-3  # of f
NEIGHBOURS = 20  # points that show how much that is
MOST_EXAMINED = 10  # best candidates, and as many nearest: each is compared with all points


def near_miss(journal: Journal, constraints: Constraints, best: Rank) -> int | None:
    """Its row in the journal. Where nothing is feasible, any f is better."""
    rows = np.flatnonzero(np.isfinite(journal.values).all(1))
    V, (violation, f) = journal.values[rows], best
    excess, most = constraints.excess(V), np.abs(V[:, 1:]).max(0, initial=0)
    is_candidate = excess.any(1) & (excess <= ROUNDING * most).all(1)
    if violation == 0:
        is_candidate &= V[:, 0] < f - CLEARLY * max(abs(f), CLEARLY * np.median(abs(V[:, 0] - f)))
    candidates = np.flatnonzero(is_candidate)
    X = journal.points(rows.tolist()) if len(candidates) else V
    by_miss = candidates[np.argsort(excess[candidates].sum(1))][:MOST_EXAMINED]
    examined = np.union1d(by_miss, candidates[np.argsort(V[candidates, 0])][:MOST_EXAMINED])
    for i in examined[np.argsort(V[examined, 0])]:
        violated = np.flatnonzero(excess[i])
        if all(excess[i, j] <= ROUNDING * _sensitivity(X, V[:, 1 + j], i) for j in violated):
            return int(rows[i])
    return None


def _sensitivity(X: Array, values: Array, i: int) -> float:
    """An output's change around the i-th point, for each relative change of x."""
    distances = np.nan_to_num(np.abs(X - X[i]) / (np.abs(X) + np.abs(X[i]))).max(1)
    others = np.flatnonzero((np.abs(values - values[i]) > 2 * abs(values[i])) & (distances > 0))
    near = others[np.argsort(distances[others])[:NEIGHBOURS]]
    return float((np.abs(values[near] - values[i]) / distances[near]).max(initial=0))
