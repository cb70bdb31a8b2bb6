"""Local searches."""

from pymoo_al.local.base import LocalSearch
from pymoo_al.local.hooke_jeeves import HookeJeeves
from pymoo_al.local.quasi_newton import QuasiNewton
from pymoo_al.local.random_line import RandomLine

__all__ = ["HookeJeeves", "LocalSearch", "QuasiNewton", "RandomLine"]
