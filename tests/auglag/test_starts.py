"""Each kind of start, on ends of searches that are made up or on a lattice of minima."""

import numpy as np
import pytest
from black_box import BlackBox
from pymoo.optimize import minimize
from pymoo_al.auglag.archive import Archive
from pymoo_al.auglag.cutoff import Cutoff
from pymoo_al.auglag.flags import Flags
from pymoo_al.auglag.settling import Settling
from pymoo_al.auglag.starts import Start, Starts

from pymoo_al import EMAugLag
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.search import Context, Point, run_blocking
from pymoo_al.core.space import Space
from pymoo_al.local.base import Found, PredictedMinimum

LATTICE = np.array([[a, b] for a in (-4, -2.5, -1, 0) for b in (-3, -2, -0.5, 1)])


def values(X):
    """The minimum is at (1, 1), on the constraint."""
    return np.column_stack([((X - 2) ** 2).sum(1) + 0.01 * X[:, 0], X.sum(1) - 2])


def after_ends(X=LATTICE):
    space, rng = Space(BlackBox(lambda x: x[0])), np.random.default_rng(0)
    context = Context(space, Constraints(1, 0, 1e-4), rng, None, values)
    archive = Archive(context)
    starts, ends = Starts(context, archive), [*map(Point, X, values(X))]
    row, context.best_rank = context.constraints.best(values(X))
    context.best = ends[row]
    for end in ends:
        archive.add(Found(end), 1e-9)
        starts.trend.add(end)
    return context, archive, starts


def drawn(starts, kind):
    return np.array(
        [start.x for start in (starts.next() for _ in range(400)) if start.kind == kind]
    )


def test_the_trend_of_the_minima_leads_beyond_them_and_up_to_the_constraint():
    X = drawn(after_ends()[2], "trend")
    assert (np.abs(X - 1).max(1) < 0.1).mean() > 0.3


def test_hops_often_move_one_variable_and_sometimes_leave_from_a_lesser_basin():
    X = drawn(after_ends()[2], "hop")
    assert (LATTICE[-1] == X).any(1).mean() > 0.2
    assert (np.isin(X[:, 0], LATTICE[:-4, 0]) | np.isin(X[:, 1], LATTICE[:3, 1])).mean() > 0.03


def test_a_basin_far_from_the_best_ones_gets_hops_of_its_own():
    X = drawn(after_ends(np.vstack([LATTICE / 4, [-4.5, -4.5]]))[2], "hop")
    assert (X == -4.5).any(1).mean() > 0.05


def test_among_many_smooth_minima_in_few_variables_descents_get_most_evaluations():
    problem = BlackBox(lambda x: (x**2 - 10 * np.cos(9 * x)).sum(0), xl=[-5] * 4, xu=[5] * 4)
    minimize(problem, EMAugLag(), ("n_eval", 6000), seed=1)
    assert np.mean([size > 20 for size in problem.sizes for _ in range(size)]) < 0.42


def batch_sizes_in_one_basin(n):
    problem = BlackBox(lambda x: np.cosh(np.cumsum(x, 0) / 3 - 1).sum(0), xl=[-5] * n, xu=[5] * n)
    minimize(problem, EMAugLag(), ("n_eval", 4000), seed=1)
    return problem.sizes


def test_descents_that_repeat_themselves_widen_the_population():
    assert max(batch_sizes_in_one_basin(4)) > 60


def test_among_more_variables_they_also_give_way_to_it():
    assert sum(size for size in batch_sizes_in_one_basin(9) if size <= 9) < 1700


def test_a_shortlist_gives_better_crosses_and_never_a_known_place():
    context, _, starts = after_ends()
    plain, start = drawn(starts, "cross"), Start("cross", LATTICE[0])
    chosen = np.array([run_blocking(context, starts.shortlist(start)).x for _ in range(5)])
    assert values(chosen)[:, 0].mean() < np.median(values(plain)[:, 0])
    assert np.abs(chosen[:, None] - LATTICE).max(2).min() > 0.1


def test_a_kind_of_start_that_has_paid_gets_more_turns():
    starts = after_ends()[2]
    starts.charge("hop", 0, gained=True)
    assert len(drawn(starts, "hop")) == pytest.approx(2 * len(drawn(starts, "cross")), rel=0.1)


@pytest.mark.parametrize(("n_basins", "is_settled"), [(3, True), (40, False)])
def test_many_basins_call_for_more_runs_of_the_population(n_basins, is_settled):
    context, archive, _ = after_ends(np.random.default_rng(0).uniform(-5, 1, (n_basins, 2)))
    settling, context.spent = Settling(context, archive, Flags(context), True), 1000
    for _ in range(3):
        settling.note_run(has_worked=True)
    assert (settling.settled() >= 1) == is_settled


def test_quiet_populations_settle_nothing_while_the_best_point_fails_a_flag():
    context, archive, _ = after_ends(np.array([[3.0, 3.0]]))
    context.evaluate, context.spent = lambda X: context.best.values[None], 5000
    settling = Settling(context, archive, flags := Flags(context), True)
    for _ in range(3):
        settling.note_run(has_worked=True)
    assert settling.settled() >= 1
    run_blocking(context, flags.examine(context.best))
    assert settling.settled() < 1


def bound_for(x, f):
    return PredictedMinimum(np.array(x), f, 0.01, 0.1, 1e-7, True, True, False)


def test_a_descent_that_is_bound_for_a_known_minimum_is_cut_off():
    context, archive, _ = after_ends()
    cutoff, best = Cutoff(context, archive), context.best_rank[1]
    assert cutoff.applies(0, bound_for(LATTICE[-1], best))
    assert not cutoff.applies(1, bound_for([3, -3], best))


def test_beaten_descents_are_mostly_cut_off_until_one_that_was_followed_wins():
    context, archive, _ = after_ends()
    cutoff, beaten = Cutoff(context, archive), bound_for([3, -3], context.best_rank[1] + 1)
    assert [cutoff.applies(k, beaten) for k in range(7)] == [0, 0, 1, 0, 1, 1, 1]
    cutoff.review(0, Found(context.best))
    assert not any(cutoff.applies(k, beaten) for k in range(7, 14))


def test_a_followed_descent_ends_once_no_caution_could_save_it():
    context, archive, _ = after_ends()
    cutoff, beaten = Cutoff(context, archive), bound_for([3, -3], context.best_rank[1] + 1)
    assert not cutoff.applies(0, beaten)
    assert not cutoff.applies(0, beaten._replace(f_error=1e-3))
    assert cutoff.applies(0, beaten._replace(f_error=1e-5))


def test_a_descent_to_a_mirror_image_of_the_best_minimum_is_cut_off():
    context, archive, _ = after_ends()
    cutoff, best = Cutoff(context, archive), context.best_rank[1]
    assert cutoff.applies(0, bound_for([3, -3], best)._replace(f_error=1e-7))
    assert not cutoff.applies(1, bound_for([3, -3], best - 1e-4)._replace(f_error=1e-7))
