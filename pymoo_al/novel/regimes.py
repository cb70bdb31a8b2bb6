"""The numbers that set how a flow is scaled and integrated."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Regime:
    # The length of a scaled constraint's gradient, where f's is 1. None leaves all unscaled.
    firmness: float | None
    # The constraints take this long to grow firm, and the multipliers wait for them: MaxQ's can
    # never fall, so a violent start would leave the equation stiff for good.
    approach: float
    braking: float  # the time in which x closes in on a bound
    rtol: float
    atol: float  # in x, as a share of the box
    multiplier_atol: float
    max_step: float
    lyapunov: float = 0.0  # delta of (4)
    rest: float = 0.0  # a move of x that counts as standing still
    dither: float = 0.0  # less headway than this, over many steps, is LSODA's own error
    met: float = 0.0  # a scaled violation that calls for no lower weight
    most_force: float = np.inf  # of a violated constraint that fails to move x
    pull: float = 0.0  # eta_g of (13), with eta_l = 1
    patience: float = 3  # failed points in a row that are passed over


# The path is only followed roughly: what counts is where it ends, and that is exact.
PROJECTED = Regime(
    firmness=15.0, approach=0.5, braking=0.01, rtol=1e-3, atol=1e-3, multiplier_atol=3e-3,
    max_step=1e6, lyapunov=1e-18, rest=1e-8, dither=5e-3, met=1e-5, most_force=60.0,
)  # fmt: skip
AS_PRINTED = Regime(
    firmness=None, approach=0.0, braking=1.0, rtol=1e-6, atol=1e-8, multiplier_atol=1e-8,
    max_step=1.0, lyapunov=1e-25, rest=1e-13, met=1e-8,
)  # fmt: skip
# Soft constraints keep a stage cheap. Its leader pulls it through failed points as through valleys.
LED = Regime(
    firmness=1.0, approach=0.0, braking=0.2, rtol=3e-2, atol=2e-2, multiplier_atol=5e-2,
    max_step=0.5, patience=np.inf,
)  # fmt: skip
