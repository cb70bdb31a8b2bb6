"""The text of a journal file: JSON Lines with a running checksum, however it was last saved."""

import codecs
import contextlib
import io
import itertools
import json
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from typing import BinaryIO, NamedTuple

from pymoo_al.core.journal.entries import DAMAGE, FORMAT, VERSION, Entry, as_first_written, body_of

OPENING = f'{{"format":"{FORMAT}"'
CHECK = ',"check":'
COMMENTS = ("#", "//")
_MARKS = {  # UTF-32 comes first, since its mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_BLANK = " \t\r\n\f\0\x1a\xa0\ufeff"  # NULs are what a power cut leaves of unsynced writes
_STORED_CHECK = re.compile(r'"check"\s*:\s*(\d+)')
_WHOLE_CHECK = re.compile(r'"check"\s*:\s*\d+\s*[},]')
_HEADER_KEY = re.compile(r'"(format|n_var)"\s*:')
_BETWEEN_PATTERN = re.compile(r"[\s,\[\]]*")
_BLOCK_START = re.compile(r"(\s*)(?:#|//)?(\s*)\{")
# Some tools write the float -0.0 as -0.
_decoder = json.JSONDecoder(parse_int=lambda digits: -0.0 if digits == "-0" else int(digits))


class _Text(NamedTuple):
    """An entry or a comment."""

    number: int  # of its first line
    text: str
    offset: int  # of that line, in bytes
    shares_line: bool = False  # with other entries


def text_of(bodies: Iterable[str], check: int) -> tuple[str, int]:
    """The lines, and the running checksum after them."""
    lines = []
    for body in bodies:
        check = _checksum(body, check)
        lines.append(f"{body}{CHECK}{check}}}\n")
    return "".join(lines), check


def _checksum(body: str, check: int) -> int:
    """Each header starts it anew, so that two files can be joined."""
    return zlib.crc32(body.encode(errors="replace"), 0 if body.startswith(OPENING) else check)


def damaged(path: str, number: int) -> ValueError:
    return ValueError(
        f"The journal {path} is damaged at line {number}: that line was changed, or one before it "
        "is missing. Restore the file from a backup, or put # at the start of that line, which "
        "sets it aside and keeps all other evaluations."
    )


def _damaged_among_others(path: str, number: int, text: str) -> ValueError:
    return ValueError(
        f"The journal {path} is damaged at line {number}, which holds several entries. The one "
        f"that begins {text:.60} was changed, or one before it is missing. Restore the file from "
        "a backup, or give that entry a line of its own with # at its start, which sets it aside "
        "and keeps all other evaluations."
    )


class Lines:
    """Streams the entries of a file with their line numbers, or raises a ValueError.

    Afterwards, its attributes say how to append to the file.
    """

    def __init__(self, file: BinaryIO, path: str) -> None:
        self._file, self.path = file, path
        file.seek(0)
        start = file.read(4)
        mark = next((mark for mark in _MARKS if start.startswith(mark)), b"")
        unmarked = {(True, False): "utf-16-be", (False, True): "utf-16-le"}
        self.encoding = _MARKS.get(mark) or unmarked.get(
            (start[::2] == b"\0\0", start[1::2] == b"\0\0"), "utf-8"
        )
        self._start = self.length = len(mark)  # in bytes, without a torn last line
        self.check = 0  # the running checksum there
        self.ends_line = True  # whether a newline comes last
        self.lacks_later_header = False  # whether one after the first has been set aside

    def __iter__(self) -> Iterator[tuple[int, Entry]]:
        checks, found, torn = [0], False, None
        with contextlib.closing(self._texts()) as texts:
            for number, text, offset, shares_line in texts:
                if torn:
                    raise damaged(self.path, torn[0])
                if text.startswith(COMMENTS):  # the next line may follow from one set aside
                    checks = checks + [int(digits) for digits in _STORED_CHECK.findall(text)]
                    self.lacks_later_header |= found and bool(_HEADER_KEY.search(text))
                elif entry := self._verified(text, checks):
                    checks, found = [self.check], True
                    yield number, entry
                elif shares_line and (found or FORMAT in text or CHECK in text):
                    raise _damaged_among_others(self.path, number, text)
                elif shares_line:
                    raise self._foreign()
                elif self._is_torn(text) and (found or OPENING.startswith(text[: len(OPENING)])):
                    torn = number, offset
                else:
                    nearby = [text, *(later.text for later in itertools.islice(texts, 2))]
                    is_journal = found or any(FORMAT in t or CHECK in t for t in nearby)
                    raise damaged(self.path, number) if is_journal else self._foreign()
        if torn:
            self.length, self.ends_line = torn[1], True
        elif not found and self.length > self._start and len(checks) == 1:
            raise self._foreign()

    def _foreign(self) -> ValueError:
        return ValueError(f"{self.path} is not a pymoo_al journal. Give journal= another path.")

    def _texts(self) -> Generator[_Text, None, None]:
        block: list[str] = []  # an entry that a formatter has spread over several lines
        number = offset = depth = 0
        with contextlib.closing(self._lines()) as lines:
            for count, (line, start) in enumerate(lines, 1):
                text, indent = line.strip(_BLANK), len(line) - len(line.lstrip())
                if block and text.startswith("{") and indent <= depth:  # it lacks its end
                    yield _Text(number, "".join(block), offset)
                    block = []
                if block:
                    block.append(text)
                    if text.startswith("}") and indent <= depth:
                        yield _Text(number, "".join(block).removesuffix(","), offset)
                        block = []
                elif text.endswith("{") and (opening := _BLOCK_START.fullmatch(line.rstrip())):
                    block, number, offset = [text], count, start
                    depth = len(opening[1] + opening[2])
                elif text.startswith(COMMENTS):
                    yield _Text(count, text, start)
                elif text.startswith("[") or text.endswith("]") or _has_several(text):
                    parts = list(_split(text))
                    shared = len(parts) > 1 or _has_several(text)
                    yield from (_Text(count, part, start, shared) for part in parts)
                elif text and not text.startswith("```"):
                    yield _Text(count, text[:-1] if text.endswith("},") else text, start)
        if block:
            yield _Text(number, "".join(block), offset)

    def _lines(self) -> Generator[tuple[str, int], None, None]:
        narrow = self.encoding == "utf-8"
        errors = "surrogateescape" if narrow else "replace"
        self._file.seek(self._start)
        self.length, text = self._start, io.TextIOWrapper(self._file, self.encoding, errors, "")
        try:
            for line in text:
                start, self.ends_line = self.length, line.endswith(("\n", "\r"))
                is_plain = narrow and line.isascii()
                self.length += len(line if is_plain else line.encode(self.encoding, errors))
                yield line, start
        finally:
            if not text.closed:
                text.detach()  # or it would close the file

    def _verified(self, text: str, checks: list[int]) -> Entry | None:
        entry = _parsed(text)
        if not isinstance(entry, dict):
            return None
        with contextlib.suppress(*DAMAGE):
            if entry.get("format") == FORMAT and int(entry["version"]) > VERSION:
                checks = []
            stored, body = int(entry["check"]), text.rpartition(CHECK)[0]
            if text.endswith(f"{CHECK}{stored}}}") and _follows(body, checks, stored):
                self.check = stored
                return entry
            for original in as_first_written(entry):
                if _follows(body_of(original), checks, stored):
                    self.check = stored
                    return original
        # Not a matter of the checksum, which a newer version may have changed.
        if not checks:
            raise ValueError(
                f"The journal {self.path} has format version {entry['version']}, newer than the "
                f"version {VERSION} that this release reads. Upgrade pymoo_al."
            )
        return None

    def _is_torn(self, text: str) -> bool:
        """Whether a crash cut it short. An editor may have added a newline since."""
        if _WHOLE_CHECK.search(text):
            return False
        if not self.ends_line:
            return True
        body, found, digits = text.rpartition(CHECK)
        if found:
            return str(_checksum(body, self.check)).startswith(digits)
        return text.startswith("{") and not text.endswith("}")


def _has_several(text: str) -> bool:
    return text.count('"check"') > 1 and len(_WHOLE_CHECK.findall(text)) > 1


def _split(text: str) -> Iterator[str]:
    """The entries on one line, and then whatever is left that is no JSON."""
    end = 0
    while (start := _BETWEEN_PATTERN.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            end = _decoder.raw_decode(text, start)[1]
        except (ValueError, RecursionError):
            end = len(text)
        yield text[start:end]


def _follows(body: str, checks: list[int], stored: int) -> bool:
    return any(_checksum(body, check) == stored for check in checks)


def _parsed(text: str) -> object:
    try:
        return _decoder.decode(text)
    except (ValueError, RecursionError):
        return None
