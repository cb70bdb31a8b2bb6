"""Each kick, the archive and the cut-off, on minima that are made up."""

import numpy as np
import pytest
from black_box import BlackBox
from contexts import finish, knowledge_for

from pymoo_al.core.search import Point
from pymoo_al.local.base import Found, PredictedMinimum
from pymoo_al.portfolio.cutoff import Cutoff
from pymoo_al.strategies.blocks import BlockKick
from pymoo_al.strategies.kicks import Cross, Hop
from pymoo_al.strategies.scan import Scan
from pymoo_al.strategies.trend import Trend

LATTICE = np.array([[a, b] for a in (-4, -2.5, -1, 0) for b in (-3, -2, -0.5, 1)])


def with_minima(X=LATTICE, problem=None):
    """By default the true minimum is at (1, 1), on the constraint."""
    bowl = BlackBox(lambda x: ((x - 2) ** 2).sum(0) + 0.01 * x[0], lambda x: [x.sum(0) - 2])
    knowledge = knowledge_for(problem or bowl)
    for point in map(Point, X, knowledge.context.evaluate(X)):
        knowledge.archive.add(Found(point), 1e-9)
    return knowledge


def drawn(kick, count=200):
    return np.vstack([kick.candidates(kick.base()) for _ in range(count)])


def test_the_trend_of_the_minima_leads_beyond_them_and_up_to_the_constraint():
    assert (np.abs(drawn(Trend(with_minima()), 40) - 1).max(1) < 0.1).mean() > 0.2


def test_hops_often_move_one_variable_and_sometimes_leave_from_a_lesser_basin():
    X = drawn(Hop(with_minima()))
    assert (LATTICE[-1] == X).any(1).mean() > 0.2
    assert (np.isin(X[:, 0], LATTICE[:-4, 0]) | np.isin(X[:, 1], LATTICE[:3, 1])).mean() > 0.03


def test_a_basin_far_from_the_best_ones_gets_hops_of_its_own():
    X = drawn(Hop(with_minima(np.vstack([LATTICE / 4, [-4.5, -4.5]]))))
    assert np.isclose(X, -4.5).any(1).mean() > 0.05


def test_screening_takes_a_good_cross_and_never_a_known_place_or_one_twice():
    cross = Cross(knowledge := with_minima())
    X = np.vstack([LATTICE, cross.candidates(LATTICE[-1])])
    first, second = (X[finish(knowledge.context, cross.screen(X))[0]] for _ in range(2))
    f = knowledge.context.evaluate(np.vstack([first, X[len(LATTICE) :]]))[:, 0]
    assert f[0] <= np.median(f) and (first != second).any()
    assert np.abs(first - LATTICE).max(1).min() > 0.1


def test_a_scan_resolves_a_rugged_variable_and_descends_in_its_deepest_well():
    def f(x):
        return -np.cos(12 * x[0]) * (0.2 + np.exp(-4 * (x[0] - np.pi) ** 2)) + x[1] ** 2

    scan = Scan(knowledge := with_minima(np.zeros((1, 2)), BlackBox(f)))
    for _ in range(6):
        finish(knowledge.context, scan.search())
    assert knowledge.context.best.x == pytest.approx([np.pi, 0], abs=1e-2)
    assert scan._n_minima[0] > 15 and scan._n_minima[1] < 3


def gaps(points):
    i, j = np.triu_indices(len(points), 1)
    return np.linalg.norm(points[i] - points[j], axis=1)


ORDER = np.random.default_rng(0).permutation(12)


@pytest.mark.parametrize(
    ("f", "g", "blocks"),
    [
        (lambda x: (1 / gaps(x.reshape(4, 3, -1))).sum(0), None, np.arange(12).reshape(4, 3)),
        (lambda x: x[0], lambda x: 1 - gaps(x[ORDER].reshape(6, 2, -1)), ORDER.reshape(6, 2)),
        (lambda x: np.cos(np.cumsum(x, 0)).sum(0), None, []),
        (lambda x: np.cos(x).sum(0), None, []),
    ],
    ids=["symmetry", "shuffled", "none", "single variables"],
)
def test_blocks_are_found_by_experiment(f, g, blocks):
    kick = BlockKick(knowledge := knowledge_for(BlackBox(f, g, xl=[-5] * 12, xu=[5] * 12)))
    finish(knowledge.context, kick.search())
    found, wanted = ({frozenset(block) for block in some} for some in (kick._blocks, blocks))
    assert found <= wanted and len(found) >= len(wanted) - 1


def bound_for(x, f):
    return PredictedMinimum(np.array(x), f, 0.01, 0.1, 1e-7, True, True, False)


def cutoff_and_best():
    knowledge = with_minima()
    return Cutoff(knowledge.context, knowledge.archive), knowledge.context.best


def test_a_descent_that_is_bound_for_a_known_minimum_is_cut_off():
    cutoff, (x, values) = cutoff_and_best()
    assert cutoff.applies(0, bound_for(x, values[0]))
    assert not cutoff.applies(1, bound_for([3, -3], values[0]))


def test_beaten_descents_are_mostly_cut_off_until_one_that_was_followed_wins():
    cutoff, best = cutoff_and_best()
    beaten = bound_for([3, -3], best.values[0] + 1)
    assert [cutoff.applies(k, beaten) for k in range(7)] == [0, 0, 1, 0, 1, 1, 1]
    cutoff.review(0, Found(best))
    assert not any(cutoff.applies(k, beaten) for k in range(7, 14))


def test_a_followed_descent_ends_once_no_caution_could_save_it():
    cutoff, best = cutoff_and_best()
    beaten = bound_for([3, -3], best.values[0] + 1)
    assert not cutoff.applies(0, beaten)
    assert not cutoff.applies(0, beaten._replace(f_error=1e-3))
    assert cutoff.applies(0, beaten._replace(f_error=1e-5))


@pytest.mark.parametrize(("fall", "is_cut"), [(0.001, True), (0.05, False)])
def test_a_descent_too_slow_to_catch_up_is_cut_off_whatever_it_predicts(fall, is_cut):
    cutoff, best = cutoff_and_best()
    cutoff._n_verdicts, hopeful = 2, bound_for([3, -3], 0)._replace(f_error=10.0)
    path = best.values[0] + 1 - fall * np.arange(10)
    assert [cutoff.applies(0, hopeful._replace(f=f)) for f in path] == [False] * 9 + [is_cut]


def test_a_descent_to_a_mirror_image_of_the_best_minimum_is_cut_off():
    cutoff, (_, values) = cutoff_and_best()
    assert cutoff.applies(0, bound_for([3, -3], values[0])._replace(f_error=1e-7))
    assert not cutoff.applies(1, bound_for([3, -3], values[0] - 1e-4)._replace(f_error=1e-7))
