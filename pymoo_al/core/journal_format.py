"""The text of a journal file: JSON Lines with a running checksum. See docs/journal-format.md."""

import contextlib
import json
import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Batch, Journal
from pymoo_al.core.space import Space

VERSION = 1
FORMAT = "pymoo_al journal"
OPENING = f'{{"format":"{FORMAT}"'.encode()
CHECK = b',"check":'
_DAMAGE = (ValueError, KeyError, TypeError)  # what reading a bad line can raise


class Contents(NamedTuple):
    seed: int | None  # None if not even the header was written whole
    batch: Batch
    n_whole: int  # records that end in a newline; one more may have lost only that
    length: int  # bytes up to there
    check: int  # the running checksum there


def describe(space: Space, constraints: Constraints) -> dict[str, Any]:
    """What a file and a problem must agree on."""
    return {
        "n_var": space.n_var,
        "n_ieq_constr": constraints.n_ieq,
        "n_eq_constr": constraints.n_eq,
        "xl": space.xl.tolist(),
        "xu": space.xu.tolist(),
        "discrete": space.discrete.tolist(),
        "names": space.variables and [str(name) for name in space.variables],
    }


def header_line(shape: dict[str, Any], seed: int) -> tuple[bytes, int]:
    return _line({"format": FORMAT, "version": VERSION, "seed": seed, **shape}, 0)


def record_line(journal: Journal, row: int, n_ieq: int, check: int) -> tuple[bytes, int]:
    f, *rest = _plain(journal.values[row].tolist())
    record = {"x": journal.points([row])[0].tolist(), "f": f, "g": rest[:n_ieq], "h": rest[n_ieq:]}
    if (gradients := journal.gradients(row)) is not None:
        record["gradients"] = _plain(gradients.tolist())
    arrays = {str(name): np.asarray(value) for name, value in journal.extras.get(row, {}).items()}
    if outputs := {k: _plain(v.tolist()) for k, v in arrays.items() if v.dtype.kind in "biufU"}:
        record["outputs"] = outputs
    return _line(record, check)


def parse(data: bytes, shape: dict[str, Any], path: str) -> Contents:
    """Read a whole file, or raise a ValueError that says why it can't be used."""
    *lines, tail = data.split(b"\n")
    if not data.startswith(OPENING) and not OPENING.startswith(data):
        raise ValueError(f"{path} is not a pymoo_al journal. Give journal= another path.")
    seed, check, records = None, 0, []
    if lines or b'{"x":' in tail:  # a header followed by a record is not merely torn
        seed, check = _read_header(lines[0] if lines else tail, shape, path)
    for number, line in enumerate(lines[1:], 2):
        with _damage_at(number, path):
            record, check = _read_line(line, check)
            records.append(_read_record(record, shape))
    n_whole = len(records)
    if lines and tail:
        with contextlib.suppress(*_DAMAGE):  # torn by a crash in mid-write
            records.append(_read_record(_read_line(tail, check)[0], shape))
    X, values, gradients, outputs = ([record[i] for record in records] for i in range(4))
    batch = Batch(np.reshape(X, (-1, shape["n_var"])), np.array(values), gradients, outputs)
    return Contents(seed, batch, n_whole, len(data) - len(tail), check)


@contextlib.contextmanager
def _damage_at(number: int, path: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise ValueError(
            f"The journal {path} is damaged at line {number}. Restore it from a backup, or "
            "delete that line and all after it to keep the earlier evaluations."
        ) from None


def _read_header(line: bytes, shape: dict[str, Any], path: str) -> tuple[int, int]:
    """The seed and the checksum."""
    with _damage_at(1, path):
        version = int(json.loads(line)["version"])
    _check_version(version, path)  # before the checksum, which a newer version may have changed
    with _damage_at(1, path):
        header, check = _read_line(line, 0)
        seed, theirs = int(header["seed"]), {name: header[name] for name in shape}
    _check_shape(theirs, shape, path)
    return seed, check


def _read_record(record: dict[str, Any], shape: dict[str, Any]) -> tuple:
    """x, the values, the gradients and the other outputs."""
    sizes = [shape[name] for name in ("n_var", "n_ieq_constr", "n_eq_constr")]
    if [len(record[name]) for name in "xgh"] != sizes:
        raise ValueError("a list has the wrong length")
    x = [float(number) for number in record["x"]]
    values = [float(number) for number in (record["f"], *record["g"], *record["h"])]
    gradients = record.get("gradients")
    if gradients is not None:
        gradients = np.array(gradients, dtype=float).reshape(len(values), len(x))
    outputs = {name: _output(value) for name, value in dict(record.get("outputs", ())).items()}
    return x, values, gradients, outputs


def _output(value: Any) -> Any:
    """Floats where that is possible, as pymoo returns them, and otherwise text."""
    try:
        return np.array(value, dtype=float)[()]
    except ValueError:
        return np.array(value)[()]


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they are the strings "nan", "inf" and "-inf"."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value if isinstance(value, str) or math.isfinite(value) else str(value)


def _line(record: dict[str, Any], check: int) -> tuple[bytes, int]:
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()[:-1]
    check = zlib.crc32(body, check)
    return b"%s%s%d}\n" % (body, CHECK, check), check


def _read_line(line: bytes, check: int) -> tuple[dict[str, Any], int]:
    body, _, ending = line.removesuffix(b"\r").rpartition(CHECK)
    check = zlib.crc32(body, check)
    if not body or ending != b"%d}" % check:
        raise ValueError("the checksum is not that of the text")
    return json.loads(line), check


def _check_version(version: int, path: str) -> None:
    if version > VERSION:
        raise ValueError(
            f"The journal {path} has format version {version}, newer than the version {VERSION} "
            "that this release reads. Upgrade pymoo_al."
        )


def _check_shape(header: dict[str, Any], shape: dict[str, Any], path: str) -> None:
    for name, value in shape.items():
        if header[name] != value:
            what = f"the bounds {name}" if name in ("xl", "xu") else name
            raise ValueError(
                f"The journal {path} belongs to another problem: it has {what} = {header[name]}, "
                f"and this problem has {value}. Give journal= another path."
            )
