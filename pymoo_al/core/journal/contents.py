"""The records of a journal file, in the terms of the problem that reads them."""

import copy
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pymoo_al.core.goals import OUTPUTS, passes
from pymoo_al.core.journal import header as headers
from pymoo_al.core.journal.entries import DAMAGE, SIZES, Entry, Record, read_record
from pymoo_al.core.journal.lines import Lines, damaged
from pymoo_al.core.judging import judged_by

_REQUIRED = {"seed", *SIZES, "xl", "xu", "discrete", "names"}


class Stored(NamedTuple):
    record: Record | None  # with our indices of options; None if it doesn't apply to us
    entry: Entry  # as it stands in the file
    header: Entry
    same_space: bool  # whether it was made under our bounds, options and limits


class Contents:
    """Streams the records. `ours` describes the reading problem, if there is one."""

    def __init__(self, file: BinaryIO, path: str, ours: Entry | None, problem: Any = None) -> None:
        self._problem, self._n_lacking, self._lacking = problem, 0, dict[str, None]()
        self.lines, self.path, self.ours = Lines(file, path), path, ours
        self.seed: int | None = None
        self.header: Entry | None = None  # the latest
        self._used: list[Entry] = []  # the headers that have records

    def __iter__(self) -> Iterator[Stored]:
        options = self._first_options()
        # Records that hold only positions were last used with the next options stored.
        header, maps = None, headers.option_maps(options or {}, self.ours or {})
        same_space = not maps
        for number, entry in self.lines:
            if "format" in entry:
                if not entry.keys() >= _REQUIRED:
                    raise damaged(self.path, number)
                header = self.header = entry
                self.seed = entry["seed"] if self.seed is None else self.seed
                if self.ours is not None:
                    headers.check_fits(header, self.ours, self.path)
                    theirs = header if "options" in header or not options else {**header, **options}
                    maps = headers.option_maps(theirs, self.ours)
                    same_space = headers.is_same_space(theirs, self.ours)
                continue
            try:
                header = header or self.ours or dict(zip(SIZES, (len(entry[k]) for k in "xgh")))
                record = read_record(entry, header)
                for column, indices in maps.items():
                    record.x[column] = indices[int(record.x[column])]
            except (*DAMAGE, IndexError):
                raise damaged(self.path, number) from None
            if not self._used or self._used[-1] is not header:
                self._used.append(header)
            applies = all(record.x[column] >= 0 for column in maps)
            ours = record if applies else None
            if ours is not None and self.ours is not None and self.ours["simulation"]:
                ours = self._judged(ours, header["simulation"] == self.ours["simulation"])
            yield Stored(ours, entry, header, same_space)

    def _judged(self, record: Record, has_our_limits: bool) -> Record | None:
        """With the values that a `Simulation` gives its outputs now."""
        goals, outputs = self._problem._goals, record.extras.get(OUTPUTS)
        x = self._problem._space.decode(record.x[None])[0]
        # An error with outputs was about the names, which may have been put right since.
        has_failed = record.error is not None and (has_our_limits or not outputs)
        if (values := judged_by(self._problem, x, outputs, has_failed)) is not None:
            error = None if np.isfinite(values).any() else record.error
            return record._replace(values=values, error=error)
        was_run = passes(record.values[goals.check_columns])
        if has_our_limits and was_run and not outputs:  # `tell` gave only F, G and H
            return record
        if outputs:
            self._n_lacking += 1
            self._lacking |= dict.fromkeys(goals.misfits(outputs))
        return None

    def _first_options(self) -> Entry | None:
        if self.ours is None or not self.ours.get("options"):
            return None
        stored = (entry["options"] for _, entry in copy.copy(self.lines) if entry.get("options"))
        options = next(stored, None)
        stored.close()
        return options and {"options": options}

    def warn(self, of_bounds: bool) -> None:
        """Say what the records that have been read can't promise for our problem."""
        if self.ours is None or not self._used:
            return
        if self.header is None:
            warnings.warn(
                f"The journal {self.path} has no header, so it can't be checked that its "
                "evaluations belong to this problem.",
                stacklevel=2,
            )
            return
        headers.warn_of_code(self._used, self.ours, self.path)
        headers.warn_of_outputs(self._n_lacking, self._lacking, self.path)
        checked = {} if self.lines.lacks_later_header else self.header
        headers.warn_of_options(checked, self.ours, self.path)
        if of_bounds:
            headers.warn_of_bounds(self.header, self.ours, self.path)
