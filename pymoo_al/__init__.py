"""Constrained global optimisation of a black box, as a pymoo plugin."""

from pymoo_al.auglag.algorithm import AugLag
from pymoo_al.auglag.named import AFSAugLag, EMAugLag
from pymoo_al.inner import AFS, EM
from pymoo_al.lagrangians import PHR, ClosedForm, Hyperbolic
from pymoo_al.local import HookeJeeves, QuasiNewton, RandomLine
from pymoo_al.novel.algorithm import LagrangianFlow, Novel

__all__ = [
    "AFS",
    "EM",
    "PHR",
    "AFSAugLag",
    "AugLag",
    "ClosedForm",
    "EMAugLag",
    "HookeJeeves",
    "Hyperbolic",
    "LagrangianFlow",
    "Novel",
    "QuasiNewton",
    "RandomLine",
]
