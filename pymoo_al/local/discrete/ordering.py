"""Finds the order of labels that stand for sizes, such as "DN100" and "DN150".

Labels cost one evaluation each at every measurement, and sizes two in all.
"""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Point, Search
from pymoo_al.local.discrete.options import OPTIONS


def ordered_by_effect(context: Context, lattice: Lattice, point: Point) -> Search[Lattice]:
    """If there are many labels, try each. Those that all rows agree on get an order."""
    labelled = np.flatnonzero(lattice.labelled)
    if lattice.top[labelled].sum() <= OPTIONS.most_labels:
        return lattice
    counts = lattice.top[labelled].astype(int) + 1
    owners = np.repeat(labelled, counts)
    assignments = np.tile(lattice.levels(point.x), (len(owners), 1))
    assignments[np.arange(len(owners)), owners] = np.concatenate([np.arange(n) for n in counts])
    V = yield context.admit(lattice.place(point.x, assignments))
    scales = {j: V[owners == j, 0] for j in labelled.tolist() if _follows_objective(V[owners == j])}
    return Lattice(context.space, scales)


def _follows_objective(V: Array) -> bool:
    """Whether nearly all the constraints that change are monotone in f: V is (labels, n_values)."""
    steps = np.diff(V[np.argsort(V[:, 0])], axis=0)
    if not (steps[:, 0] > 0).all():
        return False
    changing = np.ptp(V, axis=0) > OPTIONS.exact * np.abs(V).max(0)
    travel, net = np.abs(steps).sum(0)[changing][1:], np.abs(steps.sum(0))[changing][1:]
    return len(net) > 0 and (net >= OPTIONS.monotone * travel).mean() >= OPTIONS.agreeing
