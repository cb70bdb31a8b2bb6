"""Finds noise that workers share, from a source that could not be reseeded, and allows for it.

Twins are draws at one point from two copies of the problem, each after as many evaluations as the
other. If the copies have the same stream of random numbers, twins always agree.
"""

from collections import Counter

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.journal import Journal, keys_of
from pymoo_al.core.journal.memory import TIMING
from pymoo_al.core.search import Estimate

FALSE_ALARM = 0.01  # the chance that independent draws, such as counts, agree so often
LEAST_PAIRS = 4  # to tell from so few that twins agree, and that no other draws ever do
MARGIN = 2.0  # widened errors by which an inequality must still hold
SHARED_NOISE = (
    "Different workers gave the very same draws, so their random numbers are not independent, and "
    "the standard errors were widened to allow for that. Draw from a numpy Generator that the "
    "problem keeps, which is reseeded on each worker, or seed the simulation from one."
)


def shared_outputs(journal: Journal) -> Array:
    """(n_values,): whether twins have always agreed in an output, and other draws have not."""
    (n_twins, n_equal_twins), (n_others, n_equal_others) = _comparisons(journal)
    chance = ((n_equal_others + 1) / (n_others + 2)) ** n_twins
    only_twins_do = (n_equal_others == 0) & (n_twins > 0) & (n_twins + n_others >= LEAST_PAIRS)
    is_unlikely = (chance < FALSE_ALARM) | only_twins_do
    return (n_equal_twins == n_twins) & (n_equal_others < n_others) & is_unlikely


def has_only_twins(journal: Journal) -> bool:
    """Whether all repeats are twins, whose agreement does not show that there is no noise."""
    (n_twins, _), (n_others, _) = _comparisons(journal)
    return bool(n_twins.any() and not n_others.any())


def widened(estimate: Estimate, journal: Journal, n_ieq: int) -> Estimate:
    """With the errors of the mean of as many independent draws as there may have been."""
    turns = _turns(journal)[journal.rows_of(keys_of(estimate.x[None])[0])]
    # The estimate rests on only some of the point's draws: at worst, on its twins.
    n = min(estimate.n_draws, len(turns))
    sizes, left = list[int](), n
    for _, size in Counter(turns.tolist()).most_common():  # no NaN equals another
        if left > 0:
            sizes.append(min(size, left))
        left -= size
    if len(sizes) == n:
        return estimate
    (n_twins, n_equal_twins), (n_others, _) = _comparisons(journal)
    is_doubted = shared_outputs(journal) | ((n_equal_twins == n_twins) & (n_others == 0))
    design_effect = sum(size**2 for size in sizes) / n
    wider = np.full(len(is_doubted), np.inf)
    if len(sizes) > 1:  # twins also make the draws' own spread too small
        wider = estimate.errors * np.sqrt(design_effect * (n - 1) / (n - design_effect))
    errors, shortfalls = np.where(is_doubted, wider, estimate.errors), estimate.shortfalls.copy()
    for i in np.flatnonzero(is_doubted[1 : 1 + n_ieq]):
        shortfalls[i] = max(shortfalls[i], estimate.values[1 + i] + MARGIN * errors[1 + i])
    return estimate._replace(errors=errors, shortfalls=np.minimum(shortfalls, np.finfo(float).max))


def _turns(journal: Journal) -> Array:
    return journal.timings[:, TIMING.index("turn")]


def _comparisons(journal: Journal) -> list[tuple[Array, Array]]:
    """For twins, and for other draws at one point: how many pairs there are, and how many agree."""
    turns, pairs = _turns(journal), list[tuple[int, int]]()
    for rows in journal.repeated():
        in_order = sorted((row for row in rows if turns[row] >= 0), key=turns.__getitem__)
        pairs += zip(in_order, in_order[1:])
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    A, B, are_twins = journal.values[first], journal.values[second], turns[first] == turns[second]
    given = np.isfinite(A) & np.isfinite(B)
    equal = given & (A == B)
    return [(given[kind].sum(0), equal[kind].sum(0)) for kind in (are_twins, ~are_twins)]
