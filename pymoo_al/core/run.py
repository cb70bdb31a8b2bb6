"""The state of one run: what it knows, how far its search has come, and its journal file."""

import contextlib
import copy
import time
from dataclasses import asdict
from typing import Any

import numpy as np

from pymoo_al.core import pickling, stopping
from pymoo_al.core.arrays import Array
from pymoo_al.core.evaluation import Evaluation
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Batch, keys_of
from pymoo_al.core.journal.file import JournalFile
from pymoo_al.core.journal.header import describe
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.replay import Replay, is_answered, points_of
from pymoo_al.core.request import Request, is_death
from pymoo_al.core.search import InFlight, Interrupted

_POSITION = (
    "n_known", "n_events", "n_generations", "n_eval", "n_eval_reported", "n_archived", "departed",
    "pending", "ended",
)  # fmt: skip


class Run:
    """All of it is copied in O(1). The search is not copied: it is rebuilt by replay."""

    def __init__(self, evaluation: Evaluation, noisy: bool = False) -> None:
        self.evaluation = evaluation
        self.ledger = Ledger(evaluation.space, evaluation.constraints, noisy)
        self.file: JournalFile | None = None
        self.replay: Replay | None = None
        self.n_known = 0  # the first rows of the journal, which the search knows from its start
        self.n_events = self.n_generations = 0
        self.n_eval = self.n_eval_reported = self.n_archived = 0
        self.departed = False  # whether the search has wanted a point that the journal lacked
        self.pending: Array | None = None
        self.ended: str | None = None
        self.busy = self._died = False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "replay": None, "busy": False}

    def __deepcopy__(self, memo: dict) -> "Run":
        twin = copy.copy(self)
        twin.evaluation, twin.file = copy.copy(self.evaluation), copy.copy(self.file)
        twin.ledger = copy.deepcopy(self.ledger, memo)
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

    def open_file(self, problem: Any) -> None:
        if self.file is not None and not self.file.is_open:
            ledger, self._died, self.pending = self.ledger, False, None  # the file may have them
            self.file.open(ledger.journal, describe(problem, ledger.space, ledger.constraints))

    def close_file(self) -> None:
        """The file is complete, and nothing is in flight unless a worker died with it."""
        if (file := self.file) is None:
            return
        try:
            if file.is_open:
                file.update(self.ledger.journal)
        finally:
            if file.in_flight is not None and not self._died:
                file.in_flight.clear(self.ledger.journal)
            file.in_flight = None
            file.close()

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

    def room(self, algorithm: Any) -> float:
        """How many more points the limits allow. The first is evaluated whatever the time."""
        journal, termination = self.ledger.journal, algorithm.termination
        if len(journal) and time.time() >= stopping.deadline(termination, algorithm.start_time):
            return 0
        return stopping.max_evaluations(termination) - journal.n_eval

    def pay(self, X: Array, algorithm: Any) -> None:
        request = Request(self.evaluation, algorithm, lambda batch: self.keep(batch, algorithm))
        try:
            request.run(X, self.file.in_flight if self.file else None)
        except BaseException as error:
            self._died = isinstance(error, SystemExit) or is_death(request.breakdown)
            raise

    def keep(self, batch: Batch, algorithm: Any) -> None:
        journal = self.ledger.journal
        journal.add(batch)
        algorithm.evaluator.n_eval = self.n_eval = journal.n_eval
        if self.file is not None:
            self.file.update(journal)
