"""g01 to g24: pymoo's classes, corrected where they differ from the official code of CEC 2006.

The corrections use pymoo's `anp`, so that `AutomaticDifferentiation` still applies.
"""

from typing import Any

import numpy as np
import pymoo.gradient.toolbox as anp
from pymoo.problems.single import g

from pymoo_al.core.arrays import Array
from pymoo_al.problems.benchmark import Benchmark
from pymoo_al.problems.g_optima import OPTIMA


class Cec2006(Benchmark):
    source = (
        "Liang et al., Problem Definitions and Evaluation Criteria for the CEC 2006 Special "
        "Session on Constrained Real-Parameter Optimization, and its C code"
    )

    def __init__(self) -> None:
        super().__init__()
        self.optimum = OPTIMA.get(self.name())


def damped_waves(x1: Array, x2: Array) -> Array:
    """sin³(2π x1) sin(2π x2) / (x1³ (x1 + x2)), with its limit at x1 = 0 and 0 at the origin."""
    total = x1 + x2
    return (2 * np.pi * anp.sinc(2 * x1)) ** 3 * anp.sin(2 * np.pi * x2) / (total + (total == 0))


class G01(Cec2006, g.G1):
    """A concave quadratic under nine linear inequalities."""


class G02(Cec2006, g.G2):
    """Keane's bump, with many valleys. The bound 1e-16 stands for the official 0 < x."""


class G03(Cec2006, g.G3):
    """A product on the unit sphere."""


class G04(Cec2006, g.G4):
    """Himmelblau's problem, with the constraints in the official order."""

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(x, out, *args, **kwargs)
        out["G"] = out["G"][:, [1, 0, 3, 2, 5, 4]]


class G05(Cec2006, g.G5):
    """A cubic under three trigonometric equalities."""


class G06(Cec2006, g.G6):
    """A cubic on a thin crescent."""


class G07(Cec2006, g.G7):
    """A convex quadratic under eight inequalities."""


class G08(Cec2006, g.G8):
    """Damped waves, on the official box: pymoo's starts at 1e-5 to avoid 0/0."""

    def __init__(self) -> None:
        super().__init__()
        self.xl = np.zeros(self.n_var)

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        x1, x2 = x[:, 0], x[:, 1]
        out["F"] = -damped_waves(x1, x2)
        out["G"] = anp.column_stack([x1**2 - x2 + 1, 1 - x1 + (x2 - 4) ** 2])


class G09(Cec2006, g.G9):
    """A polynomial under four polynomial inequalities."""


class G10(Cec2006, g.G10):
    """A heat exchanger design whose constraints differ widely in scale."""


class G11(Cec2006, g.G11):
    """A quadratic on a parabola. pymoo has the equality as an inequality."""

    def __init__(self) -> None:
        super().__init__()
        self.n_ieq_constr, self.n_eq_constr = 0, 1

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        original: dict[str, Any] = {}
        super()._evaluate(x, original, *args, **kwargs)
        out["F"], out["H"] = original["F"], original["G"]


class G12(Cec2006, g.G12):
    """A quadratic on 729 separate balls. Rounding finds the nearest, where pymoo tries them all."""

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        nearest_centre = anp.clip(anp.rint(x), 1, 9)
        out["F"] = -1 + 0.01 * anp.sum((x - 5) ** 2, axis=1)
        out["G"] = anp.sum((x - nearest_centre) ** 2, axis=1) - 0.25**2


class G13(Cec2006, g.G13):
    """An exponential under three equalities."""


class G14(Cec2006, g.G14):
    """A chemical equilibrium. The bound 1e-6 stands for the official 0 < x."""


class G15(Cec2006, g.G15):
    """A concave quadratic on a circle."""


class G16(Cec2006, g.G16):
    """A process model under 38 inequalities."""


class G17(Cec2006, g.G17):
    """A piecewise linear cost whose optimum is on a jump.

    pymoo follows the report, which prices x1 and x2. The official code, from which the published
    optimum comes, prices x1 + h1 and x2 + h2.
    """

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(x, out, *args, **kwargs)
        x1, x2, h = x[:, 0], x[:, 1], out["H"]
        price1, price2 = 30 + (x1 >= 300), 28 + (x2 >= 100) + (x2 >= 200)
        out["F"] = price1 * (x1 + h[:, 0]) + price2 * (x2 + h[:, 1])


class G18(Cec2006, g.G18):
    """The largest hexagon of unit diameter."""


class G19(Cec2006, g.G19):
    """A cubic under five quadratic inequalities."""


class G20(Cec2006, g.G20):
    """A blend with no known feasible point, and so with no optimum."""

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        # Twelve equalities are 0/0 where either half of x is all zero, in the official code too.
        with np.errstate(invalid="ignore", divide="ignore"):
            super()._evaluate(x, out, *args, **kwargs)


class G21(Cec2006, g.G21):
    """A linear objective under five nonlinear equalities."""


class G22(Cec2006, g.G22):
    """A linear objective under 19 equalities. The official optimum can be beaten by 0.06."""


class G23(Cec2006, g.G23):
    """A pooling problem."""


class G24(Cec2006, g.G24):
    """A linear objective on two regions under quartic curves."""


PROBLEMS = {kind.__name__.lower(): kind for kind in Cec2006.__subclasses__()}
