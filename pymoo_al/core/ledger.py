"""A run's knowledge in pymoo's terms: the best point, populations, trace and multipliers."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.population import Population

from pymoo_al.core.arrays import Array
from pymoo_al.core.confidence import COUNT_DRAWS, may_be_count
from pymoo_al.core.feasibility import WORST, Constraints
from pymoo_al.core.goals import Goals
from pymoo_al.core.individuals import population_of
from pymoo_al.core.journal import Batch, Journal, keys_of
from pymoo_al.core.multipliers import estimate_multipliers
from pymoo_al.core.replay import improvement
from pymoo_al.core.search import Context, Estimate, Point
from pymoo_al.core.space import Space
from pymoo_al.core.twins import has_only_twins, widened

_PRIVATE_STATE = ("n_ranked", "jacobian", "trace", "n_records", "unfinished")
ESTIMATE = -1  # in place of a row of the journal: the answer of a noisy run


class LazyPopulation:
    """A driver's attribute that holds journal rows, and builds individuals only when read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.slot = f"_{name}"

    def __set__(self, driver: Any, value: Any) -> None:
        driver.__dict__[self.slot] = value

    def __get__(self, driver: Any, owner: type) -> Any:
        if driver is None:
            return self
        if isinstance(rows := driver.__dict__[self.slot], list | range):
            driver.__dict__[self.slot] = driver._run_state.ledger.population(rows)
        return driver.__dict__[self.slot]


