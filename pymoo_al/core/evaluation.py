"""The one place that calls the user's problem and reads what it returns."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.guards import DECLARED_BY, GuardedRunner, OutputSpy, as_vector, replaced
from pymoo_al.core.journal import Batch, keys_of
from pymoo_al.core.space import Space

VALUES = ("F", "G", "H")
GRADIENTS = ("dF", "dG", "dH")
HOPELESS = 30  # exceptions before any point has worked: the script is broken, not the point
_FORGET = "If the run has a journal file, delete it: it holds nothing but these failures."


class Evaluation:
    """Turns points into a `Batch`, and decides what an exception means."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints,
        use_gradients: bool,
        skip_errors: bool,
        requested: Iterable[str],
    ) -> None:
        self.space, self.skip_errors = space, skip_errors
        self.sizes = {"F": 1, "G": constraints.n_ieq, "H": constraints.n_eq}
        self.use_gradients = self._ask_gradients = use_gradients
        self._others = [name for name in requested if name not in VALUES + GRADIENTS]
        self.has_worked = False  # in this run, or in those that wrote its journal
        self._gradients_known = False
        self.first_error: str | None = None
        self._n_errors = self._n_bad_batches = self._n_blank = 0
        self._first_exception: BaseException | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_first_exception": None}

    @property
    def wanted(self) -> list[str]:
        """No flag tells whether a problem has gradients, so we ask until a point shows it."""
        gradients = [f"d{name}" for name in VALUES if self.sizes[name] and self._ask_gradients]
        return [*VALUES, *gradients, *self._others]

    def run(self, algorithm: Any, X: Array) -> tuple[Batch, BaseException | None]:
        """The values to keep, and the exception to raise once they are kept."""
        problem = algorithm.problem
        runner, spy = GuardedRunner(problem.elementwise_runner, self.sizes), None
        with contextlib.ExitStack() as stack:
            if problem.elementwise:
                stack.enter_context(replaced(problem, "elementwise_runner", runner))
            if not self.has_worked:
                spy = OutputSpy(problem._format_dict)
                stack.enter_context(replaced(problem, "_format_dict", spy))
            try:
                out, errors = self._call(algorithm, X), runner.errors
            except Exception as error:
                out, errors = {}, dict.fromkeys(range(len(X)), error)
        if spy and len(errors) < len(X) and (mistake := self._unset_output(out, spy.unset)):
            return Batch(X[:0], X[:0]), mistake
        batch = self.read(X, out)
        return self._handle(batch, errors, runner.breakdown) if errors else (batch, None)

    def _call(self, algorithm: Any, X: Array) -> dict[str, Any]:
        evaluator, problem = algorithm.evaluator, algorithm.problem
        points = self.space.decode(X)
        if type(evaluator) is Evaluator and evaluator.callback is None:
            # Going without a Population saves several times the cost of a cheap problem.
            return problem.evaluate(
                points, return_values_of=self.wanted, return_as_dictionary=True, algorithm=algorithm
            )
        pop = Population.new(X=points)
        evaluator.evaluate_values_of = self.wanted
        evaluator.eval(problem, pop, algorithm=algorithm)
        return outputs_of(pop)

    def read_told(self, infills: Population, asked: Array | None) -> Batch:
        """The values that the user has computed for some of the points asked for."""
        X, out = self.space.encode(infills.get("X")), outputs_of(infills)
        if asked is None or not set(keys_of(X)) <= set(keys_of(asked)):
            raise ValueError("tell() got points that the last ask() did not give. Keep X as it is.")
        for name, size in self.sizes.items():
            if size:
                if name not in out:
                    raise ValueError(f"tell() got points without {name}. Evaluate them first.")
                out[name] = [as_vector(name, row, size) for row in out[name]]
        return self.read(X, out)

    def read(self, X: Array, out: dict[str, Any]) -> Batch:
        values = self._stack(out, "", (len(X), -1))
        gradients = None
        if self.use_gradients and any(name in out for name in GRADIENTS):
            gradients = self._stack(out, "d", (len(X), -1, self.space.n_var))
            gradients[~np.isfinite(gradients)] = np.nan
        given = gradients is not None and not np.isnan(gradients).all()
        if not self._gradients_known and np.isfinite(values).all(1).any():
            self.has_worked, self._gradients_known, self._ask_gradients = True, True, given
        others = [name for name in out if name not in VALUES + GRADIENTS]
        others = [name for name in others if np.shape(out[name])[:1] == (len(X),)]
        extras = (
            [{name: out[name][i] for name in others} for i in range(len(X))] if others else None
        )
        return Batch(X, values, gradients if given else None, extras)

    def _stack(self, out: dict[str, Any], prefix: str, shape: tuple[int, ...]) -> Array:
        parts = []
        for name, size in self.sizes.items():
            if size:
                own, part = (shape[0], size, *shape[2:]), out.get(prefix + name)
                parts.append(np.full(own, np.nan) if part is None else np.reshape(part, own))
        return np.concatenate(parts, axis=1, dtype=float)

    def _unset_output(self, out: dict[str, Any], unset: set[str]) -> ValueError | None:
        missing = [name for name, size in self.sizes.items() if size and name in unset]
        has_value = {name for name in VALUES if name not in unset and np.isfinite(out[name]).any()}
        if not missing or "F" not in has_value | unset:
            return None  # a failed point need not set its constraints
        if not has_value:  # nor anything at all, but not all points fail that way
            self._n_blank += len(out["F"])
            if self._n_blank < HOPELESS:
                return None
        name, declared = missing[0], DECLARED_BY[missing[0]]
        return ValueError(
            f'The problem declares {declared}={self.sizes[name]} but never sets out["{name}"], '
            f"so pymoo returns inf. Set it in _evaluate, or correct {declared}."
            + ("" if has_value else f" {_FORGET}")
        )

    def _handle(
        self, batch: Batch, errors: dict[int, BaseException], breakdown: BaseException | None
    ) -> tuple[Batch, BaseException | None]:
        # Ctrl-C and a lost pool say nothing about a point. They are never skipped, and go first.
        fatal = {i: e for i, e in errors.items() if e is breakdown or not isinstance(e, Exception)}
        if not self.skip_errors:
            fatal = {**fatal, **errors}
        skipped = [i for i in errors if i not in fatal]
        batch.values[skipped] = np.nan
        if fatal:
            kept = [i for i in range(len(batch.X)) if i not in fatal]
            return batch.take(kept), next(iter(fatal.values()))
        return batch, self._give_up(errors[skipped[0]], len(skipped))

    def _give_up(self, error: BaseException, count: int) -> RuntimeError | None:
        if self.first_error is None:
            self.first_error, self._first_exception = f"{type(error).__name__}: {error}", error
        self._n_errors += count
        self._n_bad_batches += 1
        if self.has_worked or self._n_errors < HOPELESS or self._n_bad_batches < 3:
            return None
        hopeless = RuntimeError(
            f"Every point so far has failed, {self._n_errors} of them with an exception, so the "
            f"problem itself is probably at fault. {_FORGET} "
            f"The first exception was {self.first_error}"
        )
        hopeless.__cause__ = self._first_exception
        return hopeless


def outputs_of(pop: Population) -> dict[str, Any]:
    """What an evaluator, or the user's own code, has set on a population."""
    names = {*VALUES, *GRADIENTS, *pop[0].evaluated}
    out = {name: pop.get(name, to_numpy=False) for name in names}
    return {
        name: np.array(rows)
        for name, rows in out.items()
        if all(row is not None and np.size(row) for row in rows)
    }
