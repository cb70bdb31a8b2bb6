"""A row for each evaluation, as a pandas DataFrame or a CSV file."""

import csv
import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, TextIO

import numpy as np

from pymoo_al.core.goals import indexed
from pymoo_al.core.outputs import VALUES
from pymoo_al.core.report.evaluations import Evaluations
from pymoo_al.core.report.layout import for_spreadsheet

MOST_SPREAD = 100  # a longer array that has no limit stays in one cell

Column = np.ndarray | list[Any]  # in a list, None is a missing value


def columns_of(evaluations: Evaluations) -> dict[str, Column]:
    """The user's names come first: one of ours that is taken gets an underscore."""
    journal, rows = evaluations.journal, range(len(evaluations))
    columns: dict[str, Column] = {}

    def unused(name: str) -> str:
        return unused(name + "_") if name in columns else name

    ours: dict[str, Column] = {
        "violation": np.where(np.isfinite(evaluations.violations), evaluations.violations, np.nan),
        "feasible": evaluations.violations == 0,
        "status": evaluations.statuses().tolist(),
        "error": [journal.errors.get(row) for row in rows],
        "started": np.round(1e6 * journal.timings[:, 0]).astype("datetime64[us]"),  # in UTC
        "seconds": journal.timings[:, 1],
    }
    for name, column in (*_variables(evaluations), *_outputs(evaluations), *ours.items()):
        columns[unused(name)] = column
    return {unused("evaluation"): evaluations.numbers, **columns}


def _variables(evaluations: Evaluations) -> Iterator[tuple[str, Column]]:
    space = evaluations.space
    points = space.decode(evaluations.X)
    if space.variables is None:
        return zip(evaluations.variables, points.T)
    return ((str(name), [point[name] for point in points]) for name in space.variables)


def _outputs(evaluations: Evaluations) -> Iterator[tuple[str, Column]]:
    ledger = evaluations.ledger
    if ledger.goals is None:
        f, *rest = ledger.constraints.split(evaluations.journal.values)
        yield "F", f
        for name, part in zip(VALUES[1:], rest):
            yield from ((indexed(name, [i]), column) for i, column in enumerate(part.T))
    outputs = [evaluations.outputs(row) for row in range(len(evaluations))]
    judged = ledger.goals.names if ledger.goals else []
    for name in dict.fromkeys([*judged, *sorted({name for row in outputs for name in row})]):
        yield from _spread(name, [row.get(name) for row in outputs], name in judged)
    yield from evaluations.checks(slice(None)).items()


def _spread(name: str, cells: list[Any], is_judged: bool) -> Iterator[tuple[str, Column]]:
    """Arrays of one shape get a column for each entry."""
    cells = [c.item() if isinstance(c, np.generic) else c for c in cells]
    given = [c for c in cells if not _is_missing(c)]
    shapes = {c.shape if isinstance(c, np.ndarray) else None for c in given}
    shape = shapes.pop() if len(shapes) == 1 else None
    if shape is None or (given[0].size > MOST_SPREAD and not is_judged):
        yield name, np.full(len(cells), np.nan) if is_judged and not given else cells
        return
    for index in np.ndindex(shape):
        yield indexed(name, index), [None if _is_missing(c) else c.item(index) for c in cells]


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and value != value)


def to_dataframe(evaluations: Evaluations) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError(
            "to_dataframe() needs pandas, an optional extra of pymoo_al: pip install pandas. "
            "Without it, python -m pymoo_al run.jsonl --csv FILE writes a journal's table."
        ) from None

    def series(column: Column) -> Any:
        if isinstance(column, np.ndarray):
            is_time = column.dtype.kind == "M"
            return pandas.to_datetime(column, utc=True) if is_time else column.copy()
        kinds = {type(value) for value in column if not _is_missing(value)}
        if not kinds:  # such as `error`, where nothing failed
            return pandas.array(column, dtype="string")
        has_gaps = any(map(_is_missing, column))
        if has_gaps and kinds in ({bool}, {int}):  # pandas would make objects or floats of them
            return pandas.array([None if _is_missing(value) else value for value in column])
        return pandas.Series(column)

    return pandas.DataFrame({name: series(c) for name, c in columns_of(evaluations).items()})


def write_csv(evaluations: Evaluations, file: TextIO) -> None:
    """Numbers have all their digits, and a missing one is an empty cell."""
    columns = columns_of(evaluations)
    lists: Sequence[list] = [
        c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()
    ]
    writer = csv.writer(file)
    writer.writerow(map(for_spreadsheet, columns))
    writer.writerows(map(_csv_cell, row) for row in zip(*lists))


def _csv_cell(value: Any) -> Any:
    if _is_missing(value):
        return ""
    if isinstance(value, datetime):
        return f"{value.isoformat()}Z"
    if isinstance(value, np.ndarray):
        return json.dumps(value.tolist())
    return value if isinstance(value, int | float) else for_spreadsheet(str(value))
