"""How each constraint curves, from the changes of its gradient over the last steps."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.tune import T

MEMORY = int(T("bm", 2))


class Bends:
    def __init__(self) -> None:
        self._pairs: list[tuple[Array, Array]] = []

    def __bool__(self) -> bool:
        return bool(self._pairs)

    def add(self, step: Array, change: Array) -> None:
        """`change` is that of the whole Jacobian."""
        if (length := np.linalg.norm(step)) > 1e-7:
            self._pairs = [*self._pairs, (step / length, change / length)][-MEMORY:]

    def along(self, move: Array) -> Array:
        """The second-order term of each row, as far as the move lies along those steps."""
        total, left = np.zeros(len(self._pairs[0][1])), move
        for direction, change in reversed(self._pairs):
            part = (direction @ left) * direction
            total += (direction @ left) * change @ (left - part / 2)
            left = left - part
        return total
