"""The contract between a search and the driver.

A search is a generator. It yields a 2-D array of points (rows of `Space`) and is sent one row of
values (f, g..., h...) for each; the row of a failed or skipped point is all NaN. Points that were
evaluated before cost nothing. It yields a `Generation` to end one, and may return a sentence that
says why it ended. The driver may drop it at any yield, when the budget is spent.

In a noisy run every point that is yielded is a new draw, and costs an evaluation. A search with
workers yields `InFlight` instead of points.

A search may depend only on its settings, its `Context` and the values it is sent. That is what
lets a copy, or a restarted script, rebuild it by replay.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST, Constraints, Rank
from pymoo_al.core.history import History
from pymoo_al.core.journal import Journal
from pymoo_al.core.space import Space
from pymoo_al.core.traits import Traits

Outcome = TypeVar("Outcome")
NOISE_NOTE = (
    "The search met noise or rounding. If the problem gives other values each time for one point, "
    "use noisy=True."
)


class Point(NamedTuple):
    x: Array
    values: Array


class Estimate(NamedTuple):
    """A noisy search's answer: the means of several draws at one point."""

    x: Array
    values: Array  # (n_values,)
    errors: Array  # (n_values,): the standard errors
    n_draws: int
    shortfalls: Array  # (n_values - 1,): all zero only if x is feasible with enough confidence

    @property
    def is_feasible(self) -> bool:
        return not self.shortfalls.any()


class Generation(NamedTuple):
    """Ends a generation: callbacks, display, history and stall rules run here."""

    population: Array | None = None  # evaluated points for `algorithm.pop`; None keeps the last
    penalty: float | None = None  # for the display
    settled: float = 0.0  # at 1, more search is unlikely to pay and the default stop ends the run


class InFlight(NamedTuple):
    """All the points that workers are to be busy with, the oldest first. The reply is the index of
    the first to finish, whose values are then in the history."""

    X: Array


class Draws(NamedTuple):
    """Within the portfolio, points that are to be evaluated even if they have been before. The
    reply has their values as reported."""

    X: Array


Search = Generator[Array | Generation | InFlight | Draws, Any, Outcome]
Merit = Callable[[Array], Array]  # rows of values to one number each, inf for a failed point


class Interrupted(BaseException):
    """Raised by `Context.evaluate` at a limit on evaluations or time. Let it pass."""


@dataclass
class Context:
    """All that a search may know about its run."""

    space: Space
    constraints: Constraints
    rng: np.random.Generator
    # The problem's own derivatives at an evaluated x, one row for each value and NaN where it gave
    # none; None if it gave none at all.
    gradients: Callable[[Array], Array | None]
    # Values at once, for a search that is called back by other code and so cannot yield.
    evaluate: Callable[[Array], Array]
    history: History = None  # type: ignore[assignment]
    repair: Callable[[Array], Array] | None = None
    batch_size: int = 1  # points that can be evaluated at once
    is_asynchronous: bool = False  # whether each of them comes back by itself
    is_noisy: bool = False  # whether a point may be drawn again
    spent: int = 0  # different points asked for so far
    spent_by_others: int = 0  # of those, by tasks other than the one that is running
    work: float = 0.0  # a search's own computing so far, in evaluations of a cheap problem
    best: Point | None = None  # the best of them, unless all failed
    best_rank: Rank = WORST
    trace: list[dict[str, Any]] = field(default_factory=list)
    # A point, the Jacobian there, and perhaps the widths (n_var,) of a box that suits them.
    jacobian: tuple[Array, ...] | None = None
    # A point, and the Hessian (n_var, n_var) that a model expects of the Lagrangian there.
    curvature: tuple[Array, Array] | None = None
    # The latest record of each local search that is under way, for a run that is cut short.
    unfinished: dict[int, dict[str, Any]] = field(default_factory=dict)
    # The evaluated points in the box that are there from the start: the user's `sampling`, and a
    # journal's records from other bounds. X (k, n_var), and V (k, n_values) as a search is sent it.
    # `best` counts them, and asking for them is free.
    known: tuple[Array, Array] = None  # type: ignore[assignment]
    notes: list[str] = field(default_factory=list)  # sentences for the result's `message`
    estimate: Estimate | None = None  # in a noisy run it is the answer, in place of `best`

    def __post_init__(self) -> None:
        n_values = self.constraints.n_values
        if self.history is None:
            self.history = History(Journal(self.space.n_var, n_values), self.constraints)
        self.traits = Traits(self.history, self.space, self.constraints)
        self.known = self.known or (np.empty((0, self.space.n_var)), np.empty((0, n_values)))

    @property
    def cost(self) -> int:
        """The evaluations of the running task. Only its differences have a meaning."""
        return self.spent - self.spent_by_others

    def reported(self, X: Array) -> Array:
        """The rows (k, n_values) of points that have been sent, with what skipped ones gave."""
        return self.history.reported(X)

    def admit(self, X: Array, space: Space | None = None) -> Array:
        """The points as the problem may see them: inside the box, and repaired."""
        clip = (space or self.space).clip
        return clip(X) if self.repair is None else clip(self.repair(clip(X)))

    def note_noise(self, is_rough: bool) -> None:
        """Tiny steps have met it. It is rough if it spoils wider differences too."""
        self.traits.is_rough |= is_rough
        if not self.is_noisy:
            self.notes.append(NOISE_NOTE)

    def record(self, values: Array, penalty: float, multipliers: Array, **more: Any) -> None:
        """Add an outer iterate to the trace, with one multiplier for each g and h."""
        self.trace.append(self.trace_record(values, penalty, multipliers, **more))

    def trace_record(
        self, values: Array, penalty: float, multipliers: Array, **more: Any
    ) -> dict[str, Any]:
        return {
            "n_eval": self.spent,
            "f": float(values[0]),
            "violation": self.constraints.rank(values)[0],
            "penalty": float(penalty),
            "multipliers": np.array(multipliers, dtype=float),
            **more,
        }

    def offer_jacobian(self, x: Array, jacobian: Array, width: Array | None = None) -> None:
        """Keep the accurate derivatives nearest to the best point, for the result's multipliers.

        `width` (n_var,) is that of the box in which they were measured, if not the bounds'.
        """
        if self.best is None:
            return
        offer = (x, jacobian) if width is None else (x, jacobian, width)
        kept = self.jacobian or offer
        unit = np.min([self.space.width, *offer[2:], *kept[2:]], axis=0)
        new, old = np.abs(np.array([x, kept[0]]) - self.best.x) / np.where(unit > 0, unit, 1.0)
        if new.max() <= old.max():
            self.jacobian = offer


def relayed(search: Search[Outcome], answer: Callable[[Array, Array], Array]) -> Search[Outcome]:
    """A search that ends no generation, and is sent `answer(X, V)` in place of the values V."""
    reply = None
    try:
        while True:
            request = search.send(reply)
            assert isinstance(request, np.ndarray)
            reply = answer(request, (yield request))
    except StopIteration as stop:
        return stop.value


def run_blocking(context: Context, search: Search[Outcome]) -> Outcome:
    """Run a search that ends no generation to its end, through `Context.evaluate`."""
    values = None
    try:
        while True:
            request = search.send(values)
            assert isinstance(request, np.ndarray)
            values = context.evaluate(request)
    except StopIteration as stop:
        return stop.value
