"""Compare algorithms by their evaluations to a feasible optimum, and see runs in pictures."""

from pymoo_al.compare.comparison import Comparison
from pymoo_al.compare.experiment import compare
from pymoo_al.compare.profiles import plot_profile, plot_solved
from pymoo_al.compare.run_plots import plot_population, plot_run

__all__ = ["Comparison", "compare", "plot_population", "plot_profile", "plot_run", "plot_solved"]
