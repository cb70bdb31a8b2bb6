"""How a run is doing, from its journal alone."""

import datetime
import os
import time
from collections import Counter

import numpy as np

from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Batch, keys_of
from pymoo_al.core.journal.header import EQ_TOL
from pymoo_al.core.journal.in_flight import Flight, Note, read_note
from pymoo_al.core.journal.survey import Survey
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.report.evaluations import STATUSES, Evaluations
from pymoo_al.core.report.layout import Block, cell
from pymoo_al.core.report.summary import MOST_ROWS, summary
from pymoo_al.core.search import Estimate

MOST_VARIABLES = 6  # shown of a point in flight


def evaluations_in(found: Survey) -> Evaluations:
    header, records = found.header, found.records
    sizes = header["n_ieq_constr"], header["n_eq_constr"]
    constraints = Constraints(*sizes, header.get("eq_tol", EQ_TOL))
    ledger = Ledger(space := found.space(), constraints, noisy=True, goals=found.goals)
    if records:  # as draws, so that each line is a row
        X, values, _, *rest = zip(*records)
        ledger.journal.add(Batch(np.array(X), np.array(values), None, *rest))
    points = enumerate(record.x for record in records)
    gone = [i for i, x in points if found.lacks_option(x) or (space.clip(x) != x).any()]
    evaluations = Evaluations(ledger, aside=found.unjudged + gone)
    ledger.journal.repeats = bool(ledger.journal.differing)
    if np.isfinite(violations := evaluations.violations).any():
        usable = np.where(np.isfinite(violations)[:, None], ledger.journal.values, np.nan)
        ledger.best_row, ledger.best_rank = constraints.best(usable)
        if ledger.is_noisy:
            ledger.estimate = _most_drawn(evaluations)
    return evaluations


def _most_drawn(evaluations: Evaluations) -> Estimate:
    """The best draw is only the luckiest. A noisy run draws most at the answer that it tests."""
    worked = np.flatnonzero(np.isfinite(evaluations.violations))
    keys = keys_of(evaluations.X[worked])
    ((most, _),) = Counter(reversed(keys)).most_common(1)
    rows = worked[[key == most for key in keys]]
    V = evaluations.journal.values[rows]
    errors = V.std(0, ddof=1) / np.sqrt(len(V)) if len(V) > 1 else np.full(V.shape[1], np.inf)
    excess = evaluations.ledger.constraints.excess(V.mean(0))
    return Estimate(evaluations.X[rows[0]], V.mean(0), errors, len(V), excess)


def status(path: str, found: Survey, evaluations: Evaluations) -> list[Block]:
    written = _when(os.stat(path).st_mtime)
    return [
        f"{_counts(evaluations)} The journal was last written {written}.",
        *_activity(found, evaluations, read_note(path)),
        *_last_gain(evaluations),
        *summary(evaluations),
        *_last_error(evaluations),
    ]


def _counts(evaluations: Evaluations) -> str:
    counts, n_eval = Counter(evaluations.statuses().tolist()), len(evaluations)
    text = f"{n_eval} evaluation{'s' * (n_eval != 1)}"
    if n_eval:
        text += ": " + ", ".join(f"{counts[name]} {name}" for name in STATUSES if counts[name])
    if evaluations.aside:
        text += " (for their bounds, options, outputs or checks)"
    seconds = evaluations.journal.timings[:, 1]
    if len(seconds := seconds[np.isfinite(seconds)]):
        text += f". The median one took {_duration(float(np.median(seconds)))}"
    return text + "."


def _activity(found: Survey, evaluations: Evaluations, note: Note | None) -> list[Block]:
    if note is None:
        return ["No run is under way, and nothing is in flight."]
    noted = [Flight(found.renumbered(x), started) for x, started in (*note.running, *note.asked)]
    flights = [flight for flight in noted if not _is_back(evaluations, flight)]
    count = f"{len(flights)} point{'s' * (len(flights) != 1)} in flight"
    if note.asked:
        text = f"The run has {count}, and waits for tell()."
    elif note.is_alive is False:
        text = f"The run has died with {count}. To resume it, run its script again."
    else:
        text = f"The run is under way{'' if note.is_alive else ' or has died'}, with {count}."
    if not flights:
        return [text]
    table = [["in flight for", *evaluations.variables[:MOST_VARIABLES]]]
    for x, started in flights[:MOST_ROWS]:
        point = evaluations.space.decode(evaluations.space.clip(x)[None])[0]
        values = list(point.values() if isinstance(point, dict) else point)[:MOST_VARIABLES]
        table.append([_duration(time.time() - started), *map(cell, values)])
    return [text, table]


def _is_back(evaluations: Evaluations, flight: Flight) -> bool:
    """The note is written when a point begins, and not again when it ends."""
    started, seconds = evaluations.journal.timings[:, :2].T
    ends_later = ~(started + seconds < flight.started)
    return bool((ends_later & (flight.x == evaluations.X).all(1)).any())


def _last_gain(evaluations: Evaluations) -> list[Block]:
    ledger = evaluations.ledger
    if not np.isfinite(evaluations.violations).any():
        return ["No point has worked so far."] * bool(len(evaluations))
    if (estimate := ledger.estimate) is not None:
        return [
            f"The values are noisy, so this is the point with the most draws, and the means of its "
            f"{estimate.n_draws}. Only the run's own result says whether it is feasible with "
            "confidence."
        ]
    row = ledger.best_row
    end = evaluations.journal.timings[row, :2].sum()
    when = f", {_when(end)}" if np.isfinite(end) else ""
    return [f"It last improved at evaluation {row + 1}{when}."]


def _last_error(evaluations: Evaluations) -> list[Block]:
    if not (errors := evaluations.journal.errors):
        return []
    return [f"The last error, at evaluation {max(errors) + 1}, was {errors[max(errors)]}"]


def _when(moment: float) -> str:
    date = datetime.datetime.fromtimestamp(moment)
    return f"{_duration(time.time() - moment)} ago ({date:%Y-%m-%d %H:%M:%S})"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0.0):.2g} s"
