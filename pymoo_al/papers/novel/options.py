"""The user's settings, and the options with which each kind of flow is integrated and stopped."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class FlowSettings:
    """The keywords of the same names."""

    inequalities: str
    bounds: str
    weight: float
    adapt_weight: bool


@dataclass(frozen=True)
class IntegratorOptions:
    rtol: float
    atol: float  # in x, as a share of the box
    multiplier_atol: float
    max_step: float  # in time
    # The length of a scaled constraint's gradient, where f's is 1. None leaves all unscaled.
    constraint_scale: float | None = None
    # The constraint scale rises from 1 over this time, and the multipliers are frozen meanwhile:
    # MaxQ's can never fall, so a large early violation would leave the equation stiff for good.
    ramp_time: float = 0.0
    bound_time: float = 1.0  # the time constant with which x closes in on a bound
    eta_g: float = 0.0  # of (13), with eta_l = 1
    max_failures: float = 3  # failed points in a row that are passed over, as they may be chance


@dataclass(frozen=True)
class Tolerances:
    lyapunov: float  # delta of (4)
    x_change: float  # a move of x, as a share of the box, that counts as none
    violation: float  # a scaled violation that calls for no lower weight
    # A violated constraint that fails to move x with a larger multiplier estimate cannot be met.
    max_multiplier: float = np.inf


# The path is only followed roughly: what counts is where it ends, and that is exact. Constraints
# 15 times as steep as f keep the Lagrangian convex across them, and so damp the oscillation.
SCALED = IntegratorOptions(
    rtol=1e-3, atol=1e-3, multiplier_atol=3e-3, max_step=1e6,
    constraint_scale=15.0, ramp_time=0.5, bound_time=0.01,
)  # fmt: skip
# Differences give a scaled gradient to about 1e-8, so the paper's delta is out of their reach.
SCALED_TOLERANCES = Tolerances(lyapunov=1e-18, x_change=1e-8, violation=1e-5, max_multiplier=60.0)

# The paper's flow is followed closely, with at least one step in each of its iterations.
UNSCALED = IntegratorOptions(rtol=1e-6, atol=1e-8, multiplier_atol=1e-8, max_step=1.0)
UNSCALED_TOLERANCES = Tolerances(lyapunov=1e-25, x_change=1e-13, violation=1e-8)

# A stage only supplies starts, so soft constraints and coarse steps do. Its leader pulls it on
# through failed points, and f's scaled gradient can hold it a third of the box from that leader.
STAGE = IntegratorOptions(
    rtol=3e-2, atol=2e-2, multiplier_atol=5e-2, max_step=0.5,
    constraint_scale=1.0, bound_time=0.2, eta_g=3.0, max_failures=np.inf,
)  # fmt: skip
