"""The one account of effort: whose turn it is, by fair queuing with rewards for recent gains."""

from collections import Counter
from collections.abc import Sequence

from pymoo_al.portfolio.strategy import Strategy

TURN = 6  # usual costs
BOOST = 6.0  # the factor on the share of a strategy that has made all the recent gains
LEAST_GAIN = 0.02  # recent gains that add up to this earn half of that
FADING = 4.0  # a gain's reward falls with this power of the run's length


class Account:
    """Each strategy has a clock, which runs by its costs over its share. The slowest goes next."""

    def __init__(self, strategies: Sequence[Strategy], usual_cost: float) -> None:
        """`usual_cost` is that of a task, in evaluations."""
        self._strategies, self._usual_cost = strategies, usual_cost
        self._clocks = dict.fromkeys(strategies, 0.0)
        self._rewards = dict.fromkeys(strategies, 0.0)
        self._shares = dict.fromkeys(strategies, 1.0)
        self._claims: dict[Strategy, float] = {}
        self._declined: set[Strategy] = set()
        self._spent, self._unclaimed = 1.0, 1.0

    def charge(self, strategy: Strategy, cost: float) -> None:
        self._clocks[strategy] += cost / self._shares[strategy]
        self._spent += cost

    def reward(self, strategy: Strategy, gain: float) -> None:
        self._rewards[strategy] += gain * self._spent**FADING

    def queue(self, n_running: Counter[Strategy]) -> list[Strategy]:
        """Those that are due, and then in the order in which one more task of each would end."""
        self.update()
        cost = self._usual_cost * self._unclaimed
        return sorted(
            self._strategies,
            key=lambda s: (
                -1 if s.is_due() else self._clocks[s] + (1 + n_running[s]) * cost / self._shares[s]
            ),
        )

    def take_turn(self, strategy: Strategy, declined: Sequence[Strategy]) -> None:
        """Those that have declined save up no credit."""
        self._declined = self._declined.union(declined) - {strategy}
        for other in declined:
            self._clocks[other] = max(self._clocks[other], self._clocks[strategy])

    def turn(self, strategy: Strategy) -> float:
        """The cost that a turn allows, which is less for a strategy with a small share."""
        share = (
            1.0 if strategy in self._claims else self._unclaimed * min(self._shares[strategy], 1)
        )
        return TURN * self._usual_cost * share

    def update(self) -> None:
        total = sum(self._rewards.values()) + LEAST_GAIN * self._spent**FADING
        self._shares = shares = {
            s: s.weight() * (1 + BOOST * reward / total) for s, reward in self._rewards.items()
        }
        self._claims = claims = {s: claim for s in shares if (claim := s.claim())}
        self._unclaimed = 1 - max(claims.values(), default=0.0)
        rest = sum(shares[s] for s in shares if s not in claims and s not in self._declined)
        for strategy, claim in claims.items():
            shares[strategy] = max(rest, 1.0) * claim / (1 - claim)
