"""The text of a journal file: JSON Lines with a running checksum. See docs/journal-format.md."""

import contextlib
import json
import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.journal import Batch
from pymoo_al.core.space import Space

VERSION = 1
FORMAT = "pymoo_al journal"
OPENING = f'{{"format":"{FORMAT}"'.encode()
CHECK = b',"check":'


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


def record_line(
    x: Array, values: Array, gradients: Array | None, n_ieq: int, check: int
) -> tuple[bytes, int]:
    f, *rest = _plain(values.tolist())
    record = {"x": x.tolist(), "f": f, "g": rest[:n_ieq], "h": rest[n_ieq:]}
    if gradients is not None:
        record["gradients"] = [_plain(row) for row in gradients.tolist()]
    return _line(record, check)


def parse(data: bytes, shape: dict[str, Any], path: str) -> Contents:
    """Read a whole file, or raise a ValueError that says why it can't be used."""
    *lines, tail = data.split(b"\n")
    if not data.startswith(OPENING) and not OPENING.startswith(data):
        raise ValueError(f"{path} is not a pymoo_al journal. Give journal= another path.")
    seed, check, records = None, 0, []
    for number, line in enumerate(lines, 1):
        try:
            if number == 1:
                _check_version(json.loads(line)["version"], path)
            record, check = _read_line(line, check)
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, _Mismatch):
            raise ValueError(
                f"The journal {path} is damaged at line {number}. Restore it from a backup, or "
                "delete that line and all after it to keep the earlier evaluations."
            ) from None
        if number == 1:
            _check_shape(record, shape, path)
            seed = record["seed"]
        else:
            records.append(record)
    n_whole = len(records)
    if lines and tail:
        with contextlib.suppress(_Mismatch):  # torn by a crash in mid-write
            records.append(_read_line(tail, check)[0])
    batch = Batch(
        np.array([r["x"] for r in records], dtype=float).reshape(-1, shape["n_var"]),
        np.array([[r["f"], *r["g"], *r["h"]] for r in records], dtype=float),
        [np.array(r["gradients"], dtype=float) if "gradients" in r else None for r in records],
    )
    return Contents(seed, batch, n_whole, len(data) - len(tail), check)


class _Mismatch(Exception):
    """A line's checksum is not that of its text."""


def _plain(numbers: list[float]) -> list[float | str]:
    """JSON has no NaN or infinity, so they are the strings "nan", "inf" and "-inf"."""
    return [number if math.isfinite(number) else str(number) for number in numbers]


def _line(record: dict[str, Any], check: int) -> tuple[bytes, int]:
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()[:-1]
    check = zlib.crc32(body, check)
    return b"%s%s%d}\n" % (body, CHECK, check), check


def _read_line(line: bytes, check: int) -> tuple[dict[str, Any], int]:
    body, _, ending = line.removesuffix(b"\r").rpartition(CHECK)
    check = zlib.crc32(body, check)
    if not body or ending != b"%d}" % check:
        raise _Mismatch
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
