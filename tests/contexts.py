"""A context whose evaluations go into a real history, for tests of one part of a search."""

import numpy as np

from pymoo_al import EM, PHR, QuasiNewton
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.history import History
from pymoo_al.core.journal import Batch, Journal, keys_of
from pymoo_al.core.search import Context, Generation, Point
from pymoo_al.core.space import Space
from pymoo_al.inner.adapter import Inner
from pymoo_al.portfolio.knowledge import Knowledge


def context_for(problem, seed=1):
    space, constraints = (
        Space(problem),
        Constraints(problem.n_ieq_constr, problem.n_eq_constr, 1e-4),
    )
    journal = Journal(space.n_var, constraints.n_values)
    history = History(journal, constraints)

    def evaluate(X):
        V = np.column_stack(problem.evaluate(space.decode(X), return_values_of=["F", "G", "H"]))
        journal.add(Batch(X, V))
        history.add(journal.find(keys := keys_of(X)))
        context.spent, V = context.spent + len(X), history.values(keys)
        row, rank = constraints.best(V)
        if rank < context.best_rank:
            context.best, context.best_rank = Point(X[row], V[row]), rank
        return V

    rng = np.random.default_rng(seed)
    context = Context(space, constraints, rng, lambda x: None, evaluate, history)
    return context


def knowledge_for(problem, seed=1):
    context = context_for(problem, seed)
    return Knowledge(context, Inner(EM(), problem, context.space), PHR(), QuasiNewton(), None)


def finish(context, task):
    """Run a task to its end, and return its outcome."""
    reply = None
    try:
        with np.errstate(all="ignore"):
            while True:
                event = task.send(reply)
                reply = None if isinstance(event, Generation) else context.evaluate(event)
    except StopIteration as stop:
        return stop.value
