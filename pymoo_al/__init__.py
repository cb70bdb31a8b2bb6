"""Constrained global optimisation of a black box, as a pymoo plugin."""

from pymoo_al.auglag.algorithm import AugLag
from pymoo_al.auglag.named import AFSAugLag, EMAugLag
from pymoo_al.core import pickling as _pickling
from pymoo_al.core import released as _released
from pymoo_al.core.journal.reading import read_journal
from pymoo_al.core.result import Result
from pymoo_al.from_scipy.method import scipy_method
from pymoo_al.inner import AFS, EM
from pymoo_al.lagrangians import PHR, ClosedForm, Hyperbolic
from pymoo_al.local import HookeJeeves, QuasiNewton, RandomLine
from pymoo_al.papers.novel.algorithm import LagrangianFlow, Novel
from pymoo_al.simulation.problem import Simulation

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
    "Result",
    "Simulation",
    "read_journal",
    "scipy_method",
]

for _name in __all__:
    if isinstance(globals()[_name], type):
        _pickling.publish(globals()[_name], __name__)
read_journal.__module__ = scipy_method.__module__ = __name__
_released.provide_names(__name__)
