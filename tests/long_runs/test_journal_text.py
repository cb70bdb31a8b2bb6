"""The file's format, and what happens when it is torn, damaged or somebody else's."""

import errno
import json
import re
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from simulated import Simulation, outcome, points, records, solve

from pymoo_al import EMAugLag, read_journal

VERSION_1 = Path(__file__).with_name("journal_version_1.jsonl")  # never write this file anew
FORMAT_PAGE = Path(__file__).parents[2] / "docs" / "journal-format.md"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The bytes of a short run's journal, and a path to try things on."""
    path = tmp_path_factory.mktemp("journals") / "run.jsonl"
    solve(Simulation(), EMAugLag(journal=path), 20)
    return path.read_bytes(), path


def assert_refused(path, data, words, problem=None):
    path.write_bytes(data)
    problem = problem or Simulation()
    with pytest.raises(ValueError, match=words):
        solve(problem, EMAugLag(journal=path))
    assert path.read_bytes() == data and not problem.seen


def with_checks(*entries):
    """A journal written as the page on the format says."""
    text, check = "", 0
    for entry in entries:
        body = json.dumps(entry, separators=(",", ":"))[:-1]
        check = zlib.crc32(body.encode(), check)
        text += f'{body},"check":{check}}}\n'
    return text.encode()


def header_of(data):
    header = json.loads(data.splitlines()[0])
    del header["check"]
    return header


def test_a_file_of_version_1_is_read_and_extended(tmp_path):
    path, problem = Path(shutil.copy(VERSION_1, tmp_path)), Simulation()
    result = solve(problem, EMAugLag(journal=path), 5, seed=None)
    assert not problem.seen and result.algorithm.seed == 7
    assert (result.X.tolist(), result.F[0]) == ([0.5, 0.5, 0.5], 0.75)
    assert result.opt[0].get("mass") == 1.5 and "2 of 5 evaluations failed" in result.message
    # Only the gradients in the file can give these.
    assert [*result.ieq_multipliers, *result.eq_multipliers] == pytest.approx([1, -1])
    solve(problem, EMAugLag(journal=path), 9)
    assert path.read_bytes().startswith(VERSION_1.read_bytes()) and len(records(path)) == 9


def test_the_documented_reader_works_without_the_package():
    reader = {}
    exec(re.search(r"```python\n(.*?)```", FORMAT_PAGE.read_text("utf-8"), re.S)[1], reader)
    header, evaluations = reader["load_evaluations"](VERSION_1)
    assert header["version"] == 1
    assert [str(record["f"]) for record in evaluations] == ["3.0", "nan", "0.75", "0.14", "-inf"]


@pytest.mark.filterwarnings("ignore:.*code has changed")
@given(st.lists(st.floats(), min_size=6, max_size=6))
@example([-0.0, 5e-324, 1.7976931348623157e308, np.nan, np.inf, -np.inf])
def test_every_float_comes_back_exactly(finished, numbers):
    def returns(x, out, n):
        out["F"], out["G"], out["H"] = numbers[3 * n - 3 : 3 * n]

    def strict(constant):
        raise AssertionError(f"{constant} is not JSON")

    path = finished[1]
    path.unlink()
    two_at_once = EMAugLag(10, journal=path)
    solve(Simulation(returns), two_at_once, 2)
    lines = [json.loads(line, parse_constant=strict) for line in path.read_text().splitlines()[1:]]
    assert repr([float(v) for r in lines for v in (r["f"], *r["g"], *r["h"])]) == repr(numbers)
    replayed = solve(Simulation(), two_at_once, 2).algorithm.off
    assert repr(np.hstack(replayed.get("F", "G", "H")).ravel().tolist()) == repr(numbers)


def timeless(data):
    return re.sub(rb',"started":.*', b"", data)


