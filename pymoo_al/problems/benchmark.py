"""What every test problem knows about itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_al.core import pickling, released
from pymoo_al.core.arrays import Array

Optimum = tuple[float, Sequence[float]]  # f, and one point that has it


class Benchmark(Problem):
    """A pymoo problem with a source and, if a feasible point is known, an optimum."""

    source: str
    optimum: Optimum | None

    def name(self) -> str:
        return type(self).__name__.lower()

    def _calc_pareto_front(self) -> Array | None:
        return None if self.optimum is None else np.array([self.optimum[:1]], dtype=float)

    def _calc_pareto_set(self) -> Array | None:
        return None if self.optimum is None else np.array([self.optimum[1]], dtype=float)

    __copy__, __deepcopy__ = pickling.shallow_copy, pickling.deep_copy

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A call of `get_problem`, and the attributes that are public or that the user added."""
        from pymoo_al.problems import get_problem

        if not pickling.is_ours(type(self)):
            return super().__reduce_ex__(protocol)
        private = {name for name in vars(get_problem(self.name())) if name.startswith("_")}
        attributes = {k: v for k, v in pickling.attributes_of(self).items() if k not in private}
        return get_problem, (self.name(),), {"version": pickling.VERSION, "attributes": attributes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not pickling.is_ours(type(self)):
            self.__dict__.update(state)
        elif "attributes" not in state:
            released.upgrade_problem(self, state)
        else:
            pickling.check_version(state)
            self.__dict__.update(state["attributes"])
