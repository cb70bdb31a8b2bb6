"""New points for a run whose other strategies keep asking for known ones."""

from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Generation, Search
from pymoo_al.core.sweep import Sweep
from pymoo_al.portfolio.knowledge import Knowledge
from pymoo_al.portfolio.strategy import Strategy, Task

IDLE_TASKS = 10  # in a row, after which as many new points are due


class NewPoints(Strategy):
    """A finite space is swept, so that it is really exhausted before the run says so."""

    is_sequential = True

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._sweep = Sweep(self.context, Lattice(self.context.space))

    def is_due(self) -> bool:
        return self.knowledge.n_idle >= IDLE_TASKS

    def propose(self) -> Task | None:
        return self._search() if self.is_due() else None

    def _search(self) -> Search[None]:
        X = self.geometry.sample(self.rng, max(IDLE_TASKS, self.context.batch_size))
        if self.geometry.is_real.any():
            yield self.context.admit(X)
        else:
            yield from self._sweep.evaluate(X[0], len(X))
        yield Generation()
