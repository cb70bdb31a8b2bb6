"""The examples, in their quick mode, and the code in the README and the manual."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

from pymoo_al import read_journal

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OUTPUTS = {
    "benchmark": "| default | 100% | 100% |",
    "benchmark_costly": "| COBYLA |",
    "benchmark_workers": "| workers=4 | 100% |",
    "compare_handlers": "SLSQP multistart",
    "dask_cluster": "best feasible point",
}


def run(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_design_example(tmp_path):
    printed = run(ROOT / "examples" / "design.py", folder=tmp_path)
    assert "Tube 61.7 x 178.4 mm, wall 3.57 mm, mass 26.09 kg" in printed


def test_the_external_program_crashes_and_hangs_and_the_run_survives(tmp_path):
    printed = run(ROOT / "examples" / "external_program.py", "--quick", folder=tmp_path)
    errors = str([member.get("error") for member in read_journal(tmp_path / "runs/journal.jsonl")])
    assert "inverted elements" in errors and "timeout" in errors and "Minimum found" in printed
    (folder,) = re.findall(r"run-\w+", printed)
    assert (tmp_path / "runs" / folder / "output.json").exists()


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_example_in_quick_mode(name, tmp_path):
    assert OUTPUTS[name] in run(ROOT / "examples" / f"{name}.py", "--quick", folder=tmp_path)


def cells(name, folder):
    """The rows of the tables that an example prints in its quick mode."""
    printed = run(ROOT / "examples" / f"{name}.py", "--quick", folder=folder)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in printed.splitlines()]


def test_the_em_paper_reaches_its_value_on_g11(tmp_path):
    as_paper, as_ours = (row for row in cells("paper_em", tmp_path) if row[:1] == ["g11"])
    assert float(as_paper[4]) == pytest.approx(0.75, abs=2e-3)
    assert 0.7499 <= float(as_ours[1]) < 0.752


def test_the_fish_paper_reaches_its_value(tmp_path):
    (row,) = (row for row in cells("paper_fish", tmp_path) if row[:1] == ["0.0001"])
    assert -0.04782 < float(row[1]) <= -0.047762 and int(row[4].replace(",", "")) < 20_000


def test_the_closed_form_fails_where_hestenes_update_succeeds(tmp_path):
    rows = {row[0]: row[1:] for row in cells("paper_closed_form", tmp_path) if row}
    assert "ends at h = 0.6" in rows["eq5"][0] and int(rows["eq5"][2].split()[0]) < 200
    by_formula, updates = rows["ClosedForm.paper()"][2].split(" of ")
    assert by_formula == updates != "0" and rows["Hestenes"][0] == "1 of 1"


def test_the_wind_farm_has_the_published_energy_and_the_ablation_runs(tmp_path):
    script = (
        f"import sys; sys.path.append({str(ROOT / 'examples')!r})\n"
        "from benchmark_populations import annual_energy, np\n"
        "rings = [r * np.exp(2j * np.pi * np.arange(k) / k) for r, k in [(650, 5), (1300, 10)]]\n"
        "print(annual_energy(np.hstack([0, *rings]).view(float).reshape(1, 16, 2))[0])"
    )
    assert float(run("-c", script, folder=tmp_path)) == pytest.approx(366.94157, abs=1e-4)
    assert [row[0] for row in cells("benchmark_populations", tmp_path) if row][-2:] == [
        "nothing",
        "models",
    ]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in blocks(page):
        if language == "python":
            exec(block, names)
            assert "result" not in names or names["result"].success
        elif language == "json":
            Path("example.jsonl").write_text(block)
            assert len(read_journal("example.jsonl")) == block.count('"x"')
        elif language == "sh" and page != PAGES[0]:
            assert block.startswith("python ") and run(*block.split()[1:], folder=tmp_path)
        elif page == PAGES[0] and language == "text":  # the report, whose figures rest on the path
            words = set(re.findall("[A-Za-z]+", block))
            assert words <= set(re.findall("[A-Za-z]+", capsys.readouterr().out))
    pyplot.close("all")


def test_the_readmes_commands_are_those_that_ci_and_these_tests_run():
    solve, test = (block.strip().split(" && ") for kind, block in blocks(PAGES[0]) if kind == "sh")
    script = (ROOT / ".ci" / "run").read_text()
    assert solve[-1] == ".venv/bin/python examples/design.py"
    assert solve[0] == test[0] and test[0] in script and test[-1] in script


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    manual = PAGES[0].read_text("utf-8").split("## The manual")[1]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in manual] == []


def test_importing_the_package_loads_no_optional_extra(tmp_path):
    script = (
        "import sys, pymoo.core.algorithm; before = set(sys.modules); import pymoo_al;"
        "extras = ('matplotlib', 'dask', 'pandas');"
        "print([m for m in set(sys.modules) - before if m.startswith(extras)])"
    )
    assert run("-c", script, folder=tmp_path).strip() == "[]"
