"""The pymoo `Algorithm` that runs a search: budget, generations, ask and tell, copies, result."""

import contextlib
import copy
import os
import secrets
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.util.display.display import Display

from pymoo_al.core import checks, pickling, stopping
from pymoo_al.core.arrays import Array
from pymoo_al.core.display import Progress
from pymoo_al.core.evaluation import Evaluation
from pymoo_al.core.feasibility import WORST, Constraints
from pymoo_al.core.journal import Batch, Journal, keys_of
from pymoo_al.core.journal_file import JournalFile
from pymoo_al.core.journal_format import describe
from pymoo_al.core.ledger import LazyPopulation, Ledger
from pymoo_al.core.replay import Replay
from pymoo_al.core.search import Context, Generation, Interrupted, Search
from pymoo_al.core.space import Space


class Driver(Algorithm):
    """Subclasses supply `_search`. Their own settings must not change once the run is set up."""

    _max_evals: float = 100_000  # the cap of the default stop
    _calls_problem = False  # whether the search uses `Context.evaluate`
    _shared: tuple[str, ...] = ()  # settings that copies may share
    seed: Any
    termination: Any
    callback: Any
    display: Any
    history: Any
    archive: Any
    start_time: Any
    penalty: float | None
    problem: Any = checks.NeedsInstance()
    pop, opt, off = LazyPopulation(), LazyPopulation(), LazyPopulation()

    def __init__(
        self,
        *,
        eq_tol: float = 1e-4,
        gradients: bool = True,
        journal: str | os.PathLike | None = None,
        on_error: str = "raise",
        **pymoo_keywords: Any,
    ) -> None:
        own = checks.keywords_of(type(self), Driver)
        checks.check_keywords(type(self).__name__, pymoo_keywords, checks.PYMOO_KEYWORDS, own)
        super().__init__(**{"output": Progress(), **pymoo_keywords})
        if journal is not None:
            checks.check_path("journal", journal)
        self.eq_tol = checks.check_number("eq_tol", eq_tol)
        self.gradients = checks.check_option("gradients", gradients, (True, False))
        self.on_error = checks.check_option("on_error", on_error, ("raise", "skip"))
        self.journal, self.progress = journal, pymoo_keywords.get("progress", False)
        self._replay: Replay | None = None
        self._file: JournalFile | None = None

    def _search(self, context: Context) -> Search[str]:
        raise NotImplementedError

    def _check(self, space: Space) -> None:
        """Refuse settings that don't fit the problem."""

    def setup(self, problem: Any, **keywords: Any) -> "Driver":
        """Attach the problem. It takes pymoo's keywords; ours belong in the constructor."""
        checks.check_setup_keywords(self, keywords, checks.keywords_of(type(self), Driver))
        checks.check_problem(problem)
        space = Space(problem)
        self._check(space)
        if (seed := keywords.get("seed", self.seed)) is not None:
            seed = checks.check_count("seed", seed, least=0)
        if keywords.get("termination") is None:
            keywords["termination"] = self.termination or stopping.UntilSettled(self._max_evals)
        keywords["termination"] = stopping.read_termination(keywords["termination"])
        constraints = Constraints(problem.n_ieq_constr, problem.n_eq_constr, self.eq_tol)
        self._ledger = Ledger(space, constraints)
        self.seed = keywords["seed"] = secrets.randbits(32) if seed is None else seed
        super().setup(problem, **{"verbose": self.verbose, "progress": self.progress, **keywords})
        skips, requested = self.on_error == "skip", self.evaluator.evaluate_values_of
        self._evaluation = Evaluation(space, constraints, self.gradients, skips, requested)
        self._replay, self._file, self.is_initialized = None, None, False
        self._n_events = self._n_generations = 0
        self._n_eval = self._n_eval_reported = self._n_archived = 0
        self._departed = False  # whether the search has wanted a point that the journal lacked
        self._pending: Array | None = None
        self._ended: str | None = None
        self._busy = False
        self.settled, self.penalty = 0.0, None
        if self.journal is not None:
            self._file = JournalFile(self.journal, describe(space, constraints), self.seed)
            self._file.open(self._ledger.journal)
            self.seed = self._file.seed if seed is None else seed
            worked = np.isfinite(self._ledger.journal.values).all(1)
            self._evaluation.has_worked = bool(worked.any())
        self._initialize()
        return self

    def has_next(self) -> bool:
        if self.problem is None:
            raise RuntimeError("Call setup(problem) first, or use pymoo's minimize().")
        # Replaying a file can finish the run, which a loop must learn before it asks.
        if self._file and not (self.is_initialized or self._calls_problem or self._busy):
            with self._stepping():
                self._proceed()
        return self._ended is None and super().has_next()

    def next(self) -> None:
        """Evaluate one batch."""
        with self._stepping():
            self._proceed()
            if self._pending is not None:
                self._pay(self._pending)
                self._proceed()

    def infill(self) -> Population:
        """The points to evaluate next. It is empty once the budget is spent."""
        if self._calls_problem:
            raise RuntimeError(
                f"{type(self).__name__} can't run by ask and tell, because its integrator calls "
                "the problem itself. Use minimize(), or next()."
            )
        with self._stepping():
            self._proceed()
        if self._pending is None:
            return Population.empty()
        self.evaluator.evaluate_values_of = self._evaluation.wanted
        infills = Population.new(X=self._ledger.space.decode(self._pending))
        return infills.set(n_gen=self.n_iter, n_iter=self.n_iter)

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        """Take the values of the points from `ask`, or of some of them, in any order."""
        if infills is None:
            raise ValueError("tell() needs the evaluated points: tell(infills=pop).")
        infills = Population(infills) if isinstance(infills, Individual | list) else infills
        if len(infills):
            batch = self._evaluation.read_told(infills, self._pending)
            with self._stepping():
                self._keep(batch)
                self._proceed()
        return self.opt if self.has_next() else self.result()

    @contextlib.contextmanager
    def _stepping(self) -> Iterator[None]:
        """Whatever goes wrong inside, the journal is whole and the run can be stepped again."""
        if self.problem is None:
            raise RuntimeError("Call setup(problem) first, or use pymoo's minimize().")
        self._busy = True
        try:
            if self._file:
                self._file.open(self._ledger.journal)
            if self._replay is None:
                self._revive()
            yield
        except BaseException:
            self._follow(everything=True)
            self._replay = None
            if self._file and self._file.is_open:
                with contextlib.suppress(OSError):
                    self._file.save(self._ledger.journal)
                self._file.close()
            raise
        finally:
            self._busy = False

    def _revive(self) -> None:
        """Rebuild the search. pymoo's history entries also come without these three."""
        self.callback = self.callback or Callback()
        self.display, self.history = self.display or Display(), self.history or []
        self._replay = Replay(self._ledger.journal, self._context, self._search)
        self._replay.wind_to(self._n_events)

    def _context(self, replay: Replay) -> Context:
        return Context(
            self._ledger.space,
            self._ledger.constraints,
            np.random.default_rng(self.seed),
            gradients=replay.gradients if self.gradients else lambda x: None,
            evaluate=self._evaluate_now,
            reported=replay.reported,
        )

    def _proceed(self) -> None:
        """Run the search up to the next points that must be paid for, or to a stop."""
        replay, self._pending = self._replay, None
        assert replay is not None
        if not self.is_initialized:
            self.start_time, self.is_initialized = time.time(), True
        while self._ended is None:
            self.n_iter = self._n_generations + 1
            try:
                event = replay.peek()
                if isinstance(event, np.ndarray):
                    rows, self._pending = self._look_up(event)
            except Interrupted:
                self._stop()
                if self._calls_problem:
                    self._replay = None  # the exception has ended the generator
                return
            if isinstance(event, str):
                self._ended = event
                self._stop()
            elif isinstance(event, Generation):
                replay.end_generation()
                self._n_events = replay.n_events
                self._end_generation(event)
                if self.termination.has_terminated():
                    self._finish()
                    return
                if self._calls_problem:
                    return
            elif self._pending is None:
                replay.answer(rows)
                self._n_events = replay.n_events
            else:
                self._follow()
                return

    def _look_up(self, X: Array) -> tuple[list[int], Array | None]:
        """The journal's rows, and the new points as far as the limits allow."""
        assert self._replay is not None
        journal, keys = self._ledger.journal, keys_of(X)
        rows, budget = journal.find(keys), stopping.max_evaluations(self.termination)
        if -1 not in rows:
            if self._replay.context.spent > budget:  # a file from a longer run
                raise Interrupted
            return rows, None
        if not self._departed:
            self._departed = True
            self._follow(everything=True)
        out_of_time = stopping.is_out_of_time(self.termination, self.start_time)
        if len(journal) >= budget or (out_of_time and len(journal)):
            raise Interrupted
        new = list({key: i for i, key in enumerate(keys) if rows[i] < 0}.values())
        return rows, X[new[: int(min(len(new), budget - len(journal)))]] + 0.0

    def _evaluate_now(self, X: Array) -> Array:
        assert self._replay is not None
        rows, new = self._look_up(X)
        while new is not None:
            with np.errstate(**self._replay.callers_errstate):
                self._pay(new)
            rows, new = self._look_up(X)
        return self._replay.values(X, rows)

    def _pay(self, X: Array) -> None:
        batch, error = self._evaluation.run(self, X)
        self._keep(batch)
        if error is not None:
            raise error

    def _keep(self, batch: Batch) -> None:
        journal, start = self._ledger.journal, len(self._ledger.journal)
        journal.add(batch)
        self.evaluator.n_eval = self._n_eval = len(journal)
        self.off = list(range(start, len(journal)))
        if self._file:
            self._file.save(journal)

    def _follow(self, everything: bool = False) -> None:
        """Bring `opt`, count and archive up to date: with the search, or the whole journal."""
        ledger, known = self._ledger, 0
        if self._replay is not None:
            ledger.follow(self._replay.context)
            known = self._replay.context.spent
        if everything:
            ledger.rank_all()
            known = len(ledger.journal)
        if known > self._n_eval:
            budget = stopping.max_evaluations(self.termination)
            self._n_eval = int(max(self._n_eval, min(known, budget)))
        self.evaluator.n_eval = self._n_eval
        if self._n_eval:
            self.opt = [ledger.best_row]
        if self.archive is not None and (rows := range(self._n_archived, self._n_eval)):
            self._n_archived = rows.stop
            self.archive = self.archive.add(ledger.population(rows))

    def _end_generation(self, generation: Generation) -> None:
        assert self._replay is not None
        self._follow()
        if generation.population is not None:
            self.pop = self._ledger.journal.find(keys_of(generation.population))
        elif not self._n_generations:
            self.pop = self._replay.last_rows or [self._ledger.best_row]
        self.penalty = self.penalty if generation.penalty is None else float(generation.penalty)
        self.off = list(range(self._n_eval_reported, self._n_eval))
        self.settled, self._n_eval_reported = generation.settled, self._n_eval
        self._n_generations += 1
        self._post_advance()
        if self.termination.force_termination:  # a callback need not wait one more generation
            self.termination.update(self)

    def _set_optimum(self) -> None:
        """`_follow` has done it, from every point evaluated and not only from `pop`."""

    def _stop(self) -> None:
        """End the run in the middle of a generation, which callbacks still get to see."""
        self._follow(everything=True)
        if self._ended is not None:
            self.termination.terminate()
        if self._n_eval > self._n_eval_reported:
            self._end_generation(Generation())
        self.termination.perc = max(self.termination.perc, 1.0)
        self._finish()

    def _finish(self) -> None:
        self._follow(everything=True)
        if self._file:
            self._file.close()
        self.finalize()

    def result(self) -> Result:
        """pymoo's result, with `success`, `message`, the multipliers and the `trace`."""
        result, ledger = super().result(), self._ledger
        if ledger.best_rank == WORST:  # a failed point is not even the least infeasible one
            result.opt = result.X = result.F = result.G = result.H = result.CV = None
        result.success = ledger.feasible
        reason = stopping.stop_reason(self.termination, self._n_eval, self.start_time)
        reason = reason if self._ended is None else f"Stopped because {self._ended}."
        verdict = ledger.verdict(self._evaluation.first_error)
        result.message = " ".join([reason, verdict, *ledger.notes])
        result.ieq_multipliers, result.eq_multipliers = ledger.multipliers()
        result.trace = ledger.trace
        return result

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {**self.__dict__, "_replay": None, "_busy": False}
        if getattr(self.display, "progress", None):  # the bar holds a generator
            state["display"] = copy.copy(self.display)
            state["display"].progress = None
        return state

    def __deepcopy__(self, memo: dict) -> "Driver":
        # A copied problem would lose its pool of workers.
        for name in ("problem", *self._shared):
            memo.setdefault(id(getattr(self, name)), getattr(self, name))
        return pickling.deep_copy(self, memo)

    def _save_run(self, attributes: dict[str, Any]) -> dict[str, Any] | None:
        if "_ledger" not in attributes:
            return None
        ledger, display = self._ledger, attributes["display"]
        if default_display := isinstance(getattr(display, "output", None), Progress):
            attributes["display"] = copy.copy(display)
            attributes["display"].output = None
        default_stop = isinstance(self.termination, stopping.UntilSettled)
        return {
            **{name: attributes.pop(f"_{name}") for name in _RUN},
            "space": pickling.save_space(ledger.space),
            "constraints": asdict(ledger.constraints),
            "journal": _bare(ledger.journal, "size keys values gradients extras"),
            "ledger": _bare(
                ledger, "best_row best_rank n_ranked jacobian trace n_records unfinished notes"
            ),
            "evaluation": _bare(
                self._evaluation,
                "ask_gradients gradients_known others has_worked first_error n_errors "
                "n_bad_batches n_blank",
            ),
            "file": self._file and _bare(self._file, "path seed run"),
            "default_stop": vars(self.termination) if default_stop else None,
            "default_display": default_display,
        }

    def _load_run(self, run: dict[str, Any]) -> None:
        space, constraints = pickling.load_space(run["space"]), Constraints(**run["constraints"])
        self._check(space)
        self.__dict__.update({f"_{name}": run[name] for name in _RUN}, _busy=False)
        self._ledger = _filled(Ledger(space, constraints), run["ledger"])
        self._ledger.journal = _filled(Journal(space.n_var, 1), run["journal"] | {"borrowed": True})
        evaluation = Evaluation(space, constraints, self.gradients, self.on_error == "skip", ())
        self._evaluation = _filled(evaluation, run["evaluation"])
        if file := run["file"]:
            self._file = _filled(JournalFile(file["path"], describe(space, constraints), 0), file)
        if run["default_stop"] is not None:
            self.termination = _filled(stopping.UntilSettled(1), run["default_stop"])
        if run["default_display"]:
            self.display.output = self.output = Progress()


_RUN = (
    "n_events", "n_generations", "n_eval", "n_eval_reported", "n_archived", "departed", "pending",
    "ended", "pop", "opt", "off",
)  # fmt: skip


def _bare(part: Any, names: str) -> dict[str, Any]:
    return {name: vars(part).get(f"_{name}", vars(part).get(name)) for name in names.split()}


def _filled(part: Any, state: dict[str, Any]) -> Any:
    vars(part).update({f"_{k}" if f"_{k}" in vars(part) else k: v for k, v in state.items()})
    return part
