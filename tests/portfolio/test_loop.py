"""The loop and its account, with strategies from outside the package."""

from collections import Counter

import numpy as np
import pytest
from black_box import BlackBox, disc
from contexts import knowledge_for
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize

from pymoo_al import EMAugLag, HookeJeeves
from pymoo_al.portfolio.account import BOOST, Account
from pymoo_al.portfolio.descents import Start
from pymoo_al.portfolio.strategy import Strategy
from pymoo_al.problems import get_problem


def preset(*added):
    return type("Preset", (EMAugLag,), {"_strategies": (*EMAugLag._strategies, *added)})


def needle():
    return BlackBox(lambda x: 0.01 * (x**2).sum(0) - 2 * np.exp(-1e4 * ((x - 3) ** 2).sum(0)))


class Guess(Strategy):
    def propose(self):
        return self.knowledge.descents.run(Start("guess", np.array([3.001, 2.999]), 1e-3))


def test_a_strategy_from_outside_joins_only_the_default_local_search():
    result = minimize(needle(), preset(Guess)(), ("n_eval", 400), seed=1)
    assert result.F[0] < -1.81 and "guess" in {record["step"] for record in result.trace}
    for local_search in (None, HookeJeeves()):
        result = minimize(
            needle(), preset(Guess)(local_search=local_search), ("n_eval", 400), seed=1
        )
        assert {record["step"] for record in result.trace} <= {"population", "polish"}


class Endless(Strategy):
    """It marks its points by x[0] = 4.5."""

    def propose(self):
        while True:
            yield np.array([[4.5, self.rng.uniform(-5, 5)]])


class Brooding(Strategy):
    """It computes for ever on a point that is known."""

    def propose(self):
        while True:
            self.context.work += 50
            yield np.array([[4.5, 4.5]])


@pytest.mark.parametrize("keywords", [{}, {"batch_size": 4}])
def test_no_task_keeps_the_run_or_the_processor(keywords):
    problem = BlackBox(lambda x: (x**2 - 10 * np.cos(5 * x)).sum(0))
    minimize(problem, preset(Endless, Brooding)(**keywords), ("n_eval", 2000), seed=1)
    assert 0.03 < np.mean([x[0] == 4.5 for x in problem.seen]) < 0.5 and len(problem.seen) == 2000


class Weighted(Strategy):
    def __init__(self, knowledge, weight, claim=0.0):
        super().__init__(knowledge)
        self.weight, self.claim = lambda: weight, lambda: claim

    def propose(self):
        raise AssertionError("the account alone is tested")


def turns(account, count):
    taken = Counter()
    for _ in range(count):
        account.take_turn(strategy := account.queue(Counter())[0], [])
        account.charge(strategy, 1)
        taken[strategy] += 1
    return taken


@given(st.lists(st.floats(0.2, 5), min_size=2, max_size=5))
def test_effort_follows_the_weights(weights):
    knowledge = knowledge_for(disc())
    strategies = [Weighted(knowledge, weight) for weight in weights]
    taken = turns(Account(strategies, 1), 500)
    expected = 500 * np.array(weights) / sum(weights)
    assert [taken[strategy] for strategy in strategies] == pytest.approx(expected, abs=3)


def test_a_gain_earns_effort_until_it_fades():
    one, other = (Weighted(knowledge_for(disc()), 1) for _ in range(2))
    turns(account := Account([one, other], 1), 400)
    account.reward(one, 1.0)
    assert turns(account, 80)[one] == pytest.approx(80 * (1 + BOOST) / (2 + BOOST), abs=3)
    turns(account, 6000)
    assert turns(account, 80)[one] == pytest.approx(40, abs=2)


def test_a_claim_is_a_share_of_the_run_and_a_decline_saves_up_nothing():
    knowledge = knowledge_for(disc())
    claimant, other = Weighted(knowledge, 1, claim=0.9), Weighted(knowledge, 3)
    assert turns(Account([claimant, other], 1), 200)[claimant] == pytest.approx(180, abs=3)
    late = Weighted(knowledge, 3)
    (account := Account([other, late], 1)).charge(other, 1000)
    account.take_turn(other, [late])
    assert turns(account, 100)[late] == pytest.approx(50, abs=2)


@pytest.mark.parametrize(("size", "n_eval"), [(128, 3072), (1, 900)])
def test_every_batch_has_its_size_up_to_the_budget(size, n_eval):
    sizes, problem = [], get_problem("fp2.1")
    problem.callback = lambda X, out: sizes.append(len(X))
    minimize(problem, EMAugLag(batch_size=size), ("n_eval", n_eval), seed=1)
    assert sizes == [size] * (n_eval // size)
