"""`read_journal`: a journal file as a pymoo population."""

import os
from typing import Any

import numpy as np
from pymoo.core.population import Population

from pymoo_al.core import checks
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.goals import OUTPUTS
from pymoo_al.core.individuals import population_of
from pymoo_al.core.journal.contents import Contents
from pymoo_al.core.journal.entries import timing_entry
from pymoo_al.core.journal.file import full_path
from pymoo_al.core.journal.header import describe
from pymoo_al.core.journal.memory import Batch
from pymoo_al.core.journal.survey import survey
from pymoo_al.core.space import Space


def read_journal(path: str | os.PathLike, problem: Any = None, eq_tol: float = 1e-4) -> Population:
    """Return the evaluations in a journal file, in its order, for warm starts, plots and tables.

    Each individual has `X`, `F`, `G`, `H` and `CV`, any gradients and other outputs of the problem,
    `started` (as `time.time()`) and `seconds` if the file has them, and `error`, the text of the
    exception, if one failed the point. The file is only read, so this works during a run.

    Args:
        path: The file that `journal=` named.
        problem: The problem, to get `X` in its own form: whole numbers, or dicts for `vars=`. A
            point with an option that it no longer has is left out. Without it, `X` is a row of
            floats, where a `Choice` is the index of its option in the order that the file first
            lists them. A `Simulation` judges the stored outputs by its own objective and limits.
            Without it, the last ones in its file do, and `X` is a dict all the same.
        eq_tol: An equality holds when |h| <= eq_tol.

    Raises:
        ValueError: If the file is damaged, is no journal, or belongs to another problem.
    """
    checks.check_path("path", path)
    eq_tol, path = checks.check_number("eq_tol", eq_tol), full_path(path)
    if problem is None:
        header, records = (found := survey(path)).header, found.records
        space = None if found.goals is None else found.space()
        constraints = Constraints(header["n_ieq_constr"], header["n_eq_constr"], eq_tol)
    else:
        checks.check_problem(problem)
        space = Space(problem, needs_bounds=False)
        constraints = Constraints(problem.n_ieq_constr, problem.n_eq_constr, eq_tol)
        ours = describe(problem, space, constraints)
        with open(path, "rb") as file:
            contents = Contents(file, path, ours, problem)
            records = [r for r, *_ in contents if r is not None and _has_its_options(r.x, ours)]
        contents.warn(of_bounds=False)
    if not records:
        return Population.empty()
    X, values, gradients, extras, errors, timings = zip(*records)
    others = [_with_timing(outputs, timing) for outputs, timing in zip(extras, timings)]
    batch = Batch(np.array(X), np.array(values), gradients, others, errors)
    return population_of(batch, batch.X if space is None else space.decode(batch.X), constraints)


def _with_timing(extras: dict[str, Any], timing: np.ndarray) -> dict[str, Any]:
    """An output of the same name comes first."""
    taken = named if isinstance(named := extras.get(OUTPUTS), dict) else ()
    return {k: v for k, v in timing_entry(timing).items() if k not in taken} | extras


def _has_its_options(x: np.ndarray, ours: dict[str, Any]) -> bool:
    """A file that knows options only by position may have more of them than the problem."""
    choices = ours["options"] or ()
    return all(not options or index < len(options) for index, options in zip(x, choices))
