"""The constants of the search over discrete variables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    # The model
    exact: float = 1e-9  # relative error up to which a prediction counts as right
    exact_slope: float = 1e-5  # the same for slopes, which come from forward differences
    nearest_pole: float = 0.05  # least denominator of a hyperbola, so that it stays finite
    probes_across: int = 1000  # a probe spans this share of the window, to stay clear of rounding

    # The subproblem
    dense_levels: int = 8  # on each side, every level up to this distance is a breakpoint
    ladder: float = 1.3  # the ratio of the distances of the breakpoints beyond
    widest_integer: float = 1e6  # HiGHS can't tell whole numbers apart in a wider window
    penalty: float = 1e3  # on scaled violations, against a scaled objective
    proximal: float = 1e-4  # the price of a move, which picks the nearest of equal steps
    nodes: int = 50  # of branch and bound: a limit on time would make runs irreproducible
    gap: float = 0.02  # share of the predicted reduction that a step may miss
    most_cuts: int = 20  # older ones cost more time than they save evaluations
    most_excluded: int = 100  # likewise

    # The descent
    least_gain: float = 1e-7  # relative; a smaller predicted reduction is rounding
    least_restoration: float = 1e-3  # share of the violation that a step must remove
    free_rejections: int = 2  # at one iterate, before fewer variables may move at once
    most_rejections: int = 8  # at one iterate, once the windows are as small as they get
    most_iterations: int = 200
    work: float = 2.0  # one subproblem's computing, in evaluations of a cheap problem


OPTIONS = Options()
