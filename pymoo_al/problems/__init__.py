"""Test problems with known optima: CEC 2006, Floudas and Pardalos, equalities, mixed designs."""

from pymoo_al.core import released as _released
from pymoo_al.problems.catalog import get_problem, suite

__all__ = ["get_problem", "suite"]

get_problem.__module__ = __name__  # its name in pickles
_released.provide_names(__name__)
