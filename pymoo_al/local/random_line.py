"""Birbil and Fang's random line search, as in section 3.1 of Rocha and Fernandes."""

from dataclasses import dataclass

from pymoo_al.core.checks import check_count, check_number
from pymoo_al.core.search import Context, Merit, Point, Search
from pymoo_al.local.base import LocalSearch
from pymoo_al.numerics.scaling import UnitBox


@dataclass(frozen=True)
class RandomLine(LocalSearch):
    """Random moves on the Lagrangian along one axis after another, until one of them pays.

    Args:
        step: The longest move, as a share of the widest side of the box.
        max_tries: The most moves tried along each axis.
    """

    step: float = 1e-3
    max_tries: int = 10

    def __post_init__(self) -> None:
        check_number("step", self.step)
        check_count("max_tries", self.max_tries)

    def search(self, context: Context, start: Point, merit: Merit) -> Search[Point]:
        frame, best, least = UnitBox(context, start.x), start, merit(start.values)
        reach = self.step * frame.width.max(initial=0)
        for axis in frame.movable:
            for _ in range(self.max_tries):
                x = best.x.copy()
                x[axis] += reach * context.rng.uniform(-1, 1)
                X = context.admit(x[None])
                values = (yield X)[0]
                if (value := merit(values)) < least:
                    best, least = Point(X[0], values), value
                    break
        return best
