"""The JSON objects of a journal file: headers, and one record for each evaluation."""

import contextlib
import itertools
import json
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.choices import is_number
from pymoo_al.core.goals import OUTPUTS, Goals
from pymoo_al.core.journal.memory import TIMING, Journal

VERSION = 2
FORMAT = "pymoo_al journal"
SIZES = ("n_var", "n_ieq_constr", "n_eq_constr")
RULES = ("eq_tol", "simulation")  # keys of a header that it has only where they apply
DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OverflowError)  # from a bad entry
MOST_SPELLINGS = 1024  # of whole numbers among the outputs, as ints or floats; tried likewise
MOST_ORDERS = 24  # of the names in "outputs", tried on a line that another program wrote anew
TIME_DIGITS = 6  # a microsecond, which is as fine as a float holds today's date

Entry = dict[str, Any]
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Record(NamedTuple):
    x: Array  # (n_var,)
    values: Array  # (n_values,)
    gradients: Array | None  # (n_values, n_var)
    extras: dict[str, Any]
    error: str | None
    timing: Array  # (len(TIMING),)


def body_of(entry: Entry) -> str:
    """The text of a line, up to its checksum."""
    return _encode(entry)[:-1]


def plain(array: Array) -> Any:
    """As lists. JSON has no NaN or infinity, so they are the strings "nan", "inf" and "-inf"."""
    if array.dtype.kind != "f" or (finite := np.isfinite(array)).all():
        return array.tolist()
    mixed = array.astype(object)
    mixed[~finite] = [str(number) for number in array[~finite].tolist()]
    return mixed.tolist()


def plain_option(option: Any, with_tuples: bool = False) -> Any:
    """Text, a number or perhaps a tuple of them as JSON gives it back, and otherwise None."""
    if with_tuples and isinstance(option, tuple | list):
        parts = [plain_option(part, True) for part in option]
        return None if None in parts else parts
    option = option.item() if isinstance(option, np.generic) else option
    if isinstance(option, str | int):
        return json.loads(json.dumps(option))
    if not is_number(option):
        return None
    if not math.isfinite(number := float(option)):
        return str(number)
    return int(number) if number.is_integer() else number


def record_entry(journal: Journal, row: int, n_ieq: int, on_loss: Callable[[str], None]) -> Entry:
    """`on_loss` is told the name of each output that JSON can't hold."""
    f, *rest = plain(journal.values[row])
    entry = {"x": journal.points([row])[0].tolist(), "f": f, "g": rest[:n_ieq], "h": rest[n_ieq:]}
    if (gradients := journal.gradients(row)) is not None:
        entry["gradients"] = plain(gradients)
    outputs, extras = {}, journal.extras.get(row, {})
    is_named = isinstance(extras.get(OUTPUTS), dict)
    for name, value in (extras[OUTPUTS] if is_named else extras).items():
        kept = _plain_output(value, is_named)
        if kept is not None or (is_named and value is None):
            outputs[str(name)] = kept
        elif value is not None:
            on_loss(str(name))
    if outputs:
        entry["outputs"] = dict(sorted(outputs.items()))
    if row in journal.errors:
        entry["error"] = journal.errors[row]
    return entry | timing_entry(journal.timings[row])


def timing_entry(timing: Array) -> Entry:
    """The parts that are known, by name."""
    return {
        name: int(value) if name == "turn" else round(value, TIME_DIGITS)
        for name, value in zip(TIMING, timing.tolist())
        if not math.isnan(value)
    }


def _timing_of(entry: Entry) -> Array:
    return np.array([entry.get(name, math.nan) for name in TIMING], dtype=float)


def _plain_output(value: Any, with_dicts: bool) -> Any:
    if with_dicts and isinstance(value, dict) and all(isinstance(name, str) for name in value):
        kept = {name: _plain_output(value[name], True) for name in sorted(value)}
        return None if any(kept[k] is None and value[k] is not None for k in kept) else kept
    with contextlib.suppress(ValueError, TypeError):  # it is no array
        if (array := np.asarray(value)).dtype.kind in "biufU":
            return plain(array.astype(float) if array.dtype.kind == "f" else array)
    return None


def read_record(entry: Entry, header: Entry) -> Record:
    if [len(entry[name]) for name in "xgh"] != [header[name] for name in SIZES]:
        raise ValueError("a list has the wrong length")
    x = np.array(entry["x"], dtype=float).reshape(header["n_var"])
    values = np.array([float(entry["f"]), *entry["g"], *entry["h"]], dtype=float)
    gradients = entry.get("gradients")
    if gradients is not None:
        gradients = np.array(gradients, dtype=float).reshape(len(values), len(x))
    read = _named_output if header.get("simulation") else _output
    extras = {name: read(value) for name, value in entry.get("outputs", {}).items()}
    extras = {OUTPUTS: extras} if header.get("simulation") else extras
    return Record(x, values, gradients, extras, entry.get("error"), _timing_of(entry))


def _output(value: Any) -> Any:
    """Floats where that is possible, as pymoo returns them, and otherwise text."""
    try:
        return np.array(value, dtype=float)[()]
    except (ValueError, TypeError):
        return np.array(value)[()]


def _named_output(value: Any) -> Any:
    """A `Simulation`'s outputs keep their types."""
    if isinstance(value, dict):
        return {name: _named_output(part) for name, part in value.items()}
    cells = np.array(value, dtype=object)
    texts = {cell for cell in cells.flat if isinstance(cell, str)}
    if value is None or not texts <= {"nan", "inf", "-inf"}:
        return np.array(value) if cells.ndim else value
    array = np.array(value, dtype=float if texts else None)
    return array if array.ndim else array.item()


def as_first_written(entry: Entry) -> Iterator[Entry]:
    """What an entry may have been before a JSON tool changed its keys' order or numbers' spelling.

    The checksum then tells whether one of them is right.
    """
    if "format" in entry:
        header = {"format": entry["format"]}
        header |= {name: int(entry[name]) for name in ("version", "seed", *SIZES)}
        header |= {name: _floats(entry[name]) for name in ("xl", "xu")}
        header |= {k: entry[k] for k in ("discrete", "names", "options", "code") if k in entry}
        if options := header.get("options"):
            header["options"] = [each and [plain_option(o, True) for o in each] for each in options]
        if "eq_tol" in entry:
            header["eq_tol"] = float(entry["eq_tol"])
        if named := entry.get("simulation"):
            header["simulation"] = Goals.load(named).save() | {"code": named["code"]}
        yield header
        return
    record = {k: _floats(entry[k]) for k in ("x", "f", "g", "h", "gradients") if k in entry}
    end = ({"error": entry["error"]} if "error" in entry else {}) | timing_entry(_timing_of(entry))
    if not (given := entry.get("outputs")):
        yield record | end
        return
    floats = {name: plain(np.asarray(_output(value))) for name, value in given.items()}
    for names in (sorted(given), *itertools.islice(itertools.permutations(given), MOST_ORDERS)):
        for outputs in (given, floats):
            yield record | {"outputs": {name: outputs[name] for name in names}} | end
    whole = [name for name in sorted(given) if repr(given[name]) != repr(floats[name])]
    whole = [name for name in whole if np.asarray(given[name]).dtype.kind in "iuf"]
    for picks in itertools.islice(itertools.product((0, 1), repeat=len(whole)), MOST_SPELLINGS):
        outputs = given | {name: floats[name] for name, pick in zip(whole, picks) if pick}
        yield record | {"outputs": dict(sorted(outputs.items()))} | end


def _floats(value: Any) -> Any:
    return plain(np.array(value, dtype=float))
