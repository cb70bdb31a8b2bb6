"""Constrained global optimisation of a black box, as a pymoo plugin."""
