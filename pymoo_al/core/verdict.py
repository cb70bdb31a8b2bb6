"""The sentences of a result's `message` that say what was found, and at what cost."""

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import WORST
from pymoo_al.core.journal.in_flight import DEATHS_TO_BLAME, FATAL
from pymoo_al.core.ledger import Ledger
from pymoo_al.core.near_miss import near_miss
from pymoo_al.core.outputs import is_skipped
from pymoo_al.core.request import RETRY
from pymoo_al.core.search import Estimate
from pymoo_al.core.twins import SHARED_NOISE, shared_outputs

MOST_NAMED = 8  # violated constraints in a message


def verdict(ledger: Ledger, first_error: str | None) -> list[str]:
    found = "X is the best feasible point found." if ledger.feasible else _violations(ledger)
    found = found if (estimate := ledger.estimate) is None else _estimated(ledger, estimate)
    return [
        found,
        *[SHARED_NOISE] * bool(ledger.is_noisy and shared_outputs(ledger.journal).any()),
        *_near_miss(ledger),
        *_failures(ledger, first_error),
        *_sources(ledger),
        *ledger.notes,
    ]


def _estimated(ledger: Ledger, estimate: Estimate) -> str:
    if estimate.is_feasible:
        if not estimate.errors.any():
            whose = "its" if estimate.n_draws > 1 else "all"
            return f"X is the best feasible point found, and {whose} repeats gave the same values."
        confidence = "X is feasible with 95 % confidence. " * bool(len(estimate.shortfalls))
        if estimate.n_draws == 1:
            return "F is a single draw at X, so its error is unknown."
        return f"{confidence}The values are the means of {estimate.n_draws} draws at X."
    doubted = np.argsort(-estimate.shortfalls, kind="stable")[:MOST_NAMED]
    named = [_mean_of(ledger, estimate, i) for i in doubted[estimate.shortfalls[doubted] > 0]]
    return f"No point is feasible with 95 % confidence: the best one has {', '.join(named)}."


def _mean_of(ledger: Ledger, estimate: Estimate, i: int) -> str:
    name, mean, error = ledger.constraints.label(i), estimate.values[1 + i], estimate.errors[1 + i]
    if (goals := ledger.goals) is not None:
        name, unit = goals.element_name(goals.ranges.elements[i]), goals.ranges.units[i]
        mean, error = goals.ranges.ends[i] + unit * mean, abs(unit) * error
    return f"{name} = {mean:.4g} (standard error {error:.2g})"


def _violations(ledger: Ledger) -> str:
    if ledger.best_rank == WORST:
        return "No feasible point was found."
    named = _named_excess(ledger, ledger.journal.values[ledger.best_row])
    return f"No feasible point was found: the least infeasible one violates {named}."


def _named_excess(ledger: Ledger, values: Array) -> str:
    excess, names = ledger.constraints.excess(values), ledger.goals or ledger.constraints
    worst_first = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)]
    if ledger.goals is not None:  # in the outputs' own units
        excess = np.abs(values[1:] * ledger.goals.ranges.units)
    named = [f"{names.label(i)} by {excess[i]:.4g}" for i in worst_first[:MOST_NAMED]]
    if len(worst_first) > MOST_NAMED:
        named.append(f"and {len(worst_first) - MOST_NAMED} more")
    return ", ".join(named)


def _near_miss(ledger: Ledger) -> list[str]:
    journal, constraints = ledger.journal, ledger.constraints
    with np.errstate(all="ignore"):
        row = None if ledger.is_noisy else near_miss(journal, constraints, ledger.best_rank)
    if row is None:
        return []
    values, goals = journal.values[row], ledger.goals
    name, f = (goals.objective, goals.sign * values[0]) if goals else ("F", values[0])
    which = f" with {name} = {f:.6g}" * (name is not None)
    return [
        f"A point{which} misses only by rounding: it violates "
        f"{_named_excess(ledger, values)}. If inequalities leave no room between them, write "
        "them as one equality, or give each a tolerance by subtracting a small number from it."
    ]


def _failures(ledger: Ledger, first_error: str | None) -> list[str]:
    journal, sentences = ledger.journal, []
    values = journal.values[journal.n_free :]
    ran = values[~is_skipped(ledger.constraints, values)]
    n_skipped = len(values) - len(ran)
    errors = [text for row, text in journal.errors.items() if row < len(journal)]
    if n_failed := np.count_nonzero(~np.isfinite(ran).all(1)):
        first_error = next((text for text in errors if text != FATAL), first_error)
        cause = f"NaN, inf or an exception, first {first_error}" if first_error else "NaN or inf"
        sentences.append(f"{n_failed} of {len(values)} evaluations failed ({cause}).")
    if n_fatal := errors.count(FATAL):
        what = f"{DEATHS_TO_BLAME} runs died"
        sentences.append(f"That includes {n_fatal} at which {what}. {RETRY}")
    if ledger.goals is not None:
        text = f"{n_skipped} of {len(values)} evaluations were skipped (a check or a limit failed, "
        return sentences + [text + "and outputs were left out)."] * bool(n_skipped)
    if n_skipped:
        sentences.append(
            f"{n_skipped} of {len(values)} evaluations were skipped (a constraint was violated, "
            "and other outputs were left out)."
        )
    for name, part in zip("FGH", ledger.constraints.split(ran)):
        if part.size and (part == np.inf).all():
            sentences.append(f'out["{name}"] was always inf: does the problem set it?')
    return sentences


def _sources(ledger: Ledger) -> list[str]:
    journal, sentences = ledger.journal, []
    sources = {"sampling": ((0, journal.n_free),), "the journal file": journal.from_file}
    for source, ranges in sources.items():
        if count := sum(stop - start for start, stop in ranges):
            answer = ""
            if ledger.best_rank != WORST and not ledger.is_noisy:
                did = any(start <= ledger.best_row < stop for start, stop in ranges)
                answer = ", and so did the answer" if did else ", but the answer did not"
            sentences.append(f"{count} evaluation{'s' * (count > 1)} came from {source}{answer}.")
    return sentences
