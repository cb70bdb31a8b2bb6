"""The one place that calls the user's problem and reads what it returns."""

import contextlib
from typing import Any

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.guards import GuardedRunner, OutputSpy, replaced
from pymoo_al.core.journal import Batch
from pymoo_al.core.space import Space

VALUES = ("F", "G", "H")
GRADIENTS = ("dF", "dG", "dH")
DECLARED_BY = {"F": "n_obj", "G": "n_ieq_constr", "H": "n_eq_constr"}
HOPELESS = 30  # exceptions before any point has worked: the script is broken, not the point


class Evaluation:
    """Turns points into a `Batch`, and decides what an exception means."""

    def __init__(
        self, space: Space, constraints: Constraints, use_gradients: bool, skip_errors: bool
    ) -> None:
        self.space, self.skip_errors = space, skip_errors
        self.sizes = {"F": 1, "G": constraints.n_ieq, "H": constraints.n_eq}
        self.use_gradients = self._ask_gradients = use_gradients
        self.has_worked = False
        self.first_error: str | None = None
        self._n_errors = self._n_bad_batches = 0
        self._first_exception: BaseException | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_first_exception": None}

    @property
    def wanted(self) -> list[str]:
        """No flag tells whether a problem has gradients, so we ask until a point shows it."""
        gradients = [f"d{name}" for name in VALUES if self.sizes[name] and self._ask_gradients]
        return [*VALUES, *gradients]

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
        return self._handle(batch, errors) if errors else (batch, None)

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

    def read(self, X: Array, out: dict[str, Any]) -> Batch:
        values = self._stack(out, "", (len(X), -1))
        gradients = None
        if self.use_gradients and any(name in out for name in GRADIENTS):
            gradients = self._stack(out, "d", (len(X), -1, self.space.n_var))
            gradients[~np.isfinite(gradients)] = np.nan
        given = gradients is not None and not np.isnan(gradients).all()
        if not self.has_worked and np.isfinite(values).all(1).any():
            self.has_worked, self._ask_gradients = True, given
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
        if "F" not in unset and not np.isfinite(out["F"]).any():
            return None  # a failed point need not set its constraints
        for name, size in self.sizes.items():
            if size and name in unset and (name != "F" or self._all_else_set(out, unset)):
                return ValueError(
                    f"The problem declares {DECLARED_BY[name]}={size} but never sets "
                    f'out["{name}"], '
                    f"so pymoo returns inf. Set it in _evaluate, or correct {DECLARED_BY[name]}."
                )
        return None

    def _all_else_set(self, out: dict[str, Any], unset: set[str]) -> bool:
        """A point that sets nothing at all may simply have failed."""
        return any(name not in unset and np.isfinite(out[name]).any() for name in ("G", "H"))

    def _handle(
        self, batch: Batch, errors: dict[int, BaseException]
    ) -> tuple[Batch, BaseException | None]:
        # Ctrl-C is never skipped, and goes before any other exception of the batch.
        fatal = {i: e for i, e in errors.items() if not isinstance(e, Exception)}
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
            f"problem itself is probably at fault. The first exception was {self.first_error}"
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
