"""The user's side of the files in released/: pickles name these problems by this module."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_al import EMAugLag

CALLS = []  # every point evaluated in this process


class Design(ElementwiseProblem):
    """The minimum is 0.75, at (0.5, 0.5, 0.5). It fails where x[0] < -1.5."""

    def __init__(self):
        super().__init__(n_var=3, n_ieq_constr=1, n_eq_constr=1, xl=-2.0, xu=2.0)

    def _evaluate(self, x, out, *args, **kwargs):
        CALLS.append(tuple(x))
        out["F"] = np.nan if x[0] < -1.5 else x @ x
        out["G"], out["H"], out["mass"] = 0.5 - x[0], x[1] + x[2] - 1, x.sum()


class Beam(ElementwiseProblem):
    DENSITY = {"steel": 7.8, "alu": 2.7, "titanium": 4.5}
    STRENGTH = {"steel": 4.0, "alu": 1.0, "titanium": 3.0}

    def __init__(self):
        variables = {
            "metal": Choice(options=list(self.DENSITY)),
            "ribs": Integer(bounds=(1, 6)),
            "coated": Binary(),
            "width": Real(bounds=(0.1, 3.0)),
        }
        super().__init__(vars=variables, n_ieq_constr=1)

    def _evaluate(self, x, out, *args, **kwargs):
        CALLS.append(tuple(x.values()))
        out["F"] = self.DENSITY[x["metal"]] * x["width"] + 0.3 * x["ribs"] + 0.1 * x["coated"]
        out["G"] = 5 - self.STRENGTH[x["metal"]] * x["width"] * x["ribs"] ** 0.5


class Labelled(EMAugLag):
    """A user's subclass, with a constructor and attributes of its own."""

    def __init__(self, label):
        super().__init__(pop_size=8)
        self.label, self._notes = label, ["mine"]


class Plant(ElementwiseProblem):
    """The least mean is -sqrt(2). No two draws of a process are equal."""

    def __init__(self):
        super().__init__(n_var=2, n_ieq_constr=1, xl=-2.0, xu=2.0)

    def _evaluate(self, x, out, *args, **kwargs):
        CALLS.append(tuple(x))
        noise = 0.05 * np.random.default_rng([len(CALLS), *x.view(np.uint32)]).normal(size=2)
        out["F"], out["G"] = x.sum() + noise[0], x @ x - 1 + noise[1]


class Unbounded(Design):
    def __init__(self):
        super().__init__()
        self.xl = self.xu = None
