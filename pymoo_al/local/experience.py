"""What the descents of one run hand on to each other."""

from dataclasses import dataclass, field

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.noise import Noise
from pymoo_al.local.structure import Structure
from pymoo_al.tune import T

REMEMBERED = 50  # minima
SAME_MINIMUM = T("near", 0.01)  # share of the box


@dataclass
class Experience:
    kinked: Array  # by row of (f, g...)
    steep: Array  # by variable: the slope was found to blow up at a bound
    noise: Noise | None = None
    n_suspicions: int = 0  # of noise
    structure: Structure = field(default_factory=Structure)
    curvature: Array | None = None  # at the best minimum
    minima: list[tuple[Array, float]] = field(default_factory=list)

    def elsewhere(self) -> "Experience":
        """What still holds at other values of the discrete variables."""
        return Experience(self.kinked, self.steep, self.noise, self.n_suspicions)

    def add_minimum(self, u: Array, f: float) -> None:
        self.minima = [*self.minima[1 - REMEMBERED :], (u, f)]

    def knows(self, u: Array, f: float) -> bool:
        """Whether a minimum has been found here that is at least as good."""
        if not self.minima:
            return False
        places, values = (np.array(part) for part in zip(*self.minima))
        return bool(((np.abs(places - u).max(1) < SAME_MINIMUM) & (values < f)).any())
