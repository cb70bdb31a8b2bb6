"""What one constraint adds to the Lagrangian, and its derivatives. Arrays in, arrays out.

Equation numbers in this package are those of Wang and Wah, "Efficient and adaptive
Lagrange-multiplier methods for continuous nonlinear optimization".
"""

from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array

TOP_EXPONENT = 3.0  # s0 of (8), where the paper offers 2.5 or 3
STEEPNESS = -np.log(TOP_EXPONENT / 2 - 1)  # s1 of (8), which makes q(1) = 2


class Terms(NamedTuple):
    """One entry for each constraint c with its multiplier m."""

    value: Array  # the term of L
    force: Array  # dL/dc
    ascent: Array  # dL/dm
    # Second derivatives, which only steer the integrator's corrector.
    stiffness: Array  # d force / dc
    coupling: Array  # d force / dm, and d ascent / dc
    decay: Array  # d ascent / dm


def equality(h: Array, multipliers: Array) -> Terms:
    """lambda h + h^2, in (3) and (11)."""
    one = np.ones(len(h))
    return Terms((multipliers + h) * h, multipliers + 2 * h, h, 2 * one, one, 0 * one)


def slack(g: Array, multipliers: Array) -> Terms:
    """(max(0, mu + g)^2 - mu^2) / 2, in (3)."""
    force = np.maximum(multipliers + g, 0.0)
    active, ascent = np.sign(force), np.maximum(g, -multipliers)
    return Terms(ascent * (force + multipliers) / 2, force, ascent, active, active, active - 1)


def maxq(g: Array, multipliers: Array) -> Terms:
    """mu p + p^2, in (7) and (11)."""
    violated = g > 1e-100
    g = np.where(violated, g, 1.0)
    q = TOP_EXPONENT / (1 + np.exp(-STEEPNESS * g))  # (8)
    p = violated * g**q  # (6)
    slope = p * (q / g + STEEPNESS * q * (1 - q / TOP_EXPONENT) * np.log(g))
    force = (multipliers + 2 * p) * slope
    stiffness = 2 * slope**2 + force * (q - 1) / g  # as if q were constant
    return Terms((multipliers + p) * p, force, p, stiffness, slope, 0 * p)


def converted_multipliers(g: Array, multipliers: Array) -> Array:
    """The multipliers with which g = 0 pushes on x exactly as MaxQ's g <= 0 did."""
    return maxq(g, multipliers).force - 2 * g  # (10)


INEQUALITIES = {"maxq": maxq, "slack": slack}
