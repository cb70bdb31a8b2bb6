"""What the descents of one run hand on to each other."""

from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.search import Context, Point
from pymoo_al.local.sqp.bundle import Bundle
from pymoo_al.local.sqp.restoration import RESTORATION
from pymoo_al.local.sqp.state import Iterate, Jacobian, State, Status
from pymoo_al.numerics.noise import NoiseModel
from pymoo_al.numerics.scaling import UnitBox


class WarmStart(NamedTuple):
    kinked_rows: Array
    noise: NoiseModel | None = None
    largest_slope: float = 0.0
    damping: float = 0.0
    has_met_kink: bool = False  # one descent may be wrong, and all later ones would be slow

    @classmethod
    def cold(cls, context: Context) -> "WarmStart":
        has_many = context.constraints.n_eq >= RESTORATION.many_equalities
        return cls(np.empty(0, dtype=int), damping=RESTORATION.first_damping * has_many)

    def first_state(self, box: UnitBox, start: Point, radius: float) -> State:
        iterate, k = Iterate.at(box, start), len(start.values)
        return State(
            box,
            iterate,
            Jacobian(np.zeros((k, box.n)), np.zeros(k, dtype=bool)),
            multipliers=np.zeros(len(iterate.v) - 1),
            bundle=Bundle(self.kinked_rows),
            noise=self.noise,
            noise_level=np.zeros(len(iterate.v)),
            largest_slope=self.largest_slope,
            radius=radius,
            damping=self.damping,
            projected_at=box.context.cost,
        )

    def after(self, state: State, status: Status) -> "WarmStart":
        """With what a descent has found. Others may have ended while it ran."""
        rows, noise = state.bundle.rows, self.noise
        has_met_kink = self.has_met_kink or len(rows) > 0
        if state.noise and not noise:  # what looked like kinks before may have been noise
            noise = state.noise._replace(local_sizes=None)
        elif len(self.kinked_rows):
            rows = np.union1d(rows, self.kinked_rows)
        # Each way to restore feasibility has its traps, so a failure changes over to the other.
        damping = self.damping
        if status is Status.INFEASIBLE:
            damping = 0.0 if damping else RESTORATION.first_damping
        rows = rows if self.has_met_kink else rows[:0]
        slope = max(self.largest_slope, state.largest_slope)
        return WarmStart(rows, noise, slope, damping, has_met_kink)
