import csv
import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from compare_cases import Corner, ends_at, script

from pymoo_al.compare import Comparison, compare


def report_on(*names):
    return compare(Corner(), {name: ends_at(3, cost=1234) for name in names}, seeds=1)


def test_the_table_shows_rates_values_and_costs():
    report = compare(Corner(), {"good": ends_at(3, cost=1234), "lost": script([[0, 0]])}, seeds=2)
    heading, good, lost = (line.split() for line in str(report).splitlines()[:3])
    assert heading[3:] == ["feasible", "success", "f_best", "f_avg", "target", "evaluations"]
    assert good == ["Corner", "good", "2", "100%", "100%", "3", "3", "3.00019999", "1,234"]
    assert lost == ["Corner", "lost", "2", "0%", "0%", "-", "-", "3.00019999", "-"]


def test_several_problems_add_a_table_of_totals():
    report = compare({"a": Corner(), "b": Corner(optimum=1)}, {"mine": ends_at(3)}, seeds=2)
    totals = str(report).split("\n\n")[1].splitlines()[1]
    assert totals.split() == ["mine", "2", "1", "4", "100%", "50%", "0"]


def test_one_failure_in_many_runs_is_not_rounded_away():
    def nearly_always(problem, seed, n_eval):
        ends_at(3 + (seed == 1))(problem, seed, n_eval)

    assert "99%" in str(compare(Corner(), nearly_always, seeds=250))


def test_csv_keeps_every_digit(tmp_path):
    report = compare(Corner(), {"naïve, v2": ends_at(10 / 3)}, seeds=1)
    text = report.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == text.encode()
    (row,) = csv.DictReader(text.splitlines())
    assert (row["algorithm"], row["evaluations"]) == ("naïve, v2", "")
    assert float(row["f_best"]) == report.runs[0]["f"]


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=1", "2.10", "TRUE", "Mar-1"])
def test_names_stay_text_in_a_spreadsheet(name):
    risky, plain = csv.DictReader(report_on(name, "Marquardt").to_csv().splitlines())
    assert (risky["algorithm"], plain["algorithm"]) == ("'" + name, "Marquardt")


def test_markdown_escapes_names(tmp_path):
    text = report_on("a|b *c*\nd_e").to_markdown(tmp_path / "table.md")
    assert (tmp_path / "table.md").read_text() == text
    assert text.splitlines()[2].startswith(r"| Corner | a\|b \*c\* d_e | 1 | 100% |")


def test_a_notebook_shows_names_as_text():
    page = ElementTree.fromstring(f"<div>{report_on('<b>x & y')._repr_html_()}</div>")
    assert [cell.text for cell in page.iter("td")][:2] == ["Corner", "<b>x & y"]


def test_pieces_join_after_a_trip_through_json_and_are_judged_again():
    first = compare(Corner(optimum=None), {"far": ends_at(6)}, seeds=1)
    second = compare(Corner(optimum=None), {"near": ends_at(4)}, seeds=1)
    joined = Comparison(json.loads(json.dumps(first.runs + second.runs)))
    assert [run["success"] for run in joined.runs] == [False, True]
    assert first.runs[0]["success"]


def test_pieces_that_do_not_fit_are_refused():
    report = report_on("a")
    with pytest.raises(ValueError, match="twice"):
        Comparison(report.runs * 2)
    with pytest.raises(ValueError, match="tolerance"):
        Comparison(report.runs + compare(Corner(), {"b": script()}, tolerance=1).runs)
    with pytest.raises(TypeError, match="from the `runs`"):
        Comparison([report])


def test_the_progress_bar_goes_to_stderr_and_stays_out_of_logs(capsys):
    compare(Corner(), script(), seeds=3, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "1/3 runs" in err and "3/3 runs" in err
    compare(Corner(), script(), seeds=3)
    assert capsys.readouterr() == ("", "")


def test_importing_loads_neither_matplotlib_nor_dask():
    code = "import sys, pymoo_al, pymoo_al.compare; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pymoo_al.compare" in loaded
    assert not {"matplotlib", "dask", "distributed"} & set(loaded)


@pytest.mark.parametrize("name", ["# mine", "> mine", "- mine", "1. mine"])
def test_a_name_does_not_start_a_block_of_markdown(name):
    run = report_on("a").runs[0] | {"algorithm": name, "error": "OSError: no licence"}
    note = Comparison([run]).to_markdown().splitlines()[-1]
    assert note.replace("\\", "").startswith(f"- {name} crashed") and "\\" in note[:4]


def test_a_text_that_cannot_be_encoded_is_still_saved_under_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    report = Comparison([report_on("a").runs[0] | {"error": "OSError: caf\udce9.dat"}])
    report.to_markdown("~/table.md")
    assert "caf\\udce9.dat" in (tmp_path / "table.md").read_text()
    assert report.to_csv("~/table.csv").encode() == (tmp_path / "table.csv").read_bytes()
