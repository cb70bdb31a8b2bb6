"""What a strategy is."""

from abc import ABC, abstractmethod

from pymoo_al.core.search import Search
from pymoo_al.portfolio.knowledge import Knowledge

Task = Search[object]


class Strategy(ABC):
    """A source of tasks. It keeps no account of its effort: the loop meters and pauses it."""

    is_sequential = False  # whether a task must end before the next one begins
    interrupts = False  # whether a task that is due begins before a worker is spare

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge, self.context = knowledge, knowledge.context
        self.geometry, self.rng = knowledge.geometry, knowledge.context.rng

    @abstractmethod
    def propose(self) -> Task | None:
        """A task, which begins at once, or None if there is nothing for this strategy now."""

    def weight(self) -> float:
        """Its share of the effort before any reward, where fresh starts have 1."""
        return 1.0

    def is_due(self) -> bool:
        """Whether its next task comes before all others."""
        return False

    def claim(self) -> float:
        """The share of the run that it takes over, below 1, where the others can do little.

        A strategy with a claim also decides alone when the run has settled.
        """
        return 0.0

    def exhaustion(self) -> float | None:
        """1 when more of it is unlikely to pay. None leaves the default stop to the others."""
        return None