class Ledger:
    """Small beside the journal, and copied in O(1) like it."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        noisy: bool = False,
        goals: Goals | None = None,
    ) -> None:
        self.space, self.constraints, self.goals = space, constraints, goals
        self.journal = Journal(space.n_var, constraints.n_values, repeats=noisy)
        self._estimate: Estimate | None = None
        self.best_row, self.best_rank = 0, WORST
        self._n_ranked = 0
        self._jacobian: tuple[Array, ...] | None = None
        self._trace: list[dict[str, Any]] = []
        self._n_records = 0  # the search goes on appending to the list that a copy shares
        self._unfinished: list[dict[str, Any]] = []
        self.notes: list[str] = []

    def __deepcopy__(self, memo: dict) -> "Ledger":
        twin = copy.copy(self)
        twin.journal = copy.deepcopy(self.journal, memo)
        return twin

    def save(self) -> dict[str, Any]:
        state = {name: getattr(self, f"_{name}") for name in _PRIVATE_STATE}
        state["estimate"] = self._estimate and self._estimate._asdict()
        state["goals"] = self.goals and self.goals.save()
        return state | {"best_row": self.best_row, "best_rank": self.best_rank, "notes": self.notes}

    def load(self, state: dict[str, Any]) -> None:
        self.__dict__.update({f"_{name}": state[name] for name in _PRIVATE_STATE})
        self.best_row, self.best_rank = state["best_row"], state["best_rank"]
        self.notes = state["notes"]
        self.goals = Goals.load(state["goals"]) if state.get("goals") else None
        self._estimate = Estimate(**state["estimate"]) if state.get("estimate") else None

    @property
    def is_noisy(self) -> bool:
        return self.journal.repeats

    @property
    def estimate(self) -> Estimate | None:
        """A noisy run's answer. Until the search has one, it is the best point's own draws."""
        journal = self.journal
        if self._estimate is not None:
            return widened(self._estimate, journal, self.constraints.n_ieq)
        if not self.is_noisy or self.best_rank == WORST:
            return None
        x, values = journal.points([self.best_row])[0], journal.values[self.best_row]
        n_draws = len(journal.rows_of(journal.key(self.best_row)))
        shortfalls = self.constraints.excess(values)
        if journal.agrees_with_itself() and not has_only_twins(journal):
            is_far = (x != journal.points(range(len(journal))))[:, self.space.width > 0].all(1)
            unrelated = journal.values[is_far]
            if n_draws >= COUNT_DRAWS or not may_be_count(self.constraints, values, unrelated):
                return Estimate(x, values, np.zeros(len(values)), n_draws, shortfalls)
        shortfalls = np.maximum(shortfalls, np.finfo(float).tiny)  # one draw proves nothing
        return Estimate(x, values, np.full(len(values), np.inf), 1, shortfalls)

    @estimate.setter
    def estimate(self, estimate: Estimate) -> None:
        self._estimate = estimate

    @property
    def answer_row(self) -> int:
        return ESTIMATE if self._estimate or self.estimate else self.best_row

    @property
    def trace(self) -> list[dict[str, Any]]:
        return self._trace[: self._n_records] + self._unfinished

    @property
    def feasible(self) -> bool:
        return self.best_rank[0] == 0 if (found := self.estimate) is None else found.is_feasible

    def follow(self, context: Context) -> None:
        """Take over what the search has found."""
        if context.best is not None and context.best_rank < self.best_rank:
            (self.best_row,) = self.journal.find(keys_of(context.best.x[None]))
            self.best_rank = context.best_rank
        if len(context.trace) >= self._n_records:
            self._trace, self._n_records = context.trace, len(context.trace)
            self._jacobian, self._estimate = context.jacobian, context.estimate
            self.notes = list(dict.fromkeys(context.notes))
            self._unfinished = [{**r, "n_eval": context.spent} for r in context.unfinished.values()]

    def rank_all(self) -> None:
        """Count the points that the search has not seen: another run's, or half a batch."""
        rows = range(self._n_ranked, len(self.journal))
        if rows:
            X, V = self.journal.points(rows), self.journal.values[rows.start :]
            with np.errstate(invalid="ignore"):
                better = improvement(self.space, self.constraints, X, V, self.best_rank)
            if better:
                self.best_row, self.best_rank = rows[better[0]], better[1]
        self._n_ranked = rows.stop

    def population(self, rows: Sequence[int]) -> Population:
        journal = self.journal
        if ESTIMATE in rows[:1] and (found := self.estimate):
            batch = Batch(found.x[None], found.values[None])
            pop = population_of(batch, self.space.decode(batch.X), self.constraints)
            pop[0].CV = found.shortfalls.sum(keepdims=True)
            pop[0].data.update(journal.extras.get(journal.find(keys_of(batch.X))[0], {}))
            pop[0].data.update(self.errors())
            return pop
        extras = [journal.extras.get(row, {}) for row in rows]
        errors = [journal.errors.get(row) for row in rows]
        batch = Batch(journal.points(rows), journal.values[list(rows)], None, extras, errors)
        return population_of(batch, self.space.decode(batch.X), self.constraints)

    def errors(self) -> dict[str, Array | None]:
        """The standard errors of the answer, by their names in the result."""
        parts: Any = [None] * 3
        if found := self.estimate:
            parts = np.split(found.errors.copy(), [1, 1 + self.constraints.n_ieq])
        return dict(zip(("F_se", "G_se", "H_se"), parts))

    def multipliers(self) -> tuple[Array, Array] | tuple[None, None]:
        row, estimate = self.best_row, self.estimate
        if not self.feasible or (estimate and estimate.errors.any()):
            return None, None
        if estimate:
            (row,) = self.journal.find(keys_of(estimate.x[None]))
        answer = Point(self.journal.points([row])[0], self.journal.values[row])
        given = self.journal.gradients(row)
        exact = given is not None and np.isfinite(given).all()
        derivatives = self._jacobian
        if exact and given is not None:
            derivatives = (answer.x, given, *(derivatives or ())[2:])
        if derivatives is None:
            return None, None
        f, space = self.journal.values[:, 0], self.space.around(answer.x)
        if space is not self.space:  # the search may have been many decades further out
            X = self.journal.points(range(len(f)))
            f = f[(space.clip(X) == X).all(1)]
        with np.errstate(all="ignore"):
            spread = np.quantile(np.abs(f[np.isfinite(f)] - answer.values[0]), 0.9)
            found = estimate_multipliers(
                space, self.constraints, answer, derivatives, spread, bool(exact)
            )
        if found is None or not np.isfinite(found).all():
            return None, None
        return found[: self.constraints.n_ieq], found[self.constraints.n_ieq :]
