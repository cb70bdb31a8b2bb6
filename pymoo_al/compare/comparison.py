"""The report on a set of runs."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from pymoo_al.compare import scores, tables
from pymoo_al.compare.runs import Run
from pymoo_al.core.pickling import publish

_COLUMNS = (
    "problem", "algorithm", "runs", "feasible", "success", "f_best", "f_avg", "target",
    "evaluations",
)  # fmt: skip
_TOTALS = ("algorithm", "problems", "always_solved", "runs", "feasible", "success", "crashes")


class Comparison:
    """The result of `compare`. It prints as a table, and shows as one in a notebook.

    Args:
        runs: The `runs` of one or more comparisons, also after a trip through JSON. So a long
            benchmark can be done in pieces, and joined by `Comparison(first.runs + second.runs)`.

    Attributes:
        runs: A dict for each run. It has `problem`, `algorithm`, `seed`, `budget`, `n_eval`
            (evaluations made), `f` (the best feasible value), `violation` (the least),
            `improvements` (pairs of evaluations and f), `feasible`, `success`, `n_eval_to_target`,
            `target`, `f_opt`, `tolerance`, `relative`, `error` and `seconds`.
        rows: A dict for each algorithm on each problem. It has `problem`, `algorithm`, `runs`,
            the shares `feasible` and `success`, `crashes`, `f_best` and `f_avg` over the feasible
            runs, `evaluations` per success, `target` and `optimum_known`.

    A value that does not exist, such as `f` in a run with no feasible point, is None.
    """

    def __init__(self, runs: Iterable[Run]) -> None:
        self.runs = scores.judge(runs)
        self.rows = scores.rows_of(self.runs)

    def to_csv(self, path: str | os.PathLike | None = None) -> str:
        """Return `rows` as CSV, with every digit.

        A name that a spreadsheet would take for a formula, a number or a date gets a leading `'`.

        Args:
            path: A file to write the text to as well.
        """
        return _saved(tables.as_csv(self.rows), path)

    def to_markdown(self, path: str | os.PathLike | None = None) -> str:
        """Return the printed report as Markdown.

        Args:
            path: A file to write the text to as well.
        """
        return _saved(tables.as_markdown(self._tables(), self._notes()), path)

    def __repr__(self) -> str:
        return tables.as_text(self._tables(), self._notes())

    def _repr_html_(self) -> str:
        return tables.as_html(self._tables(), self._notes())

    def _tables(self) -> list[tables.Table]:
        details = tables.table_of(self.rows, _COLUMNS)
        if len({row["problem"] for row in self.rows}) == 1:
            return [details]
        return [details, tables.table_of(scores.totals_of(self.runs), _TOTALS)]

    def _notes(self) -> list[str]:
        notes = [
            "success: a feasible point with f at or below the target. f_avg: over feasible runs.",
            "evaluations: per success, with a failed run charged its whole budget.",
        ]
        unknown = dict.fromkeys(row["problem"] for row in self.rows if not row["optimum_known"])
        if unknown:
            notes.append(
                f"No known optimum for {', '.join(unknown)}: the target comes from the best value "
                "found by any run."
            )
        crashes = defaultdict(list)
        for run in self.runs:
            if run["error"] is not None:
                crashes[run["algorithm"], run["problem"], run["error"]].append(str(run["seed"]))
        for (algorithm, problem, error), seeds in crashes.items():
            notes.append(f"{algorithm} crashed on {problem}, seed {', '.join(seeds)}: {error}")
        return [" ".join(note.split()) for note in notes]


publish(Comparison, "pymoo_al.compare")


def _saved(text: str, path: str | os.PathLike | None) -> str:
    if path is not None:
        # Encoded before the file is opened, and even if it quotes a name of undecodable bytes.
        Path(path).expanduser().write_bytes(text.encode("utf-8", errors="backslashreplace"))
    return text
