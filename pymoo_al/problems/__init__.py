"""Test problems with known optima: CEC 2006, Floudas and Pardalos, and small equality problems."""

from pymoo_al.problems.catalog import get_problem, suite

__all__ = ["get_problem", "suite"]
