"""Inner solvers: EM, AFS, and the adapter for pymoo's algorithms."""

from pymoo_al.inner.afs import AFS
from pymoo_al.inner.em import EM

__all__ = ["AFS", "EM"]
