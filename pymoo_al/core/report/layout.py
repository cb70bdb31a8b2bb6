"""A report as text or as HTML, and text for a spreadsheet. A user's words stay words in each."""

import html
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

Table = list[list[str]]  # the heading, and then the rows; a shorter one is a note across them
Block = Table | str  # or a paragraph

WIDTH = 100  # of a paragraph
LONGEST_CELL = 60
DIGITS = 6
# A spreadsheet runs "=..." and "-...", and turns "2.10", "TRUE" or "Mar-1" into other types.
_NOT_READ_AS_TEXT = re.compile(
    r"[\W\d]|(true|false)\s*$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d",
    re.IGNORECASE,
)


def for_spreadsheet(text: str) -> str:
    return "'" + text if _NOT_READ_AS_TEXT.match(text) else text


def printable(text: str) -> str:
    """On one line, and without the codes that a terminal would obey."""
    words = " ".join(text.split())
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in words)


def cell(value: Any, digits: int = DIGITS) -> str:
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.{digits}g}"
    if isinstance(value, np.ndarray):
        shown = ", ".join(cell(item) for item in value.ravel()[:4].tolist())
        return f"[{shown}]" if value.size <= 4 else f"[{shown}, ...] ({value.size} in all)"
    text = printable(str(value))
    return text if len(text) <= LONGEST_CELL else text[: LONGEST_CELL - 3] + "..."


def as_text(blocks: Sequence[Block]) -> str:
    def paragraph(text: str) -> str:
        sentences = re.split(r"(?<=\.) (?=[A-Z0-9])", printable(text))
        lines = sentences[:1]
        for sentence in sentences[1:]:
            if len(lines[-1]) + len(sentence) < WIDTH:
                lines[-1] += " " + sentence
            else:
                lines.append(sentence)
        return "\n".join(lines)

    def aligned(table: Table) -> str:
        table = [list(map(printable, row)) for row in table]
        widths = [
            max(map(len, column)) for column in zip(*(r for r in table if len(r) == len(table[0])))
        ]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return textwrap.indent("\n".join(lines), "  ")

    return "\n\n".join(paragraph(b) if isinstance(b, str) else aligned(b) for b in blocks)


def as_html(blocks: Sequence[Block]) -> str:
    def element(tag: str, text: str, span: str = "") -> str:
        return f'<{tag}{span} style="text-align: left">{html.escape(printable(text))}</{tag}>'

    def table(heading: list[str], *rows: list[str]) -> str:
        head = "".join(element("th", text) for text in heading)
        body = ""
        for row in rows:
            span = f' colspan="{len(heading)}"' * (len(row) < len(heading))
            body += f"<tr>{''.join(element('td', text, span) for text in row)}</tr>"
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    parts = [element("p", b) if isinstance(b, str) else table(*b) for b in blocks]
    # The classes keep a notebook's MathJax from typesetting "$5 or $6".
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
