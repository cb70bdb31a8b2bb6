"""Problems by names whose answers are known."""

import numpy as np
from pymoo.optimize import minimize

from pymoo_al import EMAugLag, Simulation

CALLS = []
STRENGTH = {"steel": 1.0, "alloy": 2.0}
BOX = {"a": (0, 10), "b": (0, 10)}
PARTS = {"wall": (1, 12), "bolts": range(4, 13), "metal": ["steel", "alloy"]}


def field(a, b):
    """Under fence <= L the largest area is L² / 16, and one more unit of fence gains L / 8."""
    CALLS.append((a, b))
    return {"area": a * b, "fence": 2 * (a + b), "sides": np.array([a, b]), "tag": "007", "n": 4}


def fenced(most=20, **changes):
    settings = {"variables": BOX, "maximize": "area", "limits": {"fence": (None, most)}}
    return Simulation(field, **settings | changes)


def flange(wall, bolts, metal):
    """Under mass <= 20 the largest load is 100, with alloy and wall = 5, bolts = 10."""
    CALLS.append((wall, bolts, metal))
    return {"load": wall * bolts * STRENGTH[metal], "mass": 2 * wall + bolts}


def bolted(**changes):
    settings = {"variables": PARTS, "maximize": "load", "limits": {"mass": (10, 20)}}
    return Simulation(flange, **settings | changes)


def solve(problem, n_eval=150, **keywords):
    CALLS.clear()
    return minimize(problem, EMAugLag(**keywords), ("n_eval", n_eval), seed=1)
