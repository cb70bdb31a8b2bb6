"""Descents from the user's points, and from fresh ones all over the box."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.geometry import Geometry
from pymoo_al.core.search import Context
from pymoo_al.portfolio.descents import Start
from pymoo_al.portfolio.strategy import Strategy, Task

KNOWN = 3  # starts from points that were evaluated before the run,
KNOWN_SPACING = 0.1  # this share of the box apart
NEARLY_FEASIBLE = 0.1  # the least violating share of them, where none is feasible
# With few variables a step is cheap, and a leap across the box mostly ends on a poor face.
FEW_VARIABLES, CAUTIOUS_RADIUS = 3, 0.3
# Like members of one design start at like sizes. Random sizes would choose a load path or a route
# for the flow, and a descent keeps to the one that it starts in.
MANY_SIZES = 7
JITTER = 0.2  # share of the box by which the members still differ
FIRST_SIZE = 0.6  # share of the box: larger members are likelier to be feasible


def given_starts(context: Context, geometry: Geometry, x0: Array | None) -> list[Start]:
    """x0, the best of the points that were there before the run, and good ones that lie apart."""
    X, V = context.known
    violation, U = context.constraints.violation(V), geometry.to_unit(X)
    order = np.lexsort((V[:, 0], violation))[: np.count_nonzero(violation < np.inf)]
    if len(order) and violation[order[0]] > 0:  # as under an equality; f must count as well
        head = order[1 : int(NEARLY_FEASIBLE * len(order))]
        head[:] = head[np.argsort(V[head, 0], kind="stable")]
    starts: list[Start] = []
    while len(order) and len(starts) < KNOWN:
        starts.append(Start("known", X[order[0]]))
        order = order[geometry.distance(U[order], U[order[0]]) > KNOWN_SPACING]
    return starts if x0 is None else [Start("x0", context.admit(x0[None])[0]), *starts]


def fresh_start(context: Context, geometry: Geometry, is_central: bool, span: float = 0.5) -> Start:
    """A central one lies in the middle `span` of the box. The centre itself is often a saddle."""
    rng, n_var = context.rng, context.space.n_var
    shares = (1 - span) / 2 + span * rng.random(n_var) if is_central else rng.random(n_var)
    if geometry.is_discrete.sum() >= MANY_SIZES and (is_central or rng.random() < 0.5):
        common = FIRST_SIZE if is_central else rng.random()
        is_size = geometry.is_discrete & ~geometry.is_label & (context.space.width > 1)
        shares = np.where(is_size, common + JITTER * (shares - common), shares)
    # To the discrete search, a radius below 1 means a move from the best point.
    radius = 1.0 if geometry.is_discrete.any() or n_var > FEW_VARIABLES else CAUTIOUS_RADIUS
    return Start("fresh", context.admit(geometry.place(shares[None]))[0], radius)


class Starts(Strategy):
    _n_fresh = 0

    def weight(self) -> float:
        return self.knowledge.archive.promise

    def is_due(self) -> bool:
        return bool(self.knowledge.given)

    def propose(self) -> Task:
        knowledge = self.knowledge
        if knowledge.given:
            return knowledge.descents.run(knowledge.given.pop(0))
        self._n_fresh += 1
        is_first = self._n_fresh == 1 and not knowledge.archive.n_descents
        is_central = is_first or (self._n_fresh % 2 == 0 and self.context.best_rank[0] > 0)
        # Equalities among like variables, as in a network, are easier to meet from like values.
        span = self.rng.uniform(0, 0.5) if is_central and not is_first else 0.5
        return knowledge.descents.run(fresh_start(self.context, self.geometry, is_central, span))
