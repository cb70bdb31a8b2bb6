"""Weight adaptation: halve the objective's weight while the violation falls too slowly."""

WINDOW = 10  # N_w, in iterations
LEAST_GAIN = 0.1  # beta
LEAST_SHARE = 1e-6  # of the first weight


class WeightRule:
    """A violation below `negligible` need not fall: a feasible flow would only be slowed down."""

    def __init__(self, weight: float, negligible: float) -> None:
        self.least, self._negligible = LEAST_SHARE * weight, negligible
        self._violations: list[float] = []

    def forget(self) -> None:
        """Windows are only compared on the same terrain."""
        self._violations.clear()

    def update(self, weight: float, violation: float) -> float:
        """The weight after one more iteration."""
        seen = self._violations
        seen.append(violation)
        if len(seen) < 2 * WINDOW:
            return weight
        before, now = sum(seen[:WINDOW]) / WINDOW, sum(seen[WINDOW:]) / WINDOW  # (12)
        del seen[:WINDOW]
        if before - now > LEAST_GAIN * before or now < self._negligible or weight <= self.least:
            return weight
        self.forget()
        return weight / 2
