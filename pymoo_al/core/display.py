"""The columns of `verbose=True`."""

from typing import Any

from pymoo.util.display.column import Column
from pymoo.util.display.output import Output


class Progress(Output):
    """Unlike pymoo's single-objective output, this never asks for the problem's optimum."""

    def __init__(self) -> None:
        super().__init__()
        self.f_min, self.violation, self.penalty = map(Column, ("f_min", "violation", "penalty"))
        self.columns += [self.f_min, self.violation, self.penalty]

    def update(self, algorithm: Any) -> None:
        super().update(algorithm)
        best = algorithm.opt[0]
        self.f_min.set(best.f if best.feas else None)
        self.violation.set(best.cv)
        self.penalty.set(algorithm.penalty)
