"""Pays for the points of one request: in which groups, and what each exception means."""

import re
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pymoo_al.core import stopping
from pymoo_al.core.arrays import Array
from pymoo_al.core.evaluation import Evaluation, has_plain_loop, is_plain
from pymoo_al.core.goals import MISFIT, OUTPUTS
from pymoo_al.core.guards import Call
from pymoo_al.core.journal import Batch
from pymoo_al.core.journal.in_flight import DEATHS_TO_BLAME, FATAL, Flight, InFlight
from pymoo_al.core.outputs import DECLARED_BY, VALUES, Outputs, is_skipped
from pymoo_al.core.runners import Result, Stopwatch

# So many failures in so many requests before any point has worked: the script is broken.
HOPELESS_POINTS, HOPELESS_REQUESTS = 30, 3
LONGEST_ERROR = 2000  # characters of an exception's text that the journal keeps
RETRY = f'To try it again, put # at the start of its line in the journal, which says "{FATAL}".'
_FORGET = "A journal file keeps these failures, so give the corrected script a new one."
# The names of the exceptions with which pools report a worker that died or did not answer.
_LOST_WORKER = re.compile("Broken|Killed|Crash|Lost|Terminated|Timeout")


class Request:
    """`keep` gets each value as early as it can, and any exception is raised only after that."""

    def __init__(
        self, evaluation: Evaluation, algorithm: Any, keep: Callable[[Batch], None]
    ) -> None:
        self.evaluation, self.algorithm, self.keep = evaluation, algorithm, keep
        self.skips = algorithm.on_error == "skip"
        self.breakdown: BaseException | None = None  # never about a point, so never skipped
        self._errors: list[BaseException] = []  # to raise once the other points are done
        self._n_skipped = 0  # exceptions taken as failed points
        self._doubtful: list[Batch] = []  # points that lack an output that no point has set yet

    def run(self, X: Array, in_flight: InFlight | None) -> None:
        """With a journal file there is `in_flight`, and each point is kept as it finishes."""
        if in_flight is None:
            self.take(X, Call(self.evaluation.space.decode(X), self._deadline))
        else:
            self._raising_last(self._run_in_groups, X, in_flight)

    def take(self, X: Array, call: Call) -> None:
        """All of the points, from one call."""
        self._raising_last(self._attempt, X, call)

    def fail(self, X: Array, error: Exception, timings: Array) -> None:
        """One point that has failed, whatever `on_error` says."""
        self.keep(self.evaluation.read(X, {})._replace(errors=[_text_of(error)], timings=timings))

    def _raising_last(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        finally:
            mistake = None if self.evaluation.has_worked else self._unset_output()
            for batch in [] if mistake else self._doubtful:
                self.keep(batch)
        if error := self.breakdown or next(iter(self._errors), None) or mistake or self._hopeless():
            raise error

    def _deadline(self) -> float:
        return stopping.deadline(self.algorithm.termination, self.algorithm.start_time)

    def _run_in_groups(self, X: Array, in_flight: InFlight) -> None:
        for row in (culprits := in_flight.culprits(X)):
            self.blame(X[row : row + 1], in_flight)
        X, plain = np.delete(X, culprits, axis=0) if culprits else X, is_plain(self.algorithm)
        for count, rows in enumerate(self._groups(len(X), in_flight.suspects(X), plain)):
            if self.breakdown or (count and time.time() >= self._deadline()):
                return
            group, kept = X[rows], set[int]()
            early = partial(self._keep_early, group, kept) if plain and len(rows) > 1 else None
            call = Call(self.evaluation.space.decode(group), self._deadline, early)
            in_flight.begin([Flight(x, time.time()) for x in group])
            self._attempt(group, call, kept)
            if len(rows) > 1:
                self.evaluation.in_turn = call.in_turn

    def _groups(self, count: int, suspects: list[int], plain: bool) -> Iterator[list[int]]:
        """Points that would run one after another anyway go one at a time."""
        yield from ([row] for row in suspects)
        rows = sorted(set(range(count)).difference(suspects))
        if has_plain_loop(self.algorithm.problem):
            if not plain and self.evaluation.in_turn is None and len(rows) > 1:
                yield rows[:2]  # they show whether the user's own code has workers
                rows = rows[2:]
            if plain or self.evaluation.in_turn:
                yield from ([row] for row in rows)
                return
        if rows:
            yield rows

    def blame(self, X: Array, in_flight: InFlight) -> None:
        (point,) = self.evaluation.space.decode(X).tolist()
        what = f"{DEATHS_TO_BLAME} runs have died while they evaluated only the point {point}"
        if not self.skips:
            raise RuntimeError(
                f'{what}, so it probably kills or hangs its process. With on_error="skip" it is '
                f"taken as a failed point. To try it again, delete {in_flight.path}."
            )
        self.keep(self.evaluation.read(X, {})._replace(errors=[FATAL]))
        warnings.warn(f"{what}, so it is taken as a failed point. {RETRY}", stacklevel=1)

    def _keep_early(self, X: Array, kept: set[int], call: Call, row: int) -> None:
        self._alone(X, row, call.results[row])
        kept.add(row)

    def _alone(self, X: Array, row: int, ready: Result | None) -> None:
        X = X[row : row + 1]
        self._attempt(X, Call(self.evaluation.space.decode(X), ready=ready))

    def _attempt(self, X: Array, call: Call, kept: set[int] | tuple = ()) -> None:
        watch = Stopwatch()
        out, error = self.evaluation.call(self.algorithm, call)
        call.timing = watch.read()
        self.breakdown = self.breakdown or call.breakdown
        rows = list(range(len(X)))
        if kept or call.not_run:
            rows = sorted(set(rows).difference(kept, call.not_run))
        if error is None:
            self._take(X, out, call, rows)
        elif out:  # an evaluator's own loop has stopped at one of the points
            self._take(X, out, call, rows)
            self._single_out(X, sorted(call.not_run), error)
        elif len(X) > 1 and call.results and not call.ran_twice:  # pymoo could not stack them
            for row in filter(call.results.__contains__, rows):
                self._alone(X, row, call.results[row])
            self._single_out(X, [row for row in rows if row not in call.results], error)
        elif len(X) > 1 and self.algorithm.problem.elementwise:
            self._single_out(X, rows, error)
        else:
            call.errors = dict.fromkeys(rows, error) | call.errors
            self._take(X, {}, call, rows)
        if call.callback_error is not None:
            self._note_callback(call.callback_error)

    def _single_out(self, X: Array, rows: list[int], error: Exception) -> None:
        """One of these points has raised. The others must not be taken for failed ones."""
        if rows and not self.skips:
            self._errors.append(error)
        for row in rows:
            if self.skips and not self.breakdown:
                self._alone(X, row, None)

    def _note_callback(self, error: BaseException) -> None:
        if not isinstance(error, Exception):
            self.breakdown = self.breakdown or error
        elif self.skips:
            text = f"A callback raised {_text_of(error)}. The values are kept, and the run goes on."
            warnings.warn(text, stacklevel=1)
        else:
            self._errors.append(error)

    def _take(self, X: Array, out: Outputs, call: Call, rows: list[int]) -> None:
        evaluation, errors = self.evaluation, call.errors
        if errors:  # NaN before they are read, since replace_nan_values_by may have given values
            errors = {row: errors[row] for row in rows if row in errors}
            for name in out.keys() & VALUES:
                out[name][list(errors)] = np.nan
        batch = evaluation.read(X, out)._replace(timings=call.timings())
        if misfits := {
            row: errors.pop(row) for row in list(errors) if hasattr(errors[row], MISFIT)
        }:
            rows = [row for row in rows if row not in misfits]
        if errors and self.skips:
            texts = [_text_of(errors[row]) if row in errors else None for row in range(len(X))]
            batch, self._n_skipped = batch._replace(errors=texts), self._n_skipped + len(errors)
            if evaluation.first_error is None:
                evaluation.first_exception = errors[min(errors)]
                evaluation.first_error = texts[min(errors)]
        elif errors:
            self._errors += errors.values()
            rows = [row for row in rows if row not in errors]
        if not evaluation.has_worked:
            rows = self._without_doubtful(batch, rows, call)
        if rows:
            self.keep(batch if len(rows) == len(X) else batch.take(rows))
        for row, error in misfits.items():
            self._take_misfit(batch.take([row]), error)

    def _take_misfit(self, batch: Batch, error: BaseException) -> None:
        """Outputs that don't fit a `Simulation`'s names are kept, for the corrected script."""
        batch = batch._replace(extras=[{OUTPUTS: (outputs := getattr(error, MISFIT))}])
        if self.skips and self.evaluation.has_worked:  # only this point is at fault
            self.keep(batch._replace(errors=[_text_of(error)]))
            return
        self._errors.append(error)
        if outputs:
            self.keep(batch)

    def _without_doubtful(self, batch: Batch, rows: list[int], call: Call) -> list[int]:
        """If the script forgets an output, its corrected version must not inherit the points."""
        evaluation = self.evaluation
        if not (returned := [row for row in rows if row not in call.errors]):
            return rows
        evaluation.never_set = [name for name in evaluation.never_set if name in (call.unset or ())]
        if not evaluation.never_set:
            return rows
        doubtful = [row for row in returned if np.isfinite(batch.values[row]).any()]
        evaluation.n_blank += (len(returned) - len(doubtful)) * ("F" in evaluation.never_set)
        if doubtful:
            self._doubtful.append(batch.take(doubtful))
        return sorted(set(rows).difference(doubtful))

    def _unset_output(self) -> ValueError | None:
        evaluation, never_set = self.evaluation, self.evaluation.never_set
        # A skipped point need not set all outputs, nor a failed one its constraints.
        is_shown = any(
            (
                ~is_skipped(evaluation.constraints, V) & (np.isfinite(V[:, 0]) | ("F" in never_set))
            ).any()
            for _, V, *_ in self._doubtful
        )
        if not never_set or not (is_shown or evaluation.n_blank >= HOPELESS_POINTS):
            return None
        name, declared = never_set[0], DECLARED_BY[never_set[0]]
        return ValueError(
            f'The problem declares {declared}={evaluation.sizes[name]} but never sets out["{name}"]'
            f", so pymoo returns inf. Set it in _evaluate, or correct {declared}."
            + ("" if is_shown else f" {_FORGET}")
        )

    def _hopeless(self) -> RuntimeError | None:
        evaluation = self.evaluation
        if not self._n_skipped or evaluation.has_worked:
            return None
        evaluation.n_errors += self._n_skipped
        evaluation.n_bad_batches += 1
        if evaluation.n_errors < HOPELESS_POINTS or evaluation.n_bad_batches < HOPELESS_REQUESTS:
            return None
        hopeless = RuntimeError(
            f"No point has worked so far, and {evaluation.n_errors} have raised an exception, so "
            f"the problem itself is probably at fault. {_FORGET} "
            f"The first exception was {evaluation.first_error}"
        )
        hopeless.__cause__ = evaluation.first_exception
        return hopeless


def is_death(error: BaseException | None) -> bool:
    """Whether a point in flight may have ended its process. Ctrl-C and a closed pool are not it."""
    names = [kind.__name__ for kind in type(error).__mro__]
    return isinstance(error, SystemExit) or any(map(_LOST_WORKER.search, names))


def _text_of(error: BaseException) -> str:
    """With the end of a program's stderr, which `subprocess` keeps and does not show."""
    text = f"{type(error).__name__}: {error}"
    printed = getattr(error, "stderr", None) or getattr(error.__cause__, "stderr", None)
    if isinstance(printed, bytes):
        printed = printed.decode(errors="replace")
    if not isinstance(printed, str) or not printed.strip():
        return text[:LONGEST_ERROR]
    end = f" Its stderr ends: {printed.strip()[-LONGEST_ERROR // 2 :]}"
    return text[: LONGEST_ERROR - len(end)] + end
