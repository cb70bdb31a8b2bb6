"""The state of one run: what it knows, how far its search has come, and its journal file."""

import contextlib
import copy
import time
import warnings
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from pymoo_al.core import pickling, stopping
from pymoo_al.core.arrays import Array
from pymoo_al.core.display import Watch
from pymoo_al.core.evaluation import Evaluation, has_plain_loop
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.flights import Flights
from pymoo_al.core.goals import Goals
from pymoo_al.core.journal import Batch, in_flight, keys_of
from pymoo_al.core.journal.file import JournalFile
from pymoo_al.core.journal.header import describe
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.replay import Replay, is_answered, points_of
from pymoo_al.core.request import Request, is_death
from pymoo_al.core.search import InFlight, Interrupted
from pymoo_al.core.twins import SHARED_NOISE, shared_outputs

_POSITION = (
    "n_known", "n_events", "n_generations", "n_eval", "n_eval_reported", "n_archived", "departed",
    "pending", "ended",
)  # fmt: skip


class Run:
    """All of it is copied in O(1). The search is not copied: it is rebuilt by replay."""

    def __init__(
        self, evaluation: Evaluation, noisy: bool = False, goals: Goals | None = None
    ) -> None:
        self.evaluation = evaluation
        self.ledger = Ledger(evaluation.space, evaluation.constraints, noisy, goals)
        self.file: JournalFile | None = None
        self.replay: Replay | None = None
        self.n_known = 0  # the first rows of the journal, which the search knows from its start
        self.n_events = self.n_generations = 0
        self.n_eval = self.n_eval_reported = self.n_archived = 0
        self.departed = False  # whether the search has wanted a point that the journal lacked
        self.pending: Array | None = None  # the points that it waits for, in flight or not
        self.flights = Flights()
        self.dispatcher: Any = None  # while the run has workers of its own
        self.ended: str | None = None
        self.watch = Watch()
        self.busy = self.died = False

    def __getstate__(self) -> dict[str, Any]:
        left_out = {"replay": None, "dispatcher": None, "busy": False}
        return {**self.__dict__, **left_out, "flights": Flights(self.flights.all)}

    def __deepcopy__(self, memo: dict) -> "Run":
        twin = copy.copy(self)
        twin.evaluation, twin.file = copy.copy(self.evaluation), copy.copy(self.file)
        twin.ledger, twin.watch = copy.deepcopy(self.ledger, memo), copy.copy(self.watch)
        return twin

    def save(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in _POSITION},
            "space": pickling.save_space(self.ledger.space),
            "constraints": asdict(self.ledger.constraints),
            "journal": self.ledger.journal.save(),
            "ledger": self.ledger.save(),
            "evaluation": self.evaluation.save(),
            "file": self.file and self.file.save(),
            "flights": self.flights.save(),
        }

    @classmethod
    def load(cls, state: dict[str, Any], use_gradients: bool) -> "Run":
        space, constraints = (
            pickling.load_space(state["space"]),
            Constraints(**state["constraints"]),
        )
        run = cls(Evaluation(space, constraints, use_gradients, ()))
        run.__dict__.update({name: state[name] for name in _POSITION})
        run.ledger.journal.load(state["journal"])
        run.flights = Flights(state.get("flights", ()))
        run.ledger.load(state["ledger"])
        run.evaluation.load(state["evaluation"])
        run.file = state["file"] and JournalFile(**state["file"])
        return run

    def start(self, problem: Any, given: Batch | None, file: JournalFile | None) -> None:
        """Take the evaluated points that the user gave, and then those of the file."""
        journal, self.file = self.ledger.journal, file
        if given is not None:
            journal.add(given)
        self.n_known = journal.n_free = len(journal)
        if file is not None:
            self.open_file(problem)
            # Records made under other bounds come before all of this search's own. So they are the
            # same each time that it is resumed, and it may depend on them.
            self.n_known = max(self.n_known, file.n_earlier)
            worked = np.isfinite(journal.values[journal.n_free :]).all(1)
            self.evaluation.has_worked = bool(worked.any())

    @property
    def note(self) -> in_flight.InFlight | None:
        """The journal file's note of the points in flight."""
        return None if self.file is None else self.file.in_flight

    def open_file(self, problem: Any) -> None:
        if self.file is not None and not self.file.is_open:
            ledger, self.died, self.pending = self.ledger, False, None  # the file may have them
            n_rows = len(ledger.journal)
            ours = describe(problem, ledger.space, ledger.constraints)
            self.file.open(ledger.journal, ours, problem)
            if len(ledger.journal) > n_rows or not self.flights.all:  # the file knows better
                asked = self.note.asked if self.note else ()
                self.flights.recall(asked, ledger.journal, ledger.space)

    def close_file(self) -> None:
        """The file is complete, and nothing is running unless a worker died with it."""
        if (file := self.file) is None:
            return
        try:
            if file.is_open:
                file.update(self.ledger.journal)
        finally:
            if file.in_flight is not None and not self.died:
                file.in_flight.clear(self.ledger.journal)
            file.in_flight = None
            file.close()

    def finish(self) -> None:
        self.dismiss_workers()
        if self.note is not None:
            self.note.asked = ()
        self.close_file()
        if self.ledger.is_noisy and shared_outputs(self.ledger.journal).any():
            warnings.warn(SHARED_NOISE, stacklevel=1)

    def dismiss_workers(self, wait: bool = False) -> None:
        """Keep what has come back, or with `wait` all that is running, and stop the rest."""
        dispatcher, self.dispatcher = self.dispatcher, None
        if dispatcher is not None:
            dispatcher.close(wait)

    def abandon_search(self) -> None:
        """After an exception: the next step rebuilds the search, and opens the file again."""
        self.replay = None
        with contextlib.suppress(OSError, RuntimeError):
            self.close_file()

    def look_up(self, request: Array | InFlight, algorithm: Any) -> tuple[list[int], Array | None]:
        """The journal's rows, and the new points as far as the limits allow."""
        assert self.replay is not None
        keys = keys_of(X := points_of(request))
        rows = self.replay.rows_for(keys)
        if is_answered(request, rows):
            # A file from a longer run must not take this one beyond its budget.
            if self.replay.context.spent > stopping.max_evaluations(algorithm.termination):
                raise Interrupted
            return rows, None
        if (room := self.room(algorithm)) <= 0:
            raise Interrupted
        new = [i for i, row in enumerate(rows) if row < 0]
        if not self.ledger.is_noisy:
            new = list({keys[i]: i for i in new}.values())
        is_all = len(new) == len(X) <= room
        return rows, (X if is_all else X[new[: int(min(len(new), room))]]) + 0.0

    @property
    def has_objective(self) -> bool:
        return self.ledger.goals is None or self.ledger.goals.objective is not None

    def is_solved(self) -> bool:
        """Whether there is no objective, and a point is feasible."""
        if self.has_objective:
            return False
        self.ledger.rank_all()
        return self.ledger.feasible

    def room(self, algorithm: Any) -> float:
        """How many more points the limits allow. The first is evaluated whatever the time."""
        journal, termination = self.ledger.journal, algorithm.termination
        if self.is_solved():
            return 0
        if len(journal) and time.time() >= stopping.deadline(termination, algorithm.start_time):
            return 0
        return stopping.max_evaluations(termination) - journal.n_eval

    def awaits_points(self, algorithm: Any) -> bool:
        """Whether a run with workers has points in flight, which it does not end without."""
        flights = self.flights
        return bool(algorithm.workers and (flights.out or flights.due and self.room(algorithm) > 0))

    def next_points(self, algorithm: Any, n_workers: int) -> Array:
        """For the workers that are free. Points in flight count toward the limits."""
        count = min(n_workers, self.room(algorithm)) - len(self.flights.out)
        points = self.flights.waiting(self.pending)[: max(int(count), 0)]
        return np.array(points).reshape(-1, self.ledger.space.n_var)

    def ask(self, algorithm: Any) -> Array | None:
        """Without workers, the points that are still missing are given again."""
        if algorithm.workers:
            X = new = self.next_points(algorithm, algorithm.workers)
        elif self.pending is None:
            return None
        else:
            X, new = self.pending, self.flights.not_out(self.pending)
        if len(new):
            self.flights.begin(new)
            self._note_asked()
        return X

    def check_told(self, X: Array) -> None:
        expected = Counter(flight.key for flight in self.flights.all)
        expected |= Counter(() if self.pending is None else keys_of(self.pending))
        if not Counter(keys_of(X) if self.ledger.is_noisy else set(keys_of(X))) <= expected:
            raise ValueError(
                "tell() got points that the last ask() did not give, and that are not in flight. "
                "Keep X as it is, and tell each point once."
            )

    def tell(self, batch: Batch, algorithm: Any) -> None:
        self.keep(batch._replace(timings=self.flights.timings(batch.X)), algorithm)
        self.flights.end(batch.X)
        self._note_asked()

    def _note_asked(self) -> None:
        if self.note is not None:
            self.note.note_asked(self.flights.all)

    def take_over_asked(self) -> None:
        """What `ask` has handed out is now for the run's own workers."""
        self.flights = Flights(self.flights.all)
        if self.note is not None:
            self.note.asked = ()

    def pay(self, X: Array, algorithm: Any) -> None:
        """Any point may be the last without an objective, so those that run in turn go singly."""
        if not (self.has_objective or algorithm.batch_size) and has_plain_loop(algorithm.problem):
            X = X[:1]
        request = Request(self.evaluation, algorithm, lambda batch: self.keep(batch, algorithm))
        if self.flights.all:  # `ask` has handed them out, but the run goes on by itself
            self.flights.end(X)
            self._note_asked()
        try:
            request.run(X, self.note)
        except BaseException as error:
            self.died = isinstance(error, SystemExit) or is_death(request.breakdown)
            raise

    def keep(self, batch: Batch, algorithm: Any) -> None:
        journal = self.ledger.journal
        journal.add(batch)
        algorithm.evaluator.n_eval = self.n_eval = journal.n_eval
        if self.file is not None:
            self.file.update(journal)
        self.watch.update(algorithm, self.ledger, self.n_eval)
