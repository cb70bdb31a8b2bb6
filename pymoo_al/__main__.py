"""Report on a run from its journal, finished or not, without the code that made it."""

import argparse
import contextlib
import io
import os
import sys
import time

from pymoo_al.core.journal.file import full_path
from pymoo_al.core.journal.in_flight import SUFFIX, read_note
from pymoo_al.core.journal.survey import survey
from pymoo_al.core.report import layout, table
from pymoo_al.core.report.status import evaluations_in, status

POLL_SECONDS = 1.0
REST = 10  # times as long as reading took, so that following a large journal costs little


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m pymoo_al", description=__doc__)
    parser.add_argument("journal", help="the file that journal= names, such as run.jsonl")
    parser.add_argument("--follow", action="store_true", help="report each change, until Ctrl-C")
    parser.add_argument("--csv", metavar="FILE", help="write a row for each evaluation to FILE")
    arguments = parser.parse_args()
    path, csv = full_path(arguments.journal), arguments.csv and full_path(arguments.csv)
    if csv and os.path.exists(csv) and os.path.exists(path) and os.path.samefile(csv, path):
        parser.error("--csv would overwrite the journal. Give it another file.")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
            follow(path, csv) if arguments.follow else print(report(path, csv))
    except (OSError, ValueError) as error:
        sys.exit(f"{parser.prog}: {_explained(error)}")


def report(path: str, csv: str | None) -> str:
    if not (found := survey(path)).header["n_var"]:
        raise ValueError(f"The journal {path} is still empty.")
    evaluations = evaluations_in(found)
    if csv:
        table.write_csv(evaluations, text := io.StringIO(newline=""))
        # Without the byte-order mark, Excel reads anything but ASCII in a local encoding.
        encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
        with open(csv, "w", encoding=encoding, errors="backslashreplace", newline="") as file:
            file.write(text.getvalue())
    return layout.as_text(status(path, found, evaluations))


def follow(path: str, csv: str | None) -> None:
    """The run may not have begun yet, and its file may be replaced or saved at any moment."""
    seen: object = None
    while True:
        start = time.monotonic()
        if seen != (seen := _state_of(path)):
            try:
                text = report(path, csv)
            except (OSError, ValueError) as error:
                text = f"{_explained(error)} Waiting for it to change."
            print(text, "-" * layout.WIDTH, sep="\n", flush=True)
        time.sleep(max(POLL_SECONDS, REST * (time.monotonic() - start)))


def _state_of(path: str) -> list[object]:
    note = read_note(path)
    state: list[object] = [note and note.is_alive]
    for name in (path, path + SUFFIX):
        with contextlib.suppress(OSError):
            state.append(((found := os.stat(name)).st_mtime_ns, found.st_size))
    return state


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return layout.printable(f"{error.filename}: {error.strerror}.")
    return layout.printable(str(error).removesuffix(" Give journal= another path."))


if __name__ == "__main__":
    main()
