"""Lagrangians: a value, and a rule for the multipliers and penalties. Arrays in, arrays out."""

from pymoo_al.lagrangians.base import Lagrangian, Terms
from pymoo_al.lagrangians.closed_form import ClosedForm
from pymoo_al.lagrangians.hyperbolic import Hyperbolic
from pymoo_al.lagrangians.phr import PHR

__all__ = ["PHR", "ClosedForm", "Hyperbolic", "Lagrangian", "Terms"]
