"""Weight adaptation, section 3.1: halve f's weight while the violation falls too slowly."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WeightConstants:
    window: int = 10  # the paper's N_w, in iterations
    beta: float = 0.1  # the paper's least relative fall of the violation in one window
    least_ratio: float = 1e-6  # to the first weight; at 0 the flow would no longer see f


WEIGHT = WeightConstants()


class WeightRule:
    """A violation below `negligible` need not fall: a feasible flow would only be slowed down."""

    def __init__(self, weight: float, negligible: float) -> None:
        self.least, self._negligible = WEIGHT.least_ratio * weight, negligible
        self._violations: list[float] = []

    def reset(self) -> None:
        """Windows are only compared under the same Lagrangian."""
        self._violations.clear()

    def update(self, weight: float, violation: float) -> float:
        """The weight after one more iteration."""
        seen, window = self._violations, WEIGHT.window
        seen.append(violation)
        if len(seen) < 2 * window:
            return weight
        before, now = sum(seen[:window]) / window, sum(seen[window:]) / window  # (12)
        del seen[:window]
        if before - now > WEIGHT.beta * before or now < self._negligible or weight <= self.least:
            return weight
        self.reset()
        return weight / 2
