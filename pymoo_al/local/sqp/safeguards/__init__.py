"""Safeguards against what misleads derivatives: flags, noise, hidden constraints and kinks."""

from pymoo_al.local.sqp.safeguards.base import Safeguard
from pymoo_al.local.sqp.safeguards.flags import FlagSafeguard
from pymoo_al.local.sqp.safeguards.hidden import HiddenConstraintSafeguard
from pymoo_al.local.sqp.safeguards.kinks import KinkSafeguard
from pymoo_al.local.sqp.safeguards.noise import NoiseSafeguard

__all__ = [
    "FlagSafeguard",
    "HiddenConstraintSafeguard",
    "KinkSafeguard",
    "NoiseSafeguard",
    "Safeguard",
    "default_safeguards",
]


def default_safeguards() -> tuple[Safeguard, ...]:
    """In the order in which they are asked: noise can pass for a jump, and both for a kink."""
    return FlagSafeguard(), NoiseSafeguard(), HiddenConstraintSafeguard(), KinkSafeguard()
