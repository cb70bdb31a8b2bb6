"""The constants of the search over discrete variables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    # What counts as equal, all relative
    rounding: float = 1e-13  # the error of a value that took some hundreds of operations
    exact: float = 1e-9  # that of a prediction, which extrapolates such values
    exact_slope: float = 1e-5  # that of a forward difference
    same_bend: float = 1e-3  # second differences lose many more digits

    # The model
    probes_across: int = 1000  # a probe spans one such part of its window, to be clear of rounding
    most_measured: int = 12  # of more variables, only those that moved are measured at each step
    few_pairs: int = 6  # cross terms that are cheap enough to measure at every iterate
    most_pairs: int = 300  # those that are worth measuring if the rows look quadratic,
    pair_measurements: int = 2  # so many times: a factor of zero can hide some from the first
    most_cross_terms: float = 2e6  # numbers to store
    trial_shift: float = 0.1  # share of the box, for a move that shows whether a variable matters
    weak_link: float = 1e-3  # a profile that changes by less with the reals has the same minimum

    # Labels that stand for sizes
    most_labels: int = 60  # in all; up to here, whole tables are cheap and need no guess
    monotone: float = 0.9  # a row's net change, over the sum of its changes
    agreeing: float = 0.7  # share of the constraints: an absolute value turns where it meets zero

    # The relaxation
    least_relaxed: int = 8  # levels to move by; between fewer, cross terms spoil the values
    short_step: float = 2e-5  # share of the box: no difference is longer
    same_roundings: int = 4  # it ends when so many steps have aimed at one assignment,
    settled_step: float = 0.02  # and the last is shorter than this share of the box
    memory: int = 4  # updates of the Hessian that are kept, where its diagonal is measured
    rounding_window: int = 2  # probes' lengths, for the steps after it

    # The subproblem
    fine_levels: int = 200  # a variable with more is nearly a continuum
    dense_levels: int = 8  # on each side, every level up to this distance is a breakpoint
    ladder: float = 1.3  # the ratio of the distances of the breakpoints beyond
    penalty: float = 1e3  # on scaled violations, against a scaled objective
    widest_row: float = 1e6  # the ratio of a row's coefficients that HiGHS can still resolve
    least_gain: float = 1e-7  # relative; a smaller predicted reduction is rounding
    least_scaled_gain: float = 1e-5  # ten times HiGHS's tolerance
    least_restoration: float = 1e-3  # share of the violation that a step must remove

    # Cuts: each one slows every later step
    most_tangents: int = 20
    most_excluded: int = 100  # no-good cuts

    # The MILP
    nodes: int = 50  # of branch and bound: a limit on time would make runs irreproducible
    gap: float = 0.02  # share of the predicted reduction that a step may miss
    widest_integer: float = 1e6  # HiGHS can't tell whole numbers apart in a wider window
    proximal: float = 1e-4  # the price of moving a real, which picks the nearest of equal steps

    # Tabu search
    chains: int = 4  # numpy's overhead makes the first few almost free
    tabu_steps: int = 8  # for each variable
    most_tabu_steps: int = 300
    most_tabu_work: float = 1e8  # numbers looked at, about half a second
    tenure: int = 10  # the most steps for which a level that was left stays forbidden
    weight_rate: float = 1.3  # the factor on a violated row's weight at each step
    weights: tuple[float, float] = (1e-3, 1e3)  # their range, so that they can turn in time

    # The search over the reals, for one assignment
    repeats: tuple[int, ...] = (4, 16, 64, 256)  # the requests at which it is made again
    nearly_there: float = 0.3  # share of the box: the longest step that predicts its minimum
    caution: float = 2.0  # it may yet gain this many times its predicted reduction
    rough: float = 1e-5  # the relative accuracy of f that is enough to compare assignments
    tie: float = 1e-4  # and so, with room to spare, the difference that counts as none
    near_radius: float = 0.25  # share of the box, for its first step unless a label has changed
    polish_radius: float = 0.01  # share of the box, for the rest of the way

    # Skipped points
    skipped_steps: int = 10  # from a start; each may take a measurement, and other starts are due
    prices: tuple[float, float] = (1.0, 1.5)  # of a level: they break ties, but one beats two

    # The descent. Rejections are counted at one iterate, once the windows are a single level.
    free_rejections: int = 2  # before fewer variables may move at once
    stale_rejections: int = 3  # before the measurements that were put off are made
    most_rejections: int = 8
    most_held: int = 2  # variables that stay held to the end: more leave too little to gain
    optimism: float = 0.25  # share of a move's effect by which a last model errs in its favour
    extension: int = 2  # after a gain, a step of this many times its length is tried
    most_iterations: int = 200  # the next descent can go on from the best point
    largest_group: int = 3  # variables whose levels are tried in all combinations,
    combinations: int = 125  # up to so many
    work: float = 2.0  # one subproblem's computing, in evaluations of a cheap problem


OPTIONS = Options()