@given(st.floats(0, 1))
@example(0.0)
@example(0.002)
@example(0.03)
@example(0.9999)
def test_a_file_cut_at_any_byte_loses_only_its_torn_record(finished, share):
    data, path = finished
    kept = data[: int(share * len(data))]
    path.write_bytes(kept)
    problem = Simulation()
    solve(problem, EMAugLag(journal=path), 20)
    whole_lines = kept[: kept.rfind(b"\n") + 1]
    assert path.read_bytes().startswith(whole_lines) and len(read_journal(path)) == 20
    assert timeless(path.read_bytes()) == timeless(data)
    assert len(problem.seen) == 20 - max(0, kept.count(b"}") - 1)


@given(st.floats(0, 1), st.integers(1, 255))
def test_any_changed_byte_is_noticed(finished, share, flip):
    data = bytearray(finished[0])
    data[at := int(share * (len(data) - 2))] ^= flip
    # These set a line aside, end it in another way, or make the last one look torn.
    assume(not (finished[0][at] == ord("\n") and data[at] in b" \t\v\f\x1c\x1d\x1e\x1f,[]"))
    assume(data[at] not in b"#\r" and at < len(data) - 2)
    assert_refused(finished[1], bytes(data), "damaged at line|not a pymoo_al journal|newer")


@pytest.mark.parametrize("line", [1, 6, 21])
@pytest.mark.parametrize("damage", [b"", b"garbage}\n", None], ids=["missing", "lost", "changed"])
@pytest.mark.filterwarnings("ignore:.*has no header")
def test_the_advice_for_a_damaged_line_keeps_the_other_records(finished, line, damage):
    data, path = finished
    lines = data.splitlines(keepends=True)
    lines[line - 1] = lines[line - 1].replace(b":[", b":[1,") if damage is None else damage
    lines, problem = b"".join(lines).splitlines(keepends=True), Simulation()
    for _ in range(3):
        path.write_bytes(before := b"".join(lines))
        try:
            solve(problem, EMAugLag(journal=path), 20)
            break
        except ValueError as error:
            number = int(re.search(r"line (\d+).*put # at the start of that", str(error))[1])
            assert path.read_bytes() == before and number in (line, line + 1)
            lines[number - 1] = b"#" + lines[number - 1]
    assert len(problem.seen) <= (1 if damage is None else 2)
    assert len(read_journal(path)) == 20 and path.read_bytes().startswith(before)


def rewritten(dumps):
    return lambda text: "".join(dumps(json.loads(line)) + "\n" for line in text.splitlines())


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n") + "\n\n",
    "blanks around lines": lambda text: text.replace("\n", " \t\n  "),
    "no last newline": str.rstrip,
    "torn, and a newline": lambda text: text + '{"x":[0.12\r\n',
    "NULs of a power cut": lambda text: text + "\0" * 99,
    "a comment": lambda text: "# wing, second try\n" + text,
    "sorted keys": rewritten(lambda entry: json.dumps(entry, sort_keys=True)),
    "whole numbers": lambda text: re.sub(r"(\d)\.0(?=[],])", r"\1", text),
    "indented": rewritten(lambda entry: json.dumps(entry, indent=2)),
    "an array": lambda text: json.dumps([*map(json.loads, text.splitlines())], indent=1),
    "an array with its brackets on the entries' lines": lambda text: (
        "[ " + ",\n".join(text.splitlines()) + " ]"
    ),
    "lines joined": lambda text: text.replace("\n", " "),
}


