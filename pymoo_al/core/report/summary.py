"""The report on a run's best point: its objective, its variables, its limits and its outputs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice

from pymoo_al.core.arrays import Array
from pymoo_al.core.choices import is_number
from pymoo_al.core.report.evaluations import Evaluations
from pymoo_al.core.report.layout import DIGITS, Block, Table, cell

MOST_ROWS = 12  # of one table
ACTIVE = 1e-3  # of its scale: a limit that is this near counts as active
AT_BOUND = 1e-6  # the same for a variable's bound
AWAY = 0.01  # of the box: points this far from the answer show an output's scale
NOISY_MARGIN = 6.0  # standard errors, within which a noisy answer stays of a limit that binds it
_STATES = ("violated", "active", "slack")  # in the order in which they matter


def summary(evaluations: Evaluations) -> list[Block]:
    if (answer := evaluations.answer()) is None:
        return []
    x, values, outputs = answer
    others = [name for name in outputs if name not in evaluations.goals.names]
    return [
        _headline(evaluations, values),
        *_variables(evaluations, x),
        *_limits(evaluations, x, values, outputs),
        *_cut(
            ["output", "value"], range(len(others)), lambda i: [others[i], cell(outputs[others[i]])]
        ),
    ]


def _headline(evaluations: Evaluations, values: Array) -> str:
    ledger, goals, n_eval = evaluations.ledger, evaluations.goals, evaluations.journal.n_eval
    what = "Feasible point" if ledger.feasible else "Least infeasible point"
    if goals.objective is not None:
        best = "Maximum" if goals.maximize else "Minimum"
        what = f"{best} found" if ledger.feasible else what
        what += f": {goals.objective} = {cell(goals.sign * values[0])}"
    if (estimate := ledger.estimate) is not None:
        error = f" (standard error {estimate.errors[0]:.2g})" * (goals.objective is not None)
        return f"{what}{error}, after {n_eval} evaluations."
    if number := evaluations.numbers[ledger.best_row]:
        return f"{what}, at evaluation {number} of {n_eval}."
    return f"{what}, from sampling."


def _cut(
    heading: list[str], order: Sequence[int], row: Callable[[int], list[str]], rest: str = ""
) -> list[Block]:
    """A table of the first rows in `order`, without any column that has nothing to say."""
    if not len(order):
        return []
    table: Table = [row(i) for i in sorted(order[:MOST_ROWS])]
    note: Table = []
    if (left := len(order) - MOST_ROWS) > 0:
        note = [[f"and {left} more{rest}"]]
    columns = [column for column in zip(heading, *table) if any(column[1:])]
    return [[list(line) for line in zip(*columns)] + note]


def _variables(evaluations: Evaluations, x: Array) -> list[Block]:
    space = evaluations.space
    point = space.decode(x[None])[0]
    values = list(point.values()) if space.variables else point.tolist()
    kinds = list(space.variables.values()) if space.variables else [None] * space.n_var
    ends = [_ends(kind, space.dtype, *pair) for kind, *pair in zip(kinds, space.xl, space.xu)]
    notes = [_place(value, *pair) if pair else "" for value, pair in zip(values, ends)]
    order = sorted(range(space.n_var), key=lambda i: not notes[i].startswith("at"))
    n_hidden = sum(notes[i].startswith("at") for i in order[MOST_ROWS:])

    def row(i: int) -> list[str]:
        span = " to ".join(map(cell, pair)) if (pair := ends[i]) else ""
        return [evaluations.variables[i], cell(values[i]), span, notes[i]]

    rest = f", {n_hidden} on a bound" * bool(n_hidden)
    return _cut(["variable", "value", "range", ""], order, row, rest)


def _ends(kind: Any, dtype: type, low: float, high: float) -> tuple[Any, Any] | None:
    """None for a variable whose values have no order."""
    if isinstance(kind, Binary) or dtype is bool:
        return None
    if isinstance(kind, Choice):
        is_sizes = all(is_number(o) and not isinstance(o, bool) for o in kind.options)
        return (min(kind.options), max(kind.options)) if is_sizes else None
    return low, high


def _place(value: Any, low: Any, high: Any) -> str:
    if low == high:
        return "fixed"
    width = float(high) - float(low)
    for side, end in (("lower", float(low)), ("upper", float(high))):
        # Bounds may hide a variable's scale: 1e-10 in [0, 1] can be well inside.
        scale = min(width, abs(end)) if end else min(width, 1.0) * np.finfo(float).eps / AT_BOUND
        reach = AT_BOUND * scale if isinstance(value, float) else 0.0
        if np.isfinite(end) and abs(float(value) - end) <= reach:
            return f"at {side} bound"
    return ""


def _limits(
    evaluations: Evaluations, x: Array, values: Array, outputs: dict[str, Any]
) -> list[Block]:
    """A row for each limited number, which is judged by the nearer of its ends."""
    ledger, goals, ranges = evaluations.ledger, evaluations.goals, evaluations.goals.ranges
    if not len(ranges.elements):
        return []
    y = values[1:]
    if ledger.goals is not None:
        y = goals.elements(goals.outputs_from(values, {}) | outputs, values[goals.check_columns])
    flags = [name for name, g in evaluations.checks([0]).items() if g.dtype == bool]
    ieq, eq = ledger.multipliers() if goals.objective is not None else (None, None)
    gains = None if ieq is None or eq is None else np.append(ieq, eq) / np.abs(ranges.units)
    states, slacks = _states(evaluations, x, values, gains)
    ranking = np.lexsort((slacks, np.zeros(len(slacks)) if gains is None else -abs(gains), states))
    nearest: dict[int, int] = {}
    for index in ranking.tolist():
        nearest.setdefault(int(ranges.elements[index]), index)

    def row(element: int) -> list[str]:
        index, name = nearest[element], goals.element_name(element)
        low, high, state = ranges.low[element], ranges.high[element], _STATES[states[index]]
        if name in flags:
            return [name, str(y[element] <= 0), "violated" * (state == "violated"), ""]
        limit = f"{name} <= 0" if name in goals.checks else goals.label(index)
        if -np.inf < low < high < np.inf:
            limit = f"{low:.12g} <= {name} <= {high:.12g}"
        value = cell(y[element])
        if state == "violated" and float(value) in (low, high):  # it would seem to hold
            value = cell(y[element], 2 * DIGITS)
        if ledger.estimate is not None:
            value += f" +- {ledger.estimate.errors[1 + index] * abs(ranges.units[index]):.2g}"
        gain = ""
        if gains is not None and state == "active":
            way = (
                "" if index < ranges.n_ieq else " if raised" if gains[index] > 0 else " if lowered"
            )
            gain = cell(abs(gains[index]), 4) + way * bool(gains[index])
        return [limit, value, state, gain]

    order = list(nearest)
    hidden = np.bincount(states[[nearest[e] for e in order[MOST_ROWS:]]], minlength=len(_STATES))
    rest = ", ".join(f"{count} {state}" for count, state in zip(hidden, _STATES) if count)
    rest = "all slack" if hidden[-1] == hidden.sum() else rest
    heading = ["limit", "value", "status", f"gain in {goals.objective} per unit relaxed"]
    return _cut(heading, order, row, f", {rest}")


def _states(
    evaluations: Evaluations, x: Array, values: Array, gains: Array | None
) -> tuple[Array, Array]:
    """For each g and h, its index in `_STATES`, and its slack as a share of its scale."""
    ledger, ranges, g = evaluations.ledger, evaluations.goals.ranges, values[1:]
    worked = np.flatnonzero(np.isfinite(evaluations.violations))
    width = evaluations.space.around(x).width
    away = worked[(np.abs(evaluations.X[worked] - x) > AWAY * width).any(1)]
    sample = evaluations.journal.values[away if len(away) else worked, 1:]
    scales = np.median(np.abs(sample), axis=0)
    scales = np.where(ranges.ends != 0, np.minimum(scales, np.abs(ranges.ends)), scales)
    reach, excess = ACTIVE * scales, ledger.constraints.excess(values)
    if (estimate := ledger.estimate) is not None:
        errors = np.nan_to_num(estimate.errors[1:], posinf=0.0)
        reach, excess = np.maximum(reach, NOISY_MARGIN * errors), estimate.shortfalls
    is_active = (-g <= reach) | (np.arange(len(g)) >= ranges.n_ieq)
    if gains is not None:
        is_active |= gains != 0
    states = np.select([excess > 0, is_active], [0, 1], 2)
    return states, np.where(excess > 0, -excess, -g) / np.where(scales > 0, scales, 1.0)
