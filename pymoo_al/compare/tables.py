"""Rows as plain text, Markdown, HTML and CSV."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pymoo_al.compare.scores import Row
from pymoo_al.core.report.layout import for_spreadsheet

Table = list[list[str]]  # the heading, and then the rows
_NAMES = ("problem", "algorithm")
_FORMATS = {"f_best": ".9g", "f_avg": ".9g", "target": ".9g", "evaluations": ",.0f"}

_MARKDOWN_SYNTAX = re.compile(r"[\\`*|<\[\]~&$]|(?<![^\W_])_|_(?![^\W_])")
# At the start of a list item, these begin a heading, a quotation, another list or a rule.
_BLOCK_SYNTAX = re.compile(r"^(\d+(?=[.)])|(?=[#>+-]))")


def table_of(rows: Sequence[Row], columns: Sequence[str]) -> Table:
    return [list(columns), *([_cell(column, row[column]) for column in columns] for row in rows)]


def _cell(column: str, value: Any) -> str:
    if value is None:
        return "-"
    if column in ("feasible", "success"):
        # Rounding must not turn "nearly all" into 100% or "a few" into 0%.
        return f"{min(max(value, 0.01), 0.99) if 0 < value < 1 else value:.0%}"
    return " ".join(format(value, _FORMATS.get(column, "")).splitlines())


def _aligned(table: Table) -> Iterator[list[str]]:
    widths = [max(map(len, column)) for column in zip(*table)]
    pads = [str.ljust if heading in _NAMES else str.rjust for heading in table[0]]
    for row in table:
        yield [pad(cell, width) for pad, cell, width in zip(pads, row, widths)]


def as_text(tables: Sequence[Table], notes: Sequence[str]) -> str:
    blocks = ["\n".join("  ".join(row) for row in _aligned(table)) for table in tables]
    return "\n\n".join([*blocks, "\n".join(notes)])


def as_markdown(tables: Sequence[Table], notes: Sequence[str]) -> str:
    blocks = []
    for table in tables:
        heading, *rows = _escaped(table, _escape_markdown)
        rule = ["---" if name in _NAMES else "---:" for name in heading]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in [heading, rule, *rows]))
    return "\n\n".join([*blocks, "\n".join(map(_list_item, notes))]) + "\n"


def as_html(tables: Sequence[Table], notes: Sequence[str]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "".join(f"<{tag}>{cell}</{tag}>" for cell in cells)

    blocks = []
    for table in tables:
        heading, *rows = _escaped(table, html.escape)
        body = line("tr", [line("td", row) for row in rows])
        head = line("tr", [line("th", heading)])
        blocks.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
    return "\n".join([*blocks, f"<ul>{line('li', [html.escape(note) for note in notes])}</ul>"])


def as_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    for row in rows:
        writer.writerow(row | {key: for_spreadsheet(row[key]) for key in _NAMES})
    return text.getvalue()


def _escaped(table: Table, escape: Callable[[str], str]) -> Table:
    return [list(map(escape, row)) for row in table]


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", text)


def _list_item(text: str) -> str:
    return "- " + _BLOCK_SYNTAX.sub(r"\1\\", _escape_markdown(text))
