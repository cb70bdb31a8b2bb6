"""The pymoo `Algorithm` that runs a search: budget, generations, ask and tell, copies, result."""

import contextlib
import copy
import os
import secrets
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.util.display.display import Display

from pymoo_al.core import checks, pickling, stopping
from pymoo_al.core.arrays import Array
from pymoo_al.core.evaluation import Evaluation
from pymoo_al.core.feasibility import WORST, Constraints
from pymoo_al.core.goals import goals_of
from pymoo_al.core.history import History
from pymoo_al.core.individuals import evaluated_points
from pymoo_al.core.journal import Batch, keys_of
from pymoo_al.core.journal.file import JournalFile
from pymoo_al.core.ledger import LazyPopulation
from pymoo_al.core.replay import Replay
from pymoo_al.core.result import Result, result_of
from pymoo_al.core.run import Run
from pymoo_al.core.search import Context, Generation, InFlight, Interrupted, Search
from pymoo_al.core.space import Space
from pymoo_al.core.verdict import verdict
from pymoo_al.core.workers.dispatcher import Dispatcher

_POPULATIONS = ("pop", "opt", "off")


class Driver(Algorithm):
    """Subclasses supply `_search`. Their own settings must not change once the run is set up."""

    _max_evals: float = 100_000  # the cap of the default stop
    _calls_problem = False  # whether the search uses `Context.evaluate`
    _shared: tuple[str, ...] = ()  # settings that copies may share
    noisy = False  # whether each request is a new draw, and the answer is the search's estimate
    # See `AugLag` for these. Any of them but `batch_size` moves the evaluations to workers.
    batch_size: int | None = None
    workers: int | None = None
    timeout: float | None = None
    executor: Any = pickling.LeftOut()
    seed: Any
    termination: Any
    callback: Any
    display: Any
    history: Any
    archive: Any
    start_time: Any
    penalty: float | None
    _run_state: Run  # from `setup` on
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
        super().__init__(**pymoo_keywords)
        if journal is not None:
            checks.check_path("journal", journal)
        self.eq_tol = checks.check_number("eq_tol", eq_tol)
        self.gradients = checks.check_option("gradients", gradients, (True, False))
        self.on_error = checks.check_option("on_error", on_error, ("raise", "skip"))
        self.journal, self.progress = journal, pymoo_keywords.get("progress", False)

    def _search(self, context: Context) -> Search[str]:
        raise NotImplementedError

    def _check(self, space: Space) -> None:
        """Refuse settings that don't fit the problem."""

    def _needs_bounds(self) -> bool:
        return True

    def _sampling(self) -> Any:
        """The user's first points. If they are an evaluated `Population`, they cost nothing."""

    def setup(self, problem: Any, **keywords: Any) -> "Driver":
        """Attach the problem. It takes pymoo's keywords; ours belong in the constructor."""
        checks.check_setup_keywords(self, keywords, checks.keywords_of(type(self), Driver))
        checks.check_problem(problem)
        space = Space(problem, self._needs_bounds())
        self._check(space)
        if (seed := keywords.get("seed", self.seed)) is not None:
            seed = checks.check_count("seed", seed, least=0)
        if keywords.get("termination") is None:
            keywords["termination"] = self.termination or stopping.UntilSettled(self._max_evals)
        keywords["termination"] = stopping.read_termination(keywords["termination"])
        constraints = Constraints(problem.n_ieq_constr, problem.n_eq_constr, self.eq_tol)
        self.seed = keywords["seed"] = secrets.randbits(32) if seed is None else seed
        super().setup(problem, **{"verbose": self.verbose, "progress": self.progress, **keywords})
        self.is_initialized, self.settled, self.penalty = False, 0.0, None
        requested = self.evaluator.evaluate_values_of
        self._run_state = run = Run(
            Evaluation(space, constraints, self.gradients, requested), self.noisy, goals_of(problem)
        )
        file = None if self.journal is None else JournalFile(self.journal, self.seed)
        run.start(problem, evaluated_points(self._sampling(), problem, space, constraints), file)
        self.seed = file.seed if file and seed is None else self.seed
        self._initialize()
        return self

    def has_next(self) -> bool:
        run = self._started()
        # What is known already can finish the run, which a loop must learn before it asks.
        if len(run.ledger.journal) and not (self.is_initialized or self._calls_problem or run.busy):
            self._step(self._proceed)
        return run.awaits_points(self) or (run.ended is None and super().has_next())

    def next(self) -> None:
        """Evaluate one batch, or with `workers` wait for the next point that comes back."""
        has_pool = self.workers or self.timeout
        self._step(self._evaluate_on_workers if has_pool else self._evaluate_pending)

    def infill(self) -> Population:
        """The points to evaluate next, perhaps none. With `workers`, each is given only once."""
        if self._calls_problem:
            raise RuntimeError(
                f"{type(self).__name__} can't run by ask and tell, because its integrator calls "
                "the problem itself. Use minimize(), or next()."
            )
        if self.timeout is not None:
            raise ValueError(
                "timeout can't be enforced by ask and tell, where you run the evaluations. Leave "
                "it out, and tell a point that takes too long as NaN."
            )
        run = self._started()
        if run.dispatcher is not None:  # after `next`, whose points would never be told
            self._step(run.dismiss_workers, True)
        self._step(self._proceed)
        if (X := run.ask(self)) is None or not len(X):
            return Population.empty()
        self.evaluator.evaluate_values_of = run.evaluation.wanted
        infills = Population.new(X=run.ledger.space.decode(X))
        return infills.set(n_gen=self.n_iter, n_iter=self.n_iter)

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        """Take the values of the points from `ask`, or of some of them, in any order."""
        if infills is None:
            raise ValueError("tell() needs the evaluated points: tell(infills=pop).")
        infills = Population(infills) if isinstance(infills, Individual | list) else infills
        if len(infills):
            run = self._started()
            if self.workers and run.replay is None:  # after a restart, `ask` need not come first
                self._step(self._proceed)
            run.check_told(X := run.ledger.space.encode(infills.get("X")))
            self._step(self._take_told, run.evaluation.read_told(X, infills))
        return self.opt if self.has_next() else self.result()

    def _started(self) -> Run:
        if self.problem is None:
            raise RuntimeError("Call setup(problem) first, or use pymoo's minimize().")
        return self._run_state

    def _step(self, action: Callable[..., None], *arguments: Any) -> None:
        """Whatever goes wrong inside, the journal is whole and the run can be stepped again."""
        run = self._started()
        run.busy = True
        try:
            run.open_file(self.problem)
            if run.replay is None:
                self._revive()
            action(*arguments)
        except BaseException as error:
            with contextlib.ExitStack() as afterwards:
                afterwards.callback(run.abandon_search)
                afterwards.callback(self._follow, everything=True)
                run.dismiss_workers(wait=isinstance(error, Exception))  # Ctrl-C does not wait
            raise
        finally:
            run.busy = False

    def _revive(self) -> None:
        """Rebuild the search. pymoo's history entries also come without these three."""
        self.callback = self.callback or Callback()
        self.display, self.history = self.display or Display(), self.history or []
        run = self._run_state
        run.pending = None
        run.replay = Replay(run.ledger.journal, run.n_known, self._context, self._search)
        run.replay.wind_to(run.n_events)

    def _context(self, replay: Replay) -> Context:
        ledger = self._run_state.ledger
        return Context(
            ledger.space,
            ledger.constraints,
            np.random.default_rng(self.seed),
            gradients=replay.gradients if self.gradients else lambda x: None,
            evaluate=self._evaluate_now,
            history=History(ledger.journal, ledger.constraints),
        )

    def _evaluate_pending(self) -> None:
        run = self._run_state
        if run.pending is None or len(run.pending) > run.room(self):
            self._proceed()
        if run.pending is not None:
            self._pay(run.pending)
            self._proceed()

    def _evaluate_on_workers(self) -> None:
        run = self._run_state
        self._proceed()
        if run.pending is None and not run.awaits_points(self):
            return
        run.dispatcher = run.dispatcher or Dispatcher(run, self)
        start, is_in_time = len(run.ledger.journal), run.dispatcher.step()
        self.off = range(start, len(run.ledger.journal))
        if not is_in_time:
            run.dismiss_workers()
            run.flights.due.clear()
        if is_in_time or len(run.ledger.journal):
            self._proceed()
        else:
            self._stop()

    def _take_told(self, batch: Batch) -> None:
        run = self._run_state
        start = len(run.ledger.journal)
        run.tell(batch, self)
        self.off = range(start, len(run.ledger.journal))
        self._proceed()

    def _proceed(self) -> None:
        """Run the search up to the next points that must be paid for, or to a stop."""
        run = self._run_state
        replay, run.pending = run.replay, None
        assert replay is not None
        if not self.is_initialized:
            self.start_time, self.is_initialized = time.time(), True
        if self.workers and self.termination.has_terminated():  # with points still in flight
            self._finish()
            return
        while run.ended is None:
            self.n_iter = run.n_generations + 1
            try:
                event = replay.peek()
                if isinstance(event, np.ndarray | InFlight):
                    rows, run.pending = self._look_up(event)
            except Interrupted:
                self._stop()
                if self._calls_problem:
                    run.replay = None  # the exception has ended the generator
                return
            if isinstance(event, str):
                run.ended = event
                self._stop()
            elif isinstance(event, Generation):
                replay.end_generation()
                run.n_events = replay.n_events
                self._end_generation(event)
                if self.termination.has_terminated():
                    self._finish()
                    return
                if self._calls_problem:
                    return
            elif run.pending is None:
                replay.answer(rows)
                run.n_events = replay.n_events
            else:
                self._follow()
                return

    def _look_up(self, request: Array | InFlight) -> tuple[list[int], Array | None]:
        run = self._run_state
        rows, new = run.look_up(request, self)
        if new is not None and not run.departed:
            run.departed = True
            self._follow(everything=True)
        return rows, new

    def _evaluate_now(self, X: Array) -> Array:
        replay = self._run_state.replay
        assert replay is not None
        rows, new = self._look_up(X)
        while new is not None:
            with np.errstate(**replay.callers_errstate):
                self._pay(new)
            rows, new = self._look_up(X)
        return replay.values(X, rows)

    def _pay(self, X: Array) -> None:
        journal = self._run_state.ledger.journal
        start = len(journal)
        self._run_state.pay(X, self)
        self.off = range(start, len(journal))

    def _follow(self, everything: bool = False) -> None:
        """Bring `opt`, count and archive up to date: with the search, or the whole journal."""
        run, seen = self._run_state, 0
        ledger = run.ledger
        if run.replay is not None:
            ledger.follow(run.replay.context)
            seen = run.replay.context.spent
        if everything:
            ledger.rank_all()
            seen = ledger.journal.n_eval
        if seen > run.n_eval:
            budget = stopping.max_evaluations(self.termination)
            run.n_eval = int(max(run.n_eval, min(seen, budget)))
        self.evaluator.n_eval = run.n_eval
        run.watch.update(self, ledger, run.n_eval)
        if n_rows := ledger.journal.n_free + run.n_eval:
            self.opt = [ledger.answer_row]
        if self.archive is not None and (rows := range(run.n_archived, n_rows)):
            run.n_archived = rows.stop
            self.archive = self.archive.add(ledger.population(rows))

    def _end_generation(self, generation: Generation) -> None:
        run = self._run_state
        journal = run.ledger.journal
        assert run.replay is not None
        self._follow()
        if generation.population is not None:
            self.pop = journal.find(keys_of(generation.population))
        elif not run.n_generations:
            self.pop = run.replay.last_rows or [run.ledger.best_row]
        self.penalty = self.penalty if generation.penalty is None else float(generation.penalty)
        self.off = range(journal.n_free + run.n_eval_reported, journal.n_free + run.n_eval)
        self.settled, run.n_eval_reported = generation.settled, run.n_eval
        run.n_generations += 1
        self._post_advance()
        if self.termination.force_termination:  # a callback need not wait one more generation
            self.termination.update(self)

    def _set_optimum(self) -> None:
        """`_follow` has done it, from every point evaluated and not only from `pop`."""

    def _end(self, reason: str) -> None:
        """Start no more evaluations, from between two steps."""
        if self._run_state.ended is None and not self.termination.has_terminated():
            self._run_state.ended = reason
            self._step(self._stop)

    def _stop(self) -> None:
        """End the run in the middle of a generation, which callbacks still get to see."""
        run = self._run_state
        self._follow(everything=True)
        if run.ended is not None:
            self.termination.terminate()
        if run.n_eval > run.n_eval_reported:
            self._end_generation(Generation())
        self.termination.perc = max(self.termination.perc, 1.0)
        self._finish()

    def _finish(self) -> None:
        self._follow(everything=True)
        if not (run := self._run_state).awaits_points(self):
            run.finish()
            run.watch.update(self, run.ledger, run.n_eval, is_last=True)
            self.finalize()

    def result(self) -> Result:
        """The best point so far, and why the run has stopped if it has."""
        run = self._run_state
        result, ledger = super().result(), run.ledger
        if ledger.best_rank == WORST:  # a failed point is not even the least infeasible one
            result.opt = result.X = result.F = result.G = result.H = result.CV = None
        result.success = ledger.feasible
        for name, errors in ledger.errors().items():
            setattr(result, name, None if result.X is None else errors)
        reason = stopping.stop_reason(self.termination, run.n_eval, self.start_time)
        reason = reason if run.ended is None else f"Stopped because {run.ended}."
        if run.is_solved():
            reason = "Stopped at the first feasible point, since there is no objective."
        result.message = " ".join([reason, *verdict(ledger, run.evaluation.first_error)])
        result.ieq_multipliers, result.eq_multipliers = ledger.multipliers()
        result.trace = ledger.trace
        return result_of(result, ledger)

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = dict(self.__dict__)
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
        """The plain state of the run. Our own stop is only noted in it."""
        if "_run_state" not in attributes:
            return None
        stop = self.termination
        return {
            **attributes.pop("_run_state").save(),
            **{name: attributes.pop(f"_{name}") for name in _POPULATIONS},
            "default_stop": vars(stop) if isinstance(stop, stopping.UntilSettled) else None,
        }

    def _load_run(self, state: dict[str, Any]) -> None:
        self._run_state = Run.load(state, self.gradients)
        self._check(self._run_state.ledger.space)
        self.pop, self.opt, self.off = (state[name] for name in _POPULATIONS)
        if state["default_stop"] is not None:
            self.termination = stopping.UntilSettled(self._max_evals)
            vars(self.termination).update(state["default_stop"])
