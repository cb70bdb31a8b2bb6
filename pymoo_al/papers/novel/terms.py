"""What each constraint adds to the Lagrangian, and its derivatives. Every array has shape (m,)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array


@dataclass(frozen=True)
class MaxQConstants:
    s0: float = 3.0  # the largest exponent in (8), where the paper offers 2.5 or 3
    least_violation: float = 1e-100  # a smaller g counts as met, so that q / g cannot overflow

    @property
    def s1(self) -> float:
        """The paper's choice, which makes q(1) = 2."""
        return -np.log(self.s0 / 2 - 1)


MAXQ = MaxQConstants()


class Terms(NamedTuple):
    """One entry for each constraint c with its multiplier mu."""

    value: Array  # the term of L
    d_c: Array  # dL/dc, which is the first-order estimate of the true multiplier
    d_mu: Array  # dL/dmu, the rate at which the multiplier rises
    # Second derivatives. Only the integrator's corrector uses them, so they may be inexact.
    d_c_c: Array
    d_c_mu: Array
    d_mu_mu: Array


def equality(h: Array, multipliers: Array) -> Terms:
    """lambda h + h^2, in (3) and (11)."""
    one = np.ones(len(h))
    return Terms((multipliers + h) * h, multipliers + 2 * h, h, 2 * one, one, 0 * one)


def slack(g: Array, multipliers: Array) -> Terms:
    """(max(0, mu + g)^2 - mu^2) / 2, in (3)."""
    d_c, d_mu = np.maximum(multipliers + g, 0.0), np.maximum(g, -multipliers)
    active = np.sign(d_c)
    return Terms(d_mu * (d_c + multipliers) / 2, d_c, d_mu, active, active, active - 1)


def maxq(g: Array, multipliers: Array) -> Terms:
    """mu p + p^2, in (7) and (11)."""
    s0, s1 = MAXQ.s0, MAXQ.s1
    violated = g > MAXQ.least_violation
    g = np.where(violated, g, 1.0)
    q = s0 / (1 + np.exp(-s1 * g))  # (8)
    p = violated * g**q  # (6)
    dp_dg = p * (q / g + s1 * q * (1 - q / s0) * np.log(g))
    d_c = (multipliers + 2 * p) * dp_dg
    d_c_c = 2 * dp_dg**2 + d_c * (q - 1) / g  # as if q were constant
    return Terms((multipliers + p) * p, d_c, p, d_c_c, dp_dg, 0 * p)


def converted_multipliers(g: Array, multipliers: Array) -> Array:
    """The multipliers with which g = 0 gives the same gradient in x as MaxQ's g <= 0 did."""
    return maxq(g, multipliers).d_c - 2 * g  # (10)


INEQUALITIES = {"maxq": maxq, "slack": slack}
