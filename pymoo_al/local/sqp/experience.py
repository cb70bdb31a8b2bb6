"""What the descents of one run hand on to each other."""

from dataclasses import dataclass, field

from pymoo_al.core.arrays import Array
from pymoo_al.local.sqp.noise import Noise
from pymoo_al.local.sqp.rivals import Rivals
from pymoo_al.local.sqp.structure import Structure


@dataclass
class Experience:
    kinked: Array  # by row of (f, g...)
    steep: Array  # by variable: f's slope was found to blow up at a bound
    noise: Noise | None = None
    n_suspicions: int = 0  # of noise
    steepest: float = 0.0  # of f's slopes at the starts
    structure: Structure = field(default_factory=Structure)
    rivals: Rivals = field(default_factory=Rivals)
    curvature: Array | None = None  # at the best minimum

    def elsewhere(self) -> "Experience":
        """What still holds at other values of the discrete variables."""
        return Experience(self.kinked, self.steep, self.noise, self.n_suspicions, self.steepest)