@pytest.mark.parametrize(
    ("save", "encoding"),
    [
        *((save, "utf-8") for save in SAVED),
        *(("CRLF", name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("torn, and a newline", "utf-16"),
    ],
)
def test_any_ordinary_way_of_saving_the_file_opens_and_runs_on(tmp_path, save, encoding):
    path, problem = Path(shutil.copy(VERSION_1, tmp_path)), Simulation()
    path.write_bytes(SAVED[save](path.read_text()).encode(encoding))
    assert solve(problem, EMAugLag(journal=path), 8).F[0] <= 0.75
    solve(problem, EMAugLag(journal=path), 10)
    assert len(problem.seen) == 5
    assert [tuple(x) for x in read_journal(path).get("X")[5:]] == problem.seen


def test_two_files_can_be_joined(finished):
    data, path = finished
    path.write_bytes(data + VERSION_1.read_bytes())
    problem = Simulation()
    assert "25 evaluations came from" in solve(problem, EMAugLag(journal=path), 26).message
    assert len(problem.seen) == 1


@pytest.mark.parametrize("cut", [0, 30], ids=["changed", "torn"])
def test_the_advice_for_one_long_line_keeps_its_other_records(finished, cut):
    data, path = finished
    *good, last = data.decode().splitlines()
    last = last[:-cut] if cut else last.replace('"f":', '"f":1')
    assert_refused(path, " ".join([*good, last]).encode(), "several entries.*a line of its own")
    path.write_text(" ".join(good) + "\n#" + last)
    assert len(read_journal(path)) == 19


@pytest.mark.parametrize("save", ["indented", "an array"])
def test_an_indented_entry_is_set_aside_by_its_first_line(finished, save):
    data, path = finished
    lines = SAVED[save](data.decode()).replace('"f": ', '"f": 1', 1).splitlines()
    path.write_text("\n".join(lines))
    with pytest.raises(ValueError, match="put # at the start") as raised:
        read_journal(path)
    number = int(re.search(r"at line (\d+)", str(raised.value))[1])
    lines[number - 1] = "#" + lines[number - 1]
    path.write_text("\n".join(lines))
    assert len(read_journal(path)) == 19


def test_a_lone_brace_that_is_set_aside_takes_no_record_with_it(finished):
    data, path = finished
    path.write_bytes(data.replace(b"\n", b"\n#{\n", 1))
    assert len(read_journal(path)) == 20


def test_a_newer_version_is_refused(finished):
    data, path = finished
    assert_refused(path, with_checks({**header_of(data), "version": 3}), "version 3.*Upgrade")


@pytest.mark.parametrize("data", [b"notes", b"x,f\n1,2\n", b'{"a":1}\n', b"\x80\x04K\x01.", b"\n"])
def test_a_file_that_is_no_journal_is_refused(finished, data):
    assert_refused(finished[1], data, "not a pymoo_al journal")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n_var": 4}, "n_var = 3"),
        ({"n_eq_constr": 0}, "n_eq_constr = 1"),
        ({"vtype": int}, "discrete"),
    ],
)
def test_another_problems_file_is_refused(finished, change, words):
    data, path = finished
    assert_refused(path, data, f"another problem.*{words}", Simulation(**change))


def test_a_file_written_by_another_program_is_used_if_its_records_fit(finished):
    data, path = finished
    record = {"x": [0.5, 0.5, 0.5], "f": 0.75, "g": [0], "h": [0]}
    for wrong in ({"x": [0.5] * 6}, {"g": [], "h": [0, 0]}, {"f": "low"}, {"gradients": [[1]]}):
        assert_refused(path, with_checks(header_of(data), record | wrong), "damaged at line 2")
    path.write_bytes(with_checks(header_of(data), record))
    assert solve(Simulation(), EMAugLag(journal=path), 2).X.tolist() == record["x"]


def test_a_full_disk_raises_and_the_run_goes_on_once_there_is_room(tmp_path):
    resource = pytest.importorskip("resource")
    path, problem = tmp_path / "run.jsonl", Simulation()
    algorithm = EMAugLag(journal=path).setup(problem, termination=("n_eval", 60), seed=1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        with pytest.raises(OSError, match="earlier records are intact") as caught:
            algorithm.run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert [*tmp_path.iterdir()] == [path]  # no point is left in flight, to be blamed for it
    unbroken = outcome(solve(Simulation(), EMAugLag(), 60))

    left_behind, restarted = shutil.copy(path, tmp_path / "copy"), Simulation()
    assert outcome(solve(restarted, EMAugLag(journal=left_behind), 60)) == unbroken
    assert len(restarted.seen) < 50
    # The algorithm itself still has the batch that did not fit.
    assert outcome(algorithm.run()) == unbroken
    assert points(path) == problem.seen
