"""Goes through every point of a finite space once, so that a small one is really exhausted."""

import math

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.lattice import Lattice
from pymoo_al.core.search import Context, Search

GOLDEN = (618_033_989, 10**9)  # a stride of this share of the points spreads them evenly


class Sweep:
    def __init__(self, context: Context, lattice: Lattice) -> None:
        self.context, self.lattice = context, lattice
        self._radices = [int(top) + 1 for top in lattice.top]
        self._n_points, self._n_visited = math.prod(self._radices), 0
        self._stride = self._n_points * GOLDEN[0] // GOLDEN[1]
        while math.gcd(self._stride, self._n_points) != 1:
            self._stride += 1

    def evaluate(self, x: Array, count: int) -> Search[None]:
        """Go on until `count` points were new. x lends the variables that are fixed."""
        context, goal = self.context, self.context.spent + count
        while (n := min(goal - context.spent, self._n_points - self._n_visited)) > 0:
            levels = [self._assignment(self._n_visited + k) for k in range(n)]
            self._n_visited += n
            spent = context.spent
            yield context.admit(self.lattice.place(x, np.array(levels, dtype=float)))
            if context.repair is not None and context.spent == spent:
                goal -= 1  # a repair may map a vast space onto a few points

    def _assignment(self, position: int) -> list[int]:
        index, levels = position * self._stride % self._n_points, []
        for radix in self._radices:
            index, level = divmod(index, radix)
            levels.append(level)
        return levels
