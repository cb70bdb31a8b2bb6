"""The constants of the search over discrete variables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    # The model
    exact: float = 1e-9  # relative error up to which a prediction counts as right
    exact_slope: float = 1e-5  # the same for slopes, which come from forward differences
    nearest_pole: float = 0.05  # least denominator of a hyperbola, so that it stays finite
    probes_across: int = 1000  # a probe spans this share of the window, to stay clear of rounding
    rounding: float = 1e-14  # relative error of a value that took some tens of operations
    same_bend: float = 1e-3  # relative; second differences lose many digits
    most_measured: int = 12  # of more variables, only those that moved are measured at each step
    few_pairs: int = 6  # cross terms that are cheap enough to measure at every iterate
    most_pairs: int = 300  # those that are measured once, if the rows look quadratic
    most_cross_terms: float = 2e6  # numbers to store

    least_secant: float = 1e-4  # share of the box; over less, slopes change by their errors
    secant_share: float = 0.1  # of the longest move; a shorter one mostly shows cross terms
    real_breakpoints: int = 6  # on each side, each at half the distance of the last
    beyond: float = 0.5

    # Tabu search
    chains: int = 4
    tabu_steps: int = 8  # for each variable
    most_tabu_steps: int = 300
    tenure: int = 10  # the most steps for which a level that was left stays forbidden
    weight_rate: float = 1.3  # the factor on a violated row's weight at each step
    weights: tuple[float, float] = (1e-3, 1e3)
    rows_cut: int = 4  # constraints in one interaction cut: each line slows every step

    # The subproblem
    widest_row: float = 1e6  # ratio of a row's coefficients that HiGHS can still resolve
    milp_tolerance: float = 1e-5  # ten times HiGHS's own, in scaled rows
    dense_levels: int = 8  # on each side, every level up to this distance is a breakpoint
    ladder: float = 1.3  # the ratio of the distances of the breakpoints beyond
    widest_integer: float = 1e6  # HiGHS can't tell whole numbers apart in a wider window
    penalty: float = 1e3  # on scaled violations, against a scaled objective
    proximal: float = 1e-4  # the price of a move, which picks the nearest of equal steps
    nodes: int = 50  # of branch and bound: a limit on time would make runs irreproducible
    gap: float = 0.02  # share of the predicted reduction that a step may miss
    most_cuts: int = 20  # older ones cost more time than they save evaluations
    most_excluded: int = 100  # likewise

    # The search over the reals, for one assignment
    repeats: tuple[int, ...] = (4, 16, 64, 256)  # the requests at which it is made again
    nearly_there: float = 0.3  # share of the box: the longest step that predicts its minimum
    rough: float = 1e-5  # relative accuracy of f that is enough to compare assignments
    polish_radius: float = 0.01  # share of the box
    caution: float = 2.0  # it may yet gain this many times its predicted reduction

    # The descent
    least_gain: float = 1e-7  # relative; a smaller predicted reduction is rounding
    least_restoration: float = 1e-3  # share of the violation that a step must remove
    free_rejections: int = 2  # at one iterate, before fewer variables may move at once
    most_rejections: int = 8  # at one iterate, once the windows are as small as they get
    stale_rejections: int = 3  # before the measurements that were put off are made
    most_iterations: int = 200
    work: float = 2.0  # one subproblem's computing, in evaluations of a cheap problem


OPTIONS = Options()
