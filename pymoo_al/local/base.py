"""What a local search is."""

from abc import ABC, abstractmethod

from pymoo_al.core.search import Context, Merit, Point, Search


class LocalSearch(ABC):
    """Frozen settings. The state of a run lives in the generator."""

    @abstractmethod
    def search(self, context: Context, start: Point, merit: Merit) -> Search[Point]:
        """Improve on an evaluated point. `merit` is the Lagrangian that guides the population."""
